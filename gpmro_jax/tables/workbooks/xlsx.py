"""The cell formats of an .xlsx or .xlsm workbook, strict or not."""

import re
from functools import cache

from gpmro_jax.tables.limits import Size
from gpmro_jax.tables.text import UNSAVED, StoredNumber
from gpmro_jax.tables.workbooks.archive import Archive, attributes, local
from gpmro_jax.tables.workbooks.cell_formats import BUILT_IN_FORMATS, CellFormats
from gpmro_jax.tables.workbooks.damage import parsing, whole_number

_TRUE = ("1", "true")
_DIGITS = "0123456789"
_CELL = re.compile(rb"""(<(?:\w+:)?c\s(?:[^>]*?\s)?r=["'])([A-Za-z]+)(\d+)""")
_EXACT_DIGITS = 15


class Xlsx:
    def __init__(self, archive: Archive, book: str, size: Size) -> None:
        self._size = size
        self._archive, links = archive, archive.links(book)
        self._parts, self._is_uncomputed = {}, False
        for tag, element in archive.elements(book, "sheet", "calcPr"):
            own = attributes(element)
            if tag == "calcPr":
                self._is_uncomputed = own.get("fullCalcOnLoad") in _TRUE
            elif own.get("id") in links:
                self._parts[own.get("name", "")] = links[own["id"]]
        self._formats: dict[str, str] = {}
        if (styles := links.get("styles", "")) in archive:
            codes = {str(number): code for number, code in BUILT_IN_FORMATS.items()}
            for tag, group in archive.elements(styles, "numFmts", "cellXfs"):
                for place, item in enumerate(group):
                    if tag == "numFmts":
                        codes[item.get("numFmtId", "")] = item.get("formatCode", "")
                    else:
                        self._formats[str(place)] = codes.get(item.get("numFmtId", ""), "")

    def cell_formats(self, name: str) -> CellFormats:
        formats, row, formulas = CellFormats(self._size), 0, {}
        for tag, element in self._archive.elements(self._parts.get(name, ""), "row", "col"):
            is_hidden = element.get("hidden") in _TRUE
            if tag == "col":
                if is_hidden:
                    first, last = (whole_number(element.get(end, "")) for end in ("min", "max"))
                    formats.hide_columns(first, last)
                continue
            row, column = whole_number(element.get("r", row + 1)), 0
            if is_hidden:
                formats.hidden_rows.add(row)
            for cell in element:
                place = cell.get("r", "")
                letters = place.rstrip(_DIGITS)
                own_row = whole_number(place[len(letters) :] or row)
                column = _column_number(letters) if letters else column + 1
                if not len(cell):
                    continue
                parts = {local(part.tag): part.text for part in cell}
                kind, value, text = cell.get("t", "n"), parts.get("v") or "", ""
                if "f" in parts and kind == "n":
                    formulas[own_row, column] = value == "0"
                has_text = "is" in parts or (kind == "str" and "v" in parts)
                if kind == "e":
                    text = value
                elif "f" in parts and not (value or has_text):
                    text = UNSAVED
                elif kind == "n" and len(value) > _EXACT_DIGITS and value.isdecimal():
                    text = StoredNumber(value)
                formats.add(own_row, column, self._formats.get(cell.get("s", "0"), ""), text)
        if self._is_uncomputed:
            formats.mark_uncomputed(formulas)
        return formats

    def packed(self, name: str, rows: list[int], columns: list[int]) -> bytes:
        """The workbook with these rows and columns of one sheet moved together."""
        from openpyxl.utils import get_column_letter

        down = {row: place for place, row in enumerate(rows, 1)}
        across = {column: get_column_letter(place) for place, column in enumerate(columns, 1)}

        def moved(cell: re.Match[bytes]) -> bytes:
            letters = across.get(_column_number(cell[2].decode()), "A")
            return cell[1] + f"{letters}{down.get(whole_number(cell[3].decode()), 1)}".encode()

        part = self._parts[name]
        return self._archive.repacked({part: _CELL.sub(moved, self._archive[part])})


@cache
def _column_number(letters: str) -> int:
    from openpyxl.utils import column_index_from_string

    with parsing():
        return int(column_index_from_string(letters))
