"""From a file to a `Table`."""

import os
from collections import Counter
from collections.abc import Sequence

from gpmro_jax.errors import InputError
from gpmro_jax.tables import limits
from gpmro_jax.tables.decoding import decode
from gpmro_jax.tables.delimited import split_text
from gpmro_jax.tables.excel import XLS_SIGNATURE, ZIP_SIGNATURE
from gpmro_jax.tables.headers import filled, find_header
from gpmro_jax.tables.settings import DETECT, ReadOptions
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import Record, shown
from gpmro_jax.tables.workbook import split_workbook


def read_table(
    path: str | os.PathLike[str], options: ReadOptions = DETECT, expect: Sequence[str] = ()
) -> Table:
    """Read a CSV, TSV or Excel file. Names in `expect` help to find the sheet and the header."""
    source = repr(os.fspath(path))
    try:
        data = _read_bytes(path)
        if data.startswith((ZIP_SIGNATURE, XLS_SIGNATURE)):
            records, notes = split_workbook(data, options.sheet, expect)
            delimiter = None
        else:
            text, notes = decode(data, options.encoding, expect)
            records, delimiter = split_text(text, options, expect)
        if not records:
            raise InputError("The table is empty.")
        header, *body = records[find_header(records, options.header_row, expect) :]
        if header is not records[0] and not expect and options.header_row is None:
            notes.append(f"Took row {header.number} as the header; --header-row picks another.")
        notes += _drop_footer(header, body)
        _check_names(header)
        _even_out(header, body)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error.__cause__
    used = [i for i, name in enumerate(header.cells) if name or any(row.cells[i] for row in body)]
    return Table(
        header=tuple(str(header.cells[index]) for index in used),
        rows=[tuple(map(row.cells.__getitem__, used)) for row in body],
        row_numbers=[row.number for row in body],
        source=source,
        header_row=header.number,
        options=options,
        delimiter=delimiter,
        notes=notes,
    )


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
    if len(filled(header)) < 2:
        return []
    end = len(body)
    while end and filled(body[end - 1]) == {min(filled(body[end - 1]) | filled(header))}:
        end -= 1
    if not 0 < end < len(body) or body[end].number == body[end - 1].number + 1:
        return []
    number, cells = body[end]
    del body[end:]
    return [f"Skipped the text under the table, from row {number}: {shown(max(cells))}."]


def _check_names(header: Record) -> None:
    for name, count in Counter(filter(None, header.cells)).items():
        if count > 1:
            raise InputError(
                f"Row {header.number} names column {shown(name)} {count} times. Rename one, "
                "or point at the header with --header-row."
            )


def _even_out(header: Record, body: list[Record]) -> None:
    """Bring all rows to the header's width, refusing those whose cells may have shifted."""
    width, named = len(header.cells), max(filled(header)) + 1
    limits.check_limit(width * len(body), limits.MAX_CELLS, "cells")
    # Some programs leave out empty cells at the end of a row, but then not in one row alone.
    open_ended = sum(len(row.cells) < named or not row.cells[named - 1] for row in body)
    for number, cells in body:
        if len(cells) == width:
            continue
        is_long = len(cells) > width and any(cells[named:])
        if is_long or (len(cells) < named and open_ended == 1 and len(body) > 1):
            raise InputError(
                f"Row {number} has {len(cells)} cells, but the header in row {header.number} has "
                f"{named}. Give it one cell per column, with quotes around any that holds the "
                "separator, or pass --delimiter or --header-row."
            )
        cells[:] = cells[:width] + [""] * (width - len(cells))
