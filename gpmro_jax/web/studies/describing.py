"""Descriptors and molecules, as a form gives them."""

from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.study.sheets.describing import description_in
from gpmro_jax.tables import read_table
from gpmro_jax.tables.settings import names
from gpmro_jax.web.studies.forms import field, refusal
from gpmro_jax.web.studies.sources import LONGEST_LIST, Source

PREFIXES = "describe", "describe2", "describe3"


def asked_descriptors() -> tuple[dict[str, Any], dict[str, list[str]]]:
    """The keywords `describe` and `smiles`, and by prefix how each table was read."""
    tables, notes = {}, {}
    for prefix in PREFIXES:
        with refusal(prefix):
            if source := Source(prefix, "The table"):
                with source.file() as path:
                    table = read_table(path, source.options(LONGEST_LIST))
                    column = source.field("column") or table.header[0]
                    if column in tables:
                        raise InputError(f"The column {column!r:.60} has a table already.")
                    tables[column], remarks = description_in(table, column)
                labels, numbers = tables[column].values.shape
                read = f"Read as descriptors of {column!r:.60}. Labels: {labels:,}. "
                read += f"Numbers for each: {numbers:,}."
                notes[prefix] = [read, *map(source.renamed, remarks)]
    smiles = None
    with refusal("smiles"):
        smiles = list(names(field("smiles"))) or None
    return {"describe": tables or None, "smiles": smiles}, notes
