"""What a sheet shows and python-calamine does not report.

It gives 0.125 for a cell shown as 12.5%, and a blank for `#DIV/0!` or a formula with no value.
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache
from operator import eq, ge, gt, le, lt, ne
from typing import Any

from gpmro_jax.tables import limits
from gpmro_jax.tables.text import UNSAVED

Place = tuple[int, int]
"""Row and column, from 1."""
BUILT_IN_FORMATS = {9: "0%", 10: "0.00%"}
ERROR_CODES = {7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_COMPARISONS = {"<": lt, "<=": le, "=": eq, "<>": ne, ">=": ge, ">": gt}
_CONDITION = re.compile(r"\[(<=|>=|<>|[<=>]) *(-?\d*\.?\d+(?:[eE][+-]?\d+)?)\]")
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^<=>\]][^\]]*\]')


@dataclass
class CellFormats:
    size: limits.Size
    codes: dict[Place, str] = field(default_factory=dict)
    """The number formats that may show a percentage, or pad a code such as 007."""
    texts: dict[Place, str] = field(default_factory=dict)
    """Errors and other texts that replace calamine's value."""
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    """First row, last row and column."""
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    rows: set[int] = field(default_factory=set)
    columns: set[int] = field(default_factory=set)
    """The rows and columns that hold a value."""
    _count: int = 0

    def add(self, row: int, column: int, number_format: str = "", text: str = "") -> None:
        """Record a cell that is not empty."""
        self._count += 1
        self.rows.add(row)
        self.size.check(len(self.rows), self._count)
        self.columns.add(column)
        if text:
            self.texts[row, column] = text
        elif "%" in number_format or "00" in number_format:
            self.codes[row, column] = number_format

    def mark_uncomputed(self, is_placeholder: dict[Place, bool]) -> None:
        """A library that cannot compute formulas saves a placeholder, such as 0, for every one."""
        if all(is_placeholder.values()):
            self.texts |= dict.fromkeys(is_placeholder, UNSAVED)

    def hide_columns(self, first: int, last: int) -> None:
        self.hidden_columns.update(range(max(first, 1), min(last, limits.MAX_COLUMNS) + 1))

    @property
    def area(self) -> int:
        """How many cells calamine allocates, at most."""
        return max(self.rows, default=0) * max(self.columns, default=0)


def section_for(value: float, number_format: str) -> str:
    """The section of a format such as `0%;-0%;"-"` that gives the unit of `value`."""
    sections = _numeric_sections(number_format)
    fitting = (code for compare, limit, code in sections if compare(value, limit))
    # Where the format shows a word or nothing, the value has the unit of the other cells.
    return next(fitting, sections[0][2] if sections else "")


@lru_cache(maxsize=256)
def _numeric_sections(number_format: str) -> list[tuple[Any, float, str]]:
    """Those that show digits, each with its test. By default they go: positive, negative, zero."""
    codes = _LITERAL.sub("", number_format).split(";")[:3]
    by_sign = [(gt if len(codes) == 3 else ge, 0.0), (lt, 0.0)][: len(codes) - 1]
    sections = []
    for code, test in zip(codes, [*by_sign, (lt, float("inf"))], strict=True):
        if own := _CONDITION.search(code):
            code, test = code.replace(own[0], ""), (_COMPARISONS[own[1]], float(own[2]))
        if re.search("[0#?]|general", code, re.IGNORECASE):
            sections.append((*test, code))
    return sections
