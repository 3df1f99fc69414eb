"""What people call their columns. A name only settles what the cells leave open."""

import re

from gpmro_jax.tables.text import fold

_REMARKS = {"note", "comment", "remark", "description"}
_BOOKKEEPING = {"id", "no", "nr", "index", "row", "entry", "run", "trial", "experiment"}
_BOOKKEEPING |= {"rep", "replicate", "batch", "block", "plate", "plot", "well", "date", "year"}
_OPTIONS = {"name", "label", "option", "decision", "condition", "scenario", "env", "environment"}
_OPTIONS |= {"site", "location", "season", "variety", "genotype", "recipe"}
_OPTIONS |= {"substrate", "solvent", "catalyst", "ligand"}


def is_remarks_name(name: str) -> bool:
    return _singular(name) in _REMARKS


def is_bookkeeping_name(name: str) -> bool:
    """Whether a column of this name, such as `plate` or `Run no.`, holds no measurement."""
    words = [_singular(word) for word in re.findall(r"[^\W_]+", name)]
    known = _BOOKKEEPING | _REMARKS | {"number"}
    return words[-1:] == ["id"] or all(word in known for word in words)


def is_options_name(name: str) -> bool:
    """Whether this is far likelier the header of a list than one of its options."""
    return _singular(name) in _OPTIONS


def _singular(name: str) -> str:
    return fold(name).removesuffix("s")
