"""Whether the first row of a list is its header or its first option."""

import re
from collections.abc import Sequence

from gpmro_jax.errors import InputError
from gpmro_jax.tables.faults import ignore_or_keep
from gpmro_jax.tables.numerals import readings
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import fold, pattern, shown
from gpmro_jax.tables.vocabulary import is_descriptor_name, is_options_name, kindred_labels
from gpmro_jax.wording.messages import Choice

_SAMPLE = 500
_ENDING = 4
_TWO_CAPITALS = re.compile(r"[A-Z\d](?=\S*[A-Z])\S*")
_WORDS = re.compile(r"[a-z]{4}|[a-z]{2}[A-Z][a-z]{2}|[A-Za-z][_.][A-Za-z]|^[A-Z]{6,}$")
_UNIT = re.compile(r"\s+[(\[].*")


def check_list_header(table: Table, columns: Sequence[int]) -> None:
    """Refuse a header that looks like an option, or a first option that looks like a header."""
    if table.options.no_header:
        _check_first_option(table, columns)
    elif table.options.header_row is None:
        _check_header(table, columns)


def _check_header(table: Table, columns: Sequence[int]) -> None:
    head = table.rows[:_SAMPLE]
    below = {index: list(dict.fromkeys(row[index] for row in head)) for index in columns}
    if any(_is_name(table.header[index], below[index]) for index in columns):
        return
    alike = [index for index in columns if _is_one_of(table.header[index], below[index])]
    if alike and 2 * len(alike) >= len(columns):
        number = table.column_numbers[0] if table.options.transpose else table.header_row
        raise table.error(
            "header_or_option",
            "{place}, {text}, may be the header or the first option. If it is an option, add a "
            "header or use {?no_header=True}. Otherwise use {as_header}.",
            place=f"{table.row_word.title()} {table.header_row}",
            text=shown(table.header[alike[0]]),
            as_header=Choice(header_row=number),
        )


def _check_first_option(table: Table, columns: Sequence[int]) -> None:
    keep = set(map(fold, table.options.keep))
    for index in columns:
        first, *rest = table.cells(index)
        is_over_numbers = len(rest) > 2 and all(map(readings, rest)) and not readings(first)
        is_name = is_options_name(first) or (is_over_numbers and not kindred_labels(first))
        if first and is_name and fold(first) not in keep:
            place = table.row_names([0])
            cause = f"{place.title()}, {shown(first)}, looks like a header, in a table without one."
            raise InputError(f"{table.source}: {cause} " + ignore_or_keep([place], [first]))


def _is_name(text: str, labels: Sequence[str]) -> bool:
    """A word above numbers, or one such as `ligand`, but not `ligand 1` or `dry season`."""
    if all(map(readings, labels)):
        return True
    last_word = " " + fold(text).rpartition(" ")[2]
    ends_alike = all(fold(own).endswith(last_word) for own in (text, *labels))
    return is_descriptor_name(text) and pattern(text) == fold(text) and not ends_alike


def _is_one_of(name: str, labels: Sequence[str]) -> bool:
    folded, own = list(map(fold, labels)), fold(name)
    if name in labels or kindred_labels(name) & set(folded):
        return True
    if len(name) == 1:  # A, B, C is a list, but c above u and v is a name.
        return labels[0] == chr(ord(name) + 1)
    if pattern(name) in map(pattern, labels):
        return True
    if any(own in label for label in folded) and not _is_formula(name):
        return False  # `amine` heads methylamine.
    ending = own[-_ENDING:]
    with_ending = sum(label.endswith(ending) for label in folded)
    if len(own) > _ENDING and 2 * with_ending >= len(labels) and not _UNIT.search(name):
        return True
    formulas = list(filter(_is_formula, labels))
    if name.isalpha() and not any(map(str.isalpha, formulas)):
        return False  # An acronym such as GPU heads codes such as A100.
    return _is_formula(name) and 3 * len(formulas) >= len(labels)


def _is_formula(text: str) -> bool:
    """Such as K2CO3, XPhos, DBU or Pd(OAc)2, but not pH, ArylHalide or ELECTROPHILE."""
    return bool(_TWO_CAPITALS.fullmatch(text)) and not _WORDS.search(text)
