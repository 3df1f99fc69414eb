"""What a sheet shows and python-calamine does not report.

It gives 0.125 for a cell shown as 12.5%, and a blank for `#DIV/0!` or a formula with no value.
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from gpmro_jax.tables import limits

Place = tuple[int, int]
"""Row and column, from 1."""
BUILT_IN_FORMATS = {9: "0%", 10: "0.00%"}
ERROR_CODES = {7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


@dataclass
class Looks:
    formats: dict[Place, str] = field(default_factory=dict)
    """`%`, or the zeros that pad a code such as 007."""
    texts: dict[Place, str] = field(default_factory=dict)
    """What stands in place of calamine's value."""
    merged: list[tuple[int, int, int]] = field(default_factory=list)
    """First row, last row and column."""
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    rows: set[int] = field(default_factory=set)
    columns: set[int] = field(default_factory=set)
    """Those that hold a value."""

    def add(self, row: int, column: int, number_format: str = "", text: str = "") -> None:
        """Record a cell that is not empty."""
        self.rows.add(row)
        self.columns.add(column)
        if text:
            self.texts[row, column] = text
        elif number_format and (code := _code(number_format)):
            self.formats[row, column] = code

    def hide_columns(self, first: int, last: int) -> None:
        self.hidden_columns.update(range(max(first, 1), min(last, limits.MAX_COLUMNS) + 1))

    @property
    def area(self) -> int:
        """How many cells calamine allocates, at most."""
        return max(self.rows, default=0) * max(self.columns, default=0)


@lru_cache(maxsize=256)
def _code(number_format: str) -> str:
    bare = re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", number_format).split(";")[0]
    return "%" if "%" in bare else bare if re.fullmatch("0{2,30}", bare) else ""
