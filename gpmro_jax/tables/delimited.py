"""From the text of a CSV or TSV file to its rows."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from gpmro_jax.errors import InputError
from gpmro_jax.tables import limits
from gpmro_jax.tables.header_detection.titles import is_header_over, is_remark, names_found
from gpmro_jax.tables.numerals import readings
from gpmro_jax.tables.results import is_result
from gpmro_jax.tables.settings import ONE_COLUMN, ReadOptions
from gpmro_jax.tables.text import Record, cleaner_for, shown
from gpmro_jax.wording.messages import Choice

_DELIMITERS = "\t;,|"
_DECLARATION = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_CODE_FENCE = re.compile(r"\A```\w*(?=[\r\n])|(?<=[\r\n])```\s*\Z")
_SPACED_NAMES = re.compile(r'"[^"\r\n]*"( "[^"\r\n]*")+[\r\n]')
_ROW_NAMES = re.compile(r'"[^"\r\n]*"\r?\n"1"[\t;,]')
_END = "\0"
_LINE = re.compile(r"[^\r\n]+(?:\r\n?|\n)?|\r\n?|\n")
_QUOTED = re.compile(r'"[^"]*"')
_LOCANTS = re.compile(r"(?<![^\W\d])[\dNOS]['′]?,[\dNOS]['′]?[-,]|\([RSEZ\d]+,[RSEZ\d,]+\)")


def split_text(text: str, options: ReadOptions, expect: Sequence[str]) -> tuple[list[Record], str]:
    """The rows that are not empty, and the delimiter."""
    lines = max(text.count("\n"), text.count("\r"))
    limits.check_limit(lines, limits.MAX_ROWS, "rows")
    limits.check_limit(lines + max(map(text.count, _DELIMITERS)), limits.MAX_CELLS, "cells")
    if text.startswith("```"):
        text = _CODE_FENCE.sub("", text)
    delimiter = options.delimiter
    if declared := _DECLARATION.match(text):
        text = text[declared.end() :]
        delimiter = declared[1] if delimiter is None else delimiter
    if delimiter is None and _SPACED_NAMES.match(text):
        delimiter = " "
    if delimiter is None:
        delimiter = _detect_delimiter(text, options.header_row, expect)
    elif delimiter != ONE_COLUMN:
        limits.check_limit(lines + text.count(delimiter), limits.MAX_CELLS, "cells")
    records, cells = list[Record](), 0
    for record in _records(text, delimiter):
        records.append(record)
        cells += len(record.cells)
        options.size.check(len(records), cells)
    first = map(options.meaning, records[1].cells) if len(records) > 1 else ()
    has_results = not options.no_header and any(map(is_result, first))
    if has_results and _lacks_corner(records, text, delimiter, expect):
        records[0].cells.insert(0, "")
    return records, delimiter


def _lacks_corner(records: list[Record], text: str, mark: str, expect: Sequence[str]) -> bool:
    """Whether the header has no cell above the names of the rows, as R writes a table."""
    header, *body = records
    has_gap = body[0].number > header.number + 1
    if has_gap or any(len(row.cells) != len(header.cells) + 1 for row in body):
        return False
    # Without R's quotes, the extra cell may come from a comma in a number, or follow a title.
    if not text.startswith('"') and (mark == "," or len(header.cells) == 1):
        return False
    return (
        len({row.cells[0] for row in body}) == len(body)
        and any(row.cells[-1] for row in body)
        and not names_found(body[0], expect)
    )


def _records(text: str, delimiter: str) -> Iterator[Record]:
    pending: list[str] = []

    def lines() -> Iterator[str]:
        # An open quote swallows the closing marker, which is how it is noticed.
        for line in chain((found[0] for found in _LINE.finditer(text)), [_END]):
            # Count before the parser makes every cell. Several spaces are only one delimiter.
            if len(line) >= limits.MAX_COLUMNS and separator != " ":
                width = _QUOTED.sub("", line).count(separator) + 1
                limits.check_limit(width, limits.MAX_COLUMNS, f"columns in row {number}")
            pending.append(line)
            yield line

    separator = delimiter or "\ud800"  # No decoded text holds a lone surrogate.
    cleaned, number = cleaner_for(text), 1
    try:
        for cells in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            if len(pending) > 1 and not _quotes_pair_up(pending, separator):
                raise InputError.of(
                    "open_quote",
                    'Row {row} opens a quote (") that is not closed. '
                    "Close or remove it, or check {?delimiter}.",
                    row=number,
                )
            if len(cells) > limits.MAX_COLUMNS:
                limits.check_limit(len(cells), limits.MAX_COLUMNS, f"columns in row {number}")
            cells = list(map(cleaned, cells))
            if any(cells) and cells != [_END]:
                yield Record(number, cells)
            number += len(pending)
            pending.clear()
    except csv.Error:
        raise InputError(
            f"Row {number} has a cell of more than {csv.field_size_limit():,} characters. "
            'Look for a quote (") that is not closed.'
        ) from None


def _quotes_pair_up(lines: list[str], separator: str) -> bool:
    """Whether a row that spans lines does so on purpose, rather than through a stray quote."""
    unpadded = (re.sub(r'" +', '"', line) for line in lines)
    try:
        list(csv.reader(unpadded, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def _sample(text: str, delimiter: str, header_row: int | None) -> list[Record]:
    sample: list[Record] = []
    rows = (row for row in _records(text, delimiter) if row.number >= (header_row or 1))
    try:
        for row in islice(rows, limits.HEADER_SEARCH_ROWS):
            sample.append(row)
    except InputError:
        pass  # The full read reports it, if this delimiter wins.
    return sample


def _detect_delimiter(text: str, header_row: int | None, expect: Sequence[str]) -> str:
    samples = {mark: _sample(text, mark, header_row) for mark in _DELIMITERS if mark in text}
    samples = {mark: rows for mark, rows in samples.items() if rows}
    if not samples:
        return ","

    def named(rows: list[Record]) -> int:
        return max((names_found(row, expect) for row in rows if len(row.cells) > 1), default=0)

    def score(mark: str) -> tuple[int, float]:
        # Decimal commas split the rows evenly but not the header, so they score lower.
        widths = [len(row.cells) for row in samples[mark]]
        even = max((widths.count(width) for width in set(widths) - {1}), default=0)
        return named(samples[mark]), even / len(widths)

    best = max(samples, key=score)
    rows = samples[best]
    if named(rows):
        return best
    if len(rows[0].cells) > 1:
        only_in_name = len(rows) > 2 and all(len(row.cells) == 1 for row in rows[1:])
        return ONE_COLUMN if only_in_name and best == "," else best
    if _ROW_NAMES.match(text):
        return best
    if header_row is not None or names_found(rows[0], expect):
        return ONE_COLUMN
    as_in_prose = text.count(best) == text.count(best + " ")
    return best if _is_titled_table(rows, best, as_in_prose) else ONE_COLUMN


def _is_titled_table(rows: list[Record], mark: str, as_in_prose: bool) -> bool:
    """Tell a title over a table from the name of one column whose labels hold `mark`."""
    widths = [1 if row.cells[0].endswith(":") else len(row.cells) for row in rows]
    usual = max(set(widths), key=lambda width: (width > 1, widths.count(width), width))
    start = widths.index(usual)
    header, *body = rows[start:]
    if usual == 1 or 2 * widths[start + 1 :].count(usual) <= len(body):
        return False
    line, top = mark.join(header.cells), rows[0].cells[0]
    if _LOCANTS.search(line) or readings(line):
        return False
    has_gap = header.number > rows[start - 1].number + 1
    if has_gap or is_remark(top) or is_header_over(header, body):
        return True
    if mark != "," and not as_in_prose:
        return True
    if 1 in widths[start:] or (as_in_prose and len(top.split()) == 1):
        return False
    raise InputError.of(
        "title_or_only_column",
        "Row {row}, {text}, may be a title or the name of the only column. "
        "Use {as_title} if it is a title, or else {?delimiter='none'}.",
        row=rows[0].number,
        text=shown(top),
        as_title=Choice(header_row=header.number),
    )
