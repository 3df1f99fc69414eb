"""The text of a cell: trimming, comparing, guarding it in sheets, and quoting it in messages."""

import re
import unicodedata
from collections.abc import Callable, Container, Iterable
from typing import NamedTuple

from gpmro_jax.errors import near_matches

Value = str | int | float
Entry = dict[str, Value]

UNSAVED = "#UNSAVED!"
"""Stands for a formula whose value the workbook does not hold."""
_SHOWN_LENGTH = 60
_INVISIBLE = "\u200b\u2060\ufeff"
_PADDING = "".join(filter(str.isspace, map(chr, range(0x3001)))) + _INVISIBLE
_RISKY_START = re.compile(rf"'*[=+\-@\s{_INVISIBLE}]")
_ATOM = r"(?:Cl|Br|[BCNOPSFI*bcnops]|\[[^\[\]\s]+\])"
_SMILES = re.compile(rf"{_ATOM}(?:{_ATOM}|[\d%()=#:/\\.-]){{4,}}")
_RING = re.compile(r"(\d).{2,}?\1")


class Record(NamedTuple):
    """A row that is not empty, and its number in the file."""

    number: int
    cells: list[str]

    @property
    def filled(self) -> set[int]:
        return {index for index, cell in enumerate(self.cells) if cell}


class RawTable(NamedTuple):
    """All the rows of a file or a sheet. Hidden rows and columns are numbered from 1."""

    records: list[Record]
    notes: list[str]
    hidden_rows: Container[int] = ()
    hidden_columns: Container[int] = ()


class StoredNumber(str):
    """A number from a workbook. Its decimal mark is a point, whatever the other cells use."""

    __slots__ = ()


def trim(text: str) -> str:
    return text.strip(_PADDING)


def tidy(text: str) -> str:
    """`text` without differences that nobody can see: spacing, and how accents are stored."""
    return " ".join(unicodedata.normalize("NFC", trim(text)).split())


def fold(text: str) -> str:
    """`text` without its case, unless it needs it: c1ccccc1 is benzene, C1CCCCC1 cyclohexane."""
    text = tidy(text)
    return text if _is_ring_smiles(text) else text.casefold()


def _is_ring_smiles(text: str) -> bool:
    """Only the atoms of a ring can be written in lower case."""
    if not (_SMILES.fullmatch(text) and _RING.search(text)):
        return False
    return sum(map(str.isalpha, text)) > 3


def pattern(label: str) -> str:
    """What `L1` and `L12`, or `site A` and `site B`, have in common."""
    return re.sub(r"\d+(?:[.,]\d+)?|(?<![^\s_-])[a-z]$", "0", fold(label))


def guard(label: str, *, formulas: bool = True) -> str:
    """Add the apostrophes that keep `label` from being trimmed or taken for a formula."""
    if _RISKY_START.match(label) and (formulas or label[0] not in "=+-@"):
        label = "'" + label
    return label + "'" if _ends_in_padding(label) else label


def clean(cell: str) -> str:
    """Trim a cell and undo `guard`."""
    cell = trim(cell)
    if "'" not in cell:
        return cell
    if cell[-1] == "'" and _ends_in_padding(cell):
        cell = cell[:-1]
    return cell[1:] if cell[0] == "'" and _RISKY_START.match(cell) else cell


def cleaner_for(text: str) -> Callable[[str], str]:
    """`clean`, or something quicker that does the same to every cell of `text`."""
    return clean if any(mark in text for mark in "'" + _INVISIBLE) else str.strip


def _ends_in_padding(text: str) -> bool:
    text = text.rstrip("'")
    return bool(text) and text[-1] in _PADDING


def _shorten(text: str) -> str:
    return text if len(text) <= _SHOWN_LENGTH else text[: _SHOWN_LENGTH - 1] + "…"


def shown(value: object) -> str:
    """A user's text as it appears in a message."""
    return repr(_shorten(value) if isinstance(value, str) else value)


def suggest(word: str, known: Iterable[str]) -> str:
    return near_matches(_shorten(word), map(_shorten, known))
