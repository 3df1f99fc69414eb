"""Writes an .xlsb by hand, since no library that we depend on can."""

import zipfile
from struct import pack

_LINK = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
PERCENT, PADDED = 1, 2


def _varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _records(*records):
    return b"".join(_varint(kind) + _varint(len(body)) + body for kind, body in records)


def _string(text):
    return pack("<I", len(text)) + text.encode("utf-16-le")


def _links(**targets):
    links = (
        f'<Relationship Id="{kind}" Type="{_LINK}/{kind}" Target="{target}"/>'
        for kind, target in targets.items()
    )
    return f"<Relationships>{''.join(links)}</Relationships>"


def _cell(column, cell):
    value, style = cell if isinstance(cell, tuple) else (cell, 0)
    head = pack("<II", column, style)
    if value == "#DIV/0!":
        return 3, head + b"\x07"
    return (6, head + _string(value)) if isinstance(value, str) else (5, head + pack("<d", value))


def write_xlsb(path, rows, hidden_row, hidden_column, merged):
    """Rows and columns count from 0. A cell is a value, or a value and a style."""
    cells = []
    for number, row in enumerate(rows):
        cells.append((0, pack("<IIHBBBI", number, 0, 300, 0, 16 * (number == hidden_row), 0, 0)))
        cells += [_cell(column, cell) for column, cell in enumerate(row) if cell is not None]
    sheet = _records(
        (129, b""),
        (148, pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1)),
        (60, pack("<4IH", hidden_column, hidden_column, 2560, 0, 1)),
        *((145, b""), *cells, (146, b"")),
        *((176, pack("<4I", *merged)), (130, b"")),
    )
    styles = _records(
        *((615, pack("<I", 1)), (44, pack("<H", 164) + _string("000")), (616, b"")),
        (617, pack("<I", 3)),
        *((47, pack("<HH12x", 0, number_format)) for number_format in (0, 10, 164)),
        (618, b""),
    )
    book = _records(
        (131, b""),
        (156, pack("<II", 0, 1) + _string("worksheet") + _string("data")),
        *((144, b""), (157, bytes(26)), (132, b"")),
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("_rels/.rels", _links(officeDocument="xl/workbook.bin"))
        archive.writestr("xl/workbook.bin", book)
        links = _links(worksheet="worksheets/sheet1.bin", styles="styles.bin")
        archive.writestr("xl/_rels/workbook.bin.rels", links)
        archive.writestr("xl/styles.bin", styles)
        archive.writestr("xl/worksheets/sheet1.bin", sheet)
    return path
