"""Where the header is, when a title or notes may stand above it."""

import re
from collections import Counter
from collections.abc import Sequence

from gpmro_jax.errors import InputError
from gpmro_jax.tables.limits import HEADER_SEARCH_ROWS
from gpmro_jax.tables.numerals import is_missing, readings
from gpmro_jax.tables.results import is_result
from gpmro_jax.tables.settings import ReadOptions
from gpmro_jax.tables.text import Record, fold, pattern, shown
from gpmro_jax.tables.vocabulary import is_bookkeeping_name, is_options_name, is_units_name
from gpmro_jax.wording.messages import Choice

_TITLE_WORDS = 3
_TITLES = re.compile(r"\b(list[ea]?|tab(le|elle|leau)|screen|scope|test|study|plan|to|for|our)\b")
_NO_UNIT = "", "-", "[-]", "(-)"


def names_found(row: Record, expect: Sequence[str]) -> int:
    return len(set(map(fold, expect)) & set(map(fold, row.cells))) if expect else 0


def is_remark(text: str) -> bool:
    return text.startswith("# ") or ": " in text


def is_header_over(row: Record, body: Sequence[Record]) -> bool:
    """Whether a cell of `row` stands out as a name: over numbers, or over labels that repeat."""
    for index, name in enumerate(row.cells):
        below = [other.cells[index] for other in body if index < len(other.cells)]
        below = [cell for cell in below if not is_missing(cell)]
        if not (name and below) or is_result(name) or name in below:
            continue
        if all(map(readings, below)) or 2 * len(set(below)) <= len(below):
            return True
    return False


def find_header(records: Sequence[Record], options: ReadOptions, expect: Sequence[str]) -> int:
    """The position of the header among `records`."""
    if (header_row := options.header_row) is not None:
        for index, row in enumerate(records):
            if row.number == header_row:
                return index
        words = "{?header_row} {row} points at an empty row."
        raise InputError.of("empty_header", words, row=header_row)
    head = [Record(n, [*map(options.meaning, cells)]) for n, cells in records[:HEADER_SEARCH_ROWS]]
    by_shape = _by_shape(head)
    found = [names_found(row, expect) for row in head]
    if not any(found):
        return _top_of_one_column(head) if by_shape is None else _last_header_row(head, by_shape)
    if by_shape is not None and found[by_shape] == max(found):
        return by_shape
    return found.index(max(found))


def first_full_row(records: Sequence[Record]) -> int:
    """Where a table without a header begins, under any title."""
    widest = max(len(row.filled) for row in records[:HEADER_SEARCH_ROWS])
    return next(
        index
        for index, row in enumerate(records)
        if len(row.filled) > 1 or widest == 1 or readings(max(row.cells))
    )


def is_units_row(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether `row` has no label over the labels below it, and no result over the numbers."""
    over_labels, over_numbers = list[str](), list[str]()
    for cell, *column in zip(row, *below, strict=False):
        if column := [other for other in column if not is_missing(other)]:
            is_numeric = 2 * sum(bool(readings(other)) for other in column) > len(column)
            (over_numbers if is_numeric else over_labels).append(cell)
    if any(cell[:1].isdigit() and "/" not in cell for cell in over_numbers):
        return False
    if any(map(is_result, over_numbers)):
        return False
    corner = next((cell for cell, *rest in zip(row, *below, strict=False) if any(rest)), "")
    unlabelled = all(cell in _NO_UNIT or is_units_name(cell) for cell in [corner, *over_labels])
    # A dash may be the label of a control, whose settings are dashes too.
    is_marked = "-" not in over_labels or not all(map(is_missing, over_numbers))
    return bool(over_labels) and any(over_numbers) and unlabelled and is_marked


def _by_shape(head: Sequence[Record]) -> int | None:
    """The first row that spans the table. None if the table has one column."""
    uses = Counter(index for row in head for index in row.filled)
    if len(uses) == 1:
        return None
    columns = {index for index, count in uses.items() if 3 * count > len(head)} or set(uses)
    # A row index, or the corner of a matrix, often has no name.
    needed = columns - {min(columns)}
    for index, row in enumerate(head[:-1]):
        own, following = row.filled, head[index + 1]
        if len(own) == 1 and not (needed and own == needed):
            continue
        first = row.cells[min(own)]
        spans, has_gap = needed <= own, following.number > row.number + 1
        # `Operator:,Kim` is a caption, but `Runs:,0,1,2` above results is a header.
        is_joined = len(own) > 2 and (not has_gap or is_result(row.cells[max(own)]))
        tops_results = spans and is_joined and any(map(is_result, following.cells))
        is_caption = first.endswith(":") and not tops_results
        is_caption |= first.startswith("#") and not spans
        is_narrow = 2 * len(own) <= len(columns) or len(row.cells) <= max(columns)
        may_be_title = ((has_gap and not spans) or is_narrow) and not readings(following.cells[0])
        if not (is_caption or (may_be_title and len(following.filled) > len(own))):
            return index
    return len(head) - 1 if len(head[-1].filled) > 1 else None


def _last_header_row(head: Sequence[Record], index: int) -> int:
    """Check that the row under a header of full width is not itself the header."""
    if len(head) < index + 4 or not _is_name_over_numbers(head[index + 1], head[index + 2 :]):
        return index
    if is_units_row(head[index + 1].cells, [row.cells for row in head[index + 2 :]]):
        return index
    if head[index + 1].number > head[index].number + 1:
        return index + 1
    raise _two_candidates(head[index], head[index + 1])


def _is_name_over_numbers(row: Record, body: Sequence[Record]) -> bool:
    columns = list(zip(row.cells, *(other.cells for other in body), strict=False))
    if any(readings(name) or name in below for name, *below in columns if name):
        return False
    names = [name for name, *below in columns if all(map(readings, below))]
    return any(not is_missing(name) and not is_result(name) for name in names)


def _two_candidates(upper: Record, lower: Record) -> InputError:
    return InputError.of(
        "title_or_header",
        "Row {row}, {text}, may be a title or the header. Use {as_title} if it is a title, or else "
        "{as_header}.",
        row=upper.number,
        text=shown(upper.cells[min(upper.filled)]),
        as_title=Choice(header_row=lower.number),
        as_header=Choice(header_row=upper.number),
    )


def _top_of_one_column(head: Sequence[Record]) -> int:
    """With one column, only a gap and the wording set a title apart from the header."""
    texts = [row.cells[min(row.filled)] for row in head]
    top = next((index for index, text in enumerate(texts) if not text.startswith("# ")), 0)
    gaps = [i for i in range(top + 1, len(head)) if head[i].number > head[i - 1].number + 1]
    if len(head) - top < 3 or readings(texts[top + 1]):
        return top
    words = len(texts[top].split())
    below = gaps[0] if gaps and gaps[0] <= top + 3 and gaps[0] + 1 not in gaps else None
    named = [i for i in range(top + 1, len(head)) if is_options_name(texts[i])]
    if named == [below]:
        return named[0]
    if named == [top + 1]:
        if words > 1 or texts[top].casefold().endswith("s"):
            return top + 1
        if not is_options_name(texts[top]):
            raise _two_candidates(head[top], head[top + 1])
    if below is not None and below + 1 < len(head) and words >= _TITLE_WORDS:
        return below
    is_set_apart = below == top + 1 or _is_name_over_numbers(head[top + 1], head[top + 2 :])
    if words > _TITLE_WORDS or (words > 1 and (is_set_apart or _heads(*texts[top:]))):
        raise _two_candidates(head[top], head[top + 1])
    return top


def _heads(title: str, name: str, *labels: str) -> bool:
    """Whether `name` looks more like the header of `labels` than one of them."""
    stems = {word.removesuffix("s") for word in re.findall(r"[^\W\d_]{3,}", fold(title))}
    own = re.findall(r"[^\W_]+", fold(name))
    is_echo = len(own) == 1 and own[0].removesuffix("s") in stems
    if is_echo or (own and is_options_name(own[-1])):
        return not any(own[-1] in fold(label) for label in labels)
    if len(title.split()) >= _TITLE_WORDS and _TITLES.search(fold(title)):
        return True
    are_numbered = len(labels) > 1 and len(set(map(pattern, labels))) == 1
    is_control = is_missing(name) or fold(name) in ("control", "blank")
    is_title = not is_bookkeeping_name(title) and not is_options_name(title.split()[-1])
    return are_numbered and is_title and name.isalpha() and not is_control
