"""The looks of an .xlsb workbook. Records are numbered and laid out as in [MS-XLSB]."""

from collections.abc import Iterator
from struct import unpack_from

from gpmro_jax.tables.workbooks.archive import Archive
from gpmro_jax.tables.workbooks.looks import BUILT_IN_FORMATS, ERROR_CODES, Looks

_ROW, _FORMAT, _STYLE, _COLUMNS, _SHEET, _MERGED, _BEGIN_CELL_STYLES = 0, 44, 47, 60, 156, 176, 617
_VALUES, _ERRORS = range(2, 12), (3, 11)


class Xlsb:
    def __init__(self, archive: Archive, book: str) -> None:
        self._archive, links = archive, archive.links(book)
        self._parts = {}
        for kind, body in _records(archive[book]):
            if kind == _SHEET:
                link, end = _string(body, 8)
                self._parts[_string(body, end)[0]] = links.get(link, "")
        codes, formats = dict(BUILT_IN_FORMATS), list[str]()
        for kind, body in _records(archive[links["styles"]] if "styles" in links else b""):
            if kind == _FORMAT:
                codes[unpack_from("<H", body)[0]] = _string(body, 2)[0]
            elif kind == _BEGIN_CELL_STYLES:
                formats.clear()  # Those before it belong to named styles.
            elif kind == _STYLE:
                formats.append(codes.get(unpack_from("<H", body, 2)[0], ""))
        self._formats = dict(enumerate(formats))

    def looks(self, name: str) -> Looks:
        looks, row = Looks(), 1
        for kind, body in _records(self._archive[self._parts[name]]):
            if kind == _ROW:
                row = unpack_from("<I", body)[0] + 1
                if body[11] & 0x10:
                    looks.hidden_rows.add(row)
            elif kind in _VALUES:
                column, style = unpack_from("<II", body)
                error = ERROR_CODES.get(body[8], "#NULL!") if kind in _ERRORS else ""
                looks.add(row, column + 1, self._formats.get(style & 0xFFFFFF, ""), error)
            elif kind == _COLUMNS and body[16] & 1:
                first, last = unpack_from("<II", body)
                looks.hide_columns(first + 1, last + 1)
            elif kind == _MERGED:
                first, last, column = unpack_from("<III", body)
                looks.merged.append((first + 1, last + 1, column + 1))
        return looks


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    place = 0
    while place < len(data):
        kind, place = _varint(data, place)
        size, place = _varint(data, place)
        yield kind, data[place : place + size]
        place += size


def _varint(data: bytes, place: int) -> tuple[int, int]:
    number = 0
    for count, byte in enumerate(data[place : place + 4]):
        number |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return number, place + count + 1
    raise ValueError("A record is cut short.")


def _string(body: bytes, start: int) -> tuple[str, int]:
    length = unpack_from("<i", body, start)[0]
    end = start + 4 + 2 * max(length, 0)
    return body[start + 4 : end].decode("utf-16-le"), end
