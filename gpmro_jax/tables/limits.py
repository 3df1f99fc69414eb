"""How large a table may be."""

from typing import NamedTuple

from gpmro_jax.errors import InputError

MAX_BYTES = 100_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 20_000_000
MAX_WORKBOOK_CELLS = 3_000_000
MAX_GRID_CELLS = 10_000_000
HEADER_SEARCH_ROWS = 200


class TooLarge(InputError):
    """A table is past a limit."""


class Size(NamedTuple):
    """The most that a caller can use. A reader stops at the first row past it.

    Empty rows do not count.
    """

    rows: int
    cells: int
    reason: str = ""
    """A sentence for the user on why there can be no more."""

    def check(self, rows: int, cells: int) -> None:
        """Refuse a table of which this much has been read."""
        if rows > self.rows:
            raise _too_large(f"it is past the limit of {self.rows:,} rows. {self.reason}")
        if cells > self.cells:
            raise _too_large(f"it is past the limit of {self.cells:,} cells. {self.reason}")


ANY_TABLE = Size(MAX_ROWS, MAX_CELLS)
# These leave room for rows that repeat or are ignored, and for the widest export of a full study.
RESULTS = Size(20_000, 2_500_000, "A study holds at most 5,000 trials.")
CONDITIONS = Size(50_000, 2_500_000, "A study has at most 2,000 conditions.")


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise _too_large(f"{count:,} {what}, and the limit is {limit:,}.")


def _too_large(cause: str) -> TooLarge:
    advice = "Keep only the rows and columns that you need."
    return TooLarge(f"The table is too large: {cause.strip()} {advice}")
