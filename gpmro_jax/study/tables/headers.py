"""Where the header is, when a title or notes may stand above it."""

from collections import Counter
from collections.abc import Sequence

from gpmro_jax.errors import InputError
from gpmro_jax.study.tables.limits import HEADER_SEARCH_ROWS
from gpmro_jax.study.tables.numerals import is_missing, readings
from gpmro_jax.study.tables.text import Record, fold, shown

_TITLE_WORDS = 3


def names_found(row: Record, expect: Sequence[str]) -> int:
    return len(set(map(fold, expect)) & set(map(fold, row.cells))) if expect else 0


def filled(row: Record) -> set[int]:
    return {index for index, cell in enumerate(row.cells) if cell}


def is_header_over(row: Record, body: Sequence[Record]) -> bool:
    """Whether a cell of `row` stands out as a name: over numbers, or over labels that repeat."""
    for index, name in enumerate(row.cells):
        below = [other.cells[index] for other in body if index < len(other.cells)]
        below = [cell for cell in below if not is_missing(cell)]
        if not (name and below) or readings(name) or name in below:
            continue
        if all(map(readings, below)) or 2 * len(set(below)) <= len(below):
            return True
    return False


def find_header(records: Sequence[Record], header_row: int | None, expect: Sequence[str]) -> int:
    """The position of the header among `records`."""
    if header_row is not None:
        for index, row in enumerate(records):
            if row.number == header_row:
                return index
        raise InputError(f"--header-row {header_row} points at an empty row.")
    head = records[:HEADER_SEARCH_ROWS]
    by_shape = _by_shape(head)
    found = [names_found(row, expect) for row in head]
    if not any(found):
        return _top_of_one_column(head) if by_shape is None else by_shape
    if by_shape is not None and found[by_shape] == max(found):
        return by_shape
    return found.index(max(found))


def _by_shape(head: Sequence[Record]) -> int | None:
    """The first row that spans the table. None if the table has one column."""
    uses = Counter(index for row in head for index in filled(row))
    if len(uses) == 1:
        return None
    columns = {index for index, count in uses.items() if 3 * count > len(head)} or set(uses)
    # A row index, or the corner of a matrix, often has no name.
    needed = columns - {min(columns)}
    for index, row in enumerate(head[:-1]):
        own, following = filled(row), head[index + 1]
        if len(own) == 1 and not (needed and own == needed):
            continue
        first = row.cells[min(own)]
        is_remark = first.endswith(":") or (first.startswith("#") and not needed <= own)
        stands_apart = following.number > row.number + 1 and not needed <= own
        is_narrow = 2 * len(own) <= len(columns) or len(row.cells) <= max(columns)
        is_outdone = (stands_apart or is_narrow) and not any(map(readings, following.cells[:1]))
        if not (is_remark or (is_outdone and len(filled(following)) > len(own))):
            return index
    return len(head) - 1 if len(filled(head[-1])) > 1 else None


def _top_of_one_column(head: Sequence[Record]) -> int:
    """With one column, only a gap and the wording set a title apart from the header."""
    texts = [row.cells[min(filled(row))] for row in head]
    top = next((index for index, text in enumerate(texts) if not text.startswith("# ")), 0)
    gaps = [i for i in range(top + 1, len(head)) if head[i].number > head[i - 1].number + 1]
    if len(head) - top < 3 or readings(texts[top + 1]):
        return top
    words = len(texts[top].split())
    below = gaps[0] if gaps and gaps[0] <= top + 3 and gaps[0] + 1 not in gaps else None
    if below is not None and below + 1 < len(head) and words >= _TITLE_WORDS:
        return below
    if (below == top + 1 and words > 1) or words > _TITLE_WORDS:
        raise InputError(
            f"Row {head[top].number}, {shown(texts[top])}, may be a title or the column's name. "
            f"Pass --header-row {head[top + 1].number} if it is a title, or else "
            f"--header-row {head[top].number}."
        )
    return top
