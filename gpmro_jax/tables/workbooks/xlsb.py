"""The cell formats of an .xlsb workbook. Records are numbered and laid out as in [MS-XLSB]."""

from collections.abc import Iterator
from io import BytesIO
from struct import pack

from gpmro_jax.tables.limits import Size
from gpmro_jax.tables.workbooks.archive import Archive
from gpmro_jax.tables.workbooks.cell_formats import BUILT_IN_FORMATS, ERROR_CODES, CellFormats
from gpmro_jax.tables.workbooks.damage import Damaged, fields, parsing

_ROW, _FORMAT, _STYLE, _COLUMNS, _SHEET, _BEGIN_CELL_STYLES = 0, 44, 47, 60, 156, 617
_CELLS, _SHORT_CELLS, _BLANK, _ERRORS = range(1, 12), range(12, 19), 1, (3, 11)


class Xlsb:
    def __init__(self, archive: Archive, book: str, size: Size) -> None:
        self._size = size
        self._archive, links = archive, archive.links(book)
        self._parts = {}
        for kind, body in _records(archive[book]):
            if kind == _SHEET:
                link, end = _string(body, 8)
                self._parts[_string(body, end)[0]] = links.get(link, "")
        codes, formats = dict(BUILT_IN_FORMATS), list[str]()
        for kind, body in _records(archive[links["styles"]] if "styles" in links else b""):
            if kind == _FORMAT:
                codes[fields("<H", body)[0]] = _string(body, 2)[0]
            elif kind == _BEGIN_CELL_STYLES:
                formats.clear()  # Those before it belong to named styles.
            elif kind == _STYLE:
                formats.append(codes.get(fields("<H", body, 2)[0], ""))
        self._formats = dict(enumerate(formats))

    def cell_formats(self, name: str) -> CellFormats:
        formats, row, column = CellFormats(self._size), 1, 0
        for kind, body in _records(self._archive[self._parts.get(name, "")]):
            if kind == _ROW:
                row, column = fields("<I", body)[0] + 1, 0
                if fields("B", body, 11)[0] & 0x10:
                    formats.hidden_rows.add(row)
            elif kind in _CELLS or kind in _SHORT_CELLS:
                if kind in _SHORT_CELLS:  # These are records 1 to 7, but always in the next column.
                    kind, body = kind - 11, pack("<I", column) + body
                column, style = fields("<I", body)[0] + 1, fields("<I", body, 4)[0]
                error = (
                    ERROR_CODES.get(fields("B", body, 8)[0], "#NULL!") if kind in _ERRORS else ""
                )
                if kind != _BLANK:
                    formats.add(row, column, self._formats.get(style & 0xFFFFFF, ""), error)
            elif kind == _COLUMNS and fields("B", body, 16)[0] & 1:
                first, last = fields("<II", body)
                formats.hide_columns(first + 1, last + 1)
        return formats


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    stream = BytesIO(data)
    while stream.tell() < len(data):
        yield _varint(stream), stream.read(_varint(stream))


def _varint(stream: BytesIO, most_bytes: int = 4) -> int:
    if not most_bytes:
        raise Damaged
    (byte,) = fields("B", stream.read(1))
    return byte if byte < 0x80 else byte & 0x7F | _varint(stream, most_bytes - 1) << 7


def _string(body: bytes, start: int) -> tuple[str, int]:
    length = fields("<i", body, start)[0]
    end = start + 4 + 2 * max(length, 0)
    text = body[start + 4 : end]
    with parsing():
        return text.decode("utf-16-le"), end
