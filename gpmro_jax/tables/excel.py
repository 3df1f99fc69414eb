"""The cells of .xlsx and .xls workbooks, as the text that a CSV file of them would hold.

openpyxl and xlrd both stream rows and expose number formats, without which a cell shown as
12.5% could not be told from 0.125.
"""

import datetime
import io
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any, NamedTuple

from gpmro_jax.errors import InputError
from gpmro_jax.tables import limits
from gpmro_jax.tables.numerals import positional
from gpmro_jax.tables.text import StoredNumber, clean

ZIP_SIGNATURE = b"PK\x03\x04"
XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_TAGS_PER_CELL = 6
_ESCAPED_CHARACTER = re.compile("_x((?![Dd][89A-Fa-f])[0-9A-Fa-f]{4})_")


class Sheet(NamedTuple):
    name: str
    visible: bool
    rows: Callable[[], Iterator[list[str]]]
    merged: Callable[[], list[tuple[int, int, int]]]  # (first row, last row, column index)


@contextmanager
def open_sheets(data: bytes) -> Iterator[list[Sheet]]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield _xlsx_sheets(data) if data.startswith(ZIP_SIGNATURE) else _xls_sheets(data)
    except InputError:
        raise
    except Exception as error:  # The parsers have no common type for a damaged file.
        raise InputError(
            "This is not a readable Excel workbook: it is damaged, has a password, or is another "
            "kind of file. Save it as .xlsx or CSV."
        ) from error


def _xlsx_sheets(data: bytes) -> list[Sheet]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never unpacks more than a member's declared size, so the sum can be trusted.
        parts = archive.infolist()
        limits.check_limit(sum(p.file_size for p in parts), limits.MAX_BYTES, "bytes unpacked")
        tags = 0
        for part in parts:
            with archive.open(part) as stream:
                content = stream.read(part.file_size)
            tags += content.count(b"<") if content.lstrip(b"\xef\xbb\xbf")[:1] == b"<" else 0
            limits.check_limit(content.count(b"<c"), limits.MAX_WORKBOOK_CELLS, "workbook cells")
        limits.check_limit(tags, _TAGS_PER_CELL * limits.MAX_WORKBOOK_CELLS, "XML tags")

    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    return [
        Sheet(s.title, s.sheet_state == "visible", partial(_xlsx_rows, s), partial(_xlsx_merged, s))
        for s in book.worksheets
    ]


def _xlsx_rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # Some programs store a wrong extent.
    for row in sheet.iter_rows():
        yield ["" if c.value is None else _cell_text(c.value, c.number_format) for c in row]


def _xlsx_merged(sheet: Any) -> list[tuple[int, int, int]]:
    from openpyxl.utils import column_index_from_string

    # A streamed sheet does not list its merged ranges.
    with sheet._get_source() as source:
        ranges = re.findall(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"', source.read())
    return [
        (int(first), int(last), column_index_from_string(column.decode()) - 1)
        for column, first, last in ranges
    ]


def _xls_sheets(data: bytes) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )

    def text(cell: Any) -> str:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_DATE:
            value = xlrd.xldate_as_datetime(value, book.datemode)
        elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code[value]
        elif cell.ctype == xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _cell_text(value, style.format_str if style else None)
        return _cell_text(value, None)

    def rows(sheet: Any) -> Iterator[list[str]]:
        return (list(map(text, row)) for row in sheet.get_rows())

    def merged(sheet: Any) -> list[tuple[int, int, int]]:
        return [(top + 1, bottom, left) for top, bottom, left, _ in sheet.merged_cells]

    return [
        Sheet(sheet.name, sheet.visibility == 0, partial(rows, sheet), partial(merged, sheet))
        for sheet in book.sheets()
    ]


def _cell_text(value: object, number_format: str | None) -> str:
    if isinstance(value, str):
        return _label(value)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and math.isfinite(value):
        code = _format_code(number_format or "")
        if "%" in code:
            return StoredNumber(positional(value, shift=2) + "%")
        if len(code) > 1 and set(code) == {"0"} and value == int(value):
            return str(int(value)).zfill(len(code))
        return StoredNumber(positional(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


@lru_cache(maxsize=1024)  # Cells that share one stored text then share one string.
def _label(stored: str) -> str:
    return clean(_ESCAPED_CHARACTER.sub(lambda match: chr(int(match[1], 16)), stored))


@lru_cache(maxsize=256)
def _format_code(number_format: str) -> str:
    """The format of positive numbers, without its literal text and colours."""
    return re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", number_format).split(";")[0]
