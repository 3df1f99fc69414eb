"""From a file to a `Table`."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from gpmro_jax.errors import InputError
from gpmro_jax.tables import limits
from gpmro_jax.tables.decoding import decode
from gpmro_jax.tables.delimited import split_text
from gpmro_jax.tables.header_detection import titles
from gpmro_jax.tables.selection import refuse_absent, rejoined, without_ignored
from gpmro_jax.tables.settings import DETECT, ReadOptions
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import RawTable, Record, shown
from gpmro_jax.tables.workbooks.cells import SIGNATURES, Workbook
from gpmro_jax.wording.messages import Choice, Message
from gpmro_jax.wording.text import some


def read_table(
    path: str | os.PathLike[str], options: ReadOptions = DETECT, expect: Sequence[str] = ()
) -> Table:
    """Read a text table or a workbook. Names in `expect` help to find the sheet and the header."""
    return read_tables([(path, options, expect)])[0]


def read_tables(
    files: Sequence[tuple[str | os.PathLike[str], ReadOptions, Sequence[str]]],
) -> list[Table]:
    """`read_table` for files that share their flags: a name to ignore need be in only one."""
    wholes, grids, tables, absent = [], [], [], []
    for path, options, expect in files:
        source = repr(os.fspath(path))
        try:
            whole, grid = _whole_table(_read_bytes(path), source, options, expect)
        except InputError as error:
            raise error.after(f"{source}: ") from error.__cause__
        wholes.append(whole)
        grids.append(grid)
    for whole, grid in zip(wholes, grids, strict=True):
        table, names = without_ignored(whole, rejoined(whole.options.ignore, wholes))
        _note_hidden(table, grid)
        tables.append(_without_more_headers(table))
        absent.append(names)
    refuse_absent([name for name in absent[0] if all(name in own for own in absent)], wholes)
    for table in tables:
        _check_names(table)
    return tables


def _whole_table(
    data: bytes, source: str, options: ReadOptions, expect: Sequence[str]
) -> tuple[Table, RawTable]:
    if data.startswith(SIGNATURES):
        book, sheet, delimiter = Workbook(data, options.size), options.sheet, None
        grid = book.likeliest_sheet(expect) if sheet is None else book.named_sheet(sheet)
    else:
        text, notes = decode(data, options.encoding)
        records, delimiter = split_text(text, options, expect)
        grid = RawTable(records, notes)
    records, notes = grid.records, grid.notes
    if not records:
        raise InputError("The table is empty.")
    if options.no_header:
        start = titles.first_full_row(records)
    else:
        start = titles.find_header(records, options, () if options.transpose else expect)
    top, *body = records[start:]
    left_out = [f"what stands above row {top.number}"] * (start > 0)
    if start and not expect and options.header_row is None and not options.no_header:
        words = "Took row {row} as the header; {?header_row} picks another."
        notes.append(Message("guessed_header", words, row=top.number))
    notes += _drop_footer(top, body)
    _even_out(top, body)
    lines = [top, *body]
    used = [i for i in range(len(top.cells)) if any(line.cells[i] for line in lines)]
    if len(used) < len(top.cells):
        rows = [tuple(map(line.cells.__getitem__, used)) for line in lines]
    else:
        rows = [tuple(line.cells) for line in lines]
    numbers, across = [line.number for line in lines], [index + 1 for index in used]
    if options.transpose:
        limits.check_limit(len(rows), limits.MAX_COLUMNS, "rows to become columns")
        rows, numbers, across = list(zip(*rows, strict=True)), across, numbers
    if options.no_header:
        rows.insert(0, tuple(f"column {place}" for place in range(1, len(across) + 1)))
        numbers.insert(0, numbers[0])
    header = tuple(map(str, rows[0]))
    table = Table(header, rows[1:], numbers[1:], source, numbers[0], options, delimiter, notes)
    return replace(table, left_out=left_out, column_numbers=tuple(across)), grid


def _note_hidden(table: Table, grid: RawTable) -> None:
    """Hidden rows and columns are read with a note, since a filter hides rows that still count."""
    numbers = {"row": table.row_numbers, "column": table.column_numbers}
    if table.options.transpose:
        numbers = {"row": table.column_numbers, "column": table.row_numbers}
    for word, hidden in ("row", grid.hidden_rows), ("column", grid.hidden_columns):
        if read := [number for number in numbers[word] if number in hidden]:
            runs = [list(run) for _, run in groupby(enumerate(read), lambda p: p[1] - p[0])]
            spans = [f"{run[0][1]}" + f"-{run[-1][1]}" * (len(run) > 1) for run in runs]
            note = Message(
                "hidden_lines",
                "Read hidden {lines} {numbers} like any other. If that is wrong, use {ignore}.",
                lines=word + "s" * (len(read) > 1),
                numbers=some(spans, len(spans), 12),
                ignore=Choice(ignore=[f"{word} {span}" for span in spans[:12]]),
            )
            table.notes.append(note)


def _without_more_headers(table: Table) -> Table:
    """Leave out a row of units, and the copies of the header that joining files leaves behind."""
    copies = [row for row, cells in enumerate(table.rows) if cells == table.header]
    if copies and len(table.header) > 1:
        table.left_out.append(f"{table.row_names(copies)} (the header again)")
        table = table.without(rows=set(copies))
    head = table.rows[: limits.HEADER_SEARCH_ROWS]
    if len(head) > 1 and titles.is_units_row(head[0], head[1:]):
        table.left_out.append(f"{table.row_names([0])} (units)")
        table = table.without(rows=[0])
    return table


def _read_bytes(path: str | os.PathLike[str]) -> bytes:
    if os.path.isdir(path):
        raise InputError("This is a folder. Name a CSV, TSV or Excel file.")
    try:
        with open(path, "rb") as file:
            limits.check_limit(os.fstat(file.fileno()).st_size, limits.MAX_BYTES, "bytes")
            data = file.read(limits.MAX_BYTES + 1)  # A pipe has no size.
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror}.") from None
    limits.check_limit(len(data), limits.MAX_BYTES, "bytes or more")
    return data


def _drop_footer(header: Record, body: list[Record]) -> list[str]:
    """Remove remarks that stand under the table, after a gap and one to a row."""
    if len(header.filled) < 2:
        return []
    end = len(body)
    while end and body[end - 1].filled == {min(body[end - 1].filled | header.filled)}:
        end -= 1
    if not 0 < end < len(body) or body[end].number == body[end - 1].number + 1:
        return []
    number, cells = body[end]
    del body[end:]
    return [f"Skipped the text under the table, from row {number}: {shown(max(cells))}."]


def _check_names(table: Table) -> None:
    for name, count in Counter(filter(None, table.header)).items():
        if count > 1:
            raise table.error(
                "repeated_heading",
                "{place} names column {name} {count} times. Rename one, point at the header with "
                "{?header_row}, or use {?no_header=True}.",
                place=f"{table.row_word.title()} {table.header_row}",
                name=shown(name),
                count=count,
            )


def _even_out(header: Record, body: list[Record]) -> None:
    """Bring all rows to the header's width, refusing those whose cells may have shifted."""
    width, named = len(header.cells), max(header.filled) + 1
    limits.check_limit(width * len(body), limits.MAX_CELLS, "cells")
    # Some programs leave out empty cells at the end of a row, but then not in one row alone.
    open_ended = sum(len(row.cells) < named or not row.cells[named - 1] for row in body)
    for number, cells in body:
        if len(cells) == width:
            continue
        is_long = len(cells) > width and any(cells[named:])
        if is_long or (len(cells) < named and open_ended == 1 and len(body) > 1):
            raise InputError.of(
                "uneven_row",
                "Row {row} has {count} cells, but the header in row {header} has {named}. Give it "
                "one cell per column, with quotes around any that holds the separator, or use "
                "{?delimiter} or {?header_row}.",
                row=number,
                count=len(cells),
                header=header.number,
                named=named,
            )
        cells[:] = cells[:width] + [""] * (width - len(cells))
