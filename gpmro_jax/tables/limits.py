"""How large a table may be."""

from gpmro_jax.errors import InputError

MAX_BYTES = 100_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 16_384
MAX_CELLS = 20_000_000
MAX_WORKBOOK_CELLS = 3_000_000
MAX_GRID_CELLS = 10_000_000
HEADER_SEARCH_ROWS = 200


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(
            f"The table is too large: {count:,} {what}, and the limit is {limit:,}. "
            "Keep only the rows and columns that you need."
        )
