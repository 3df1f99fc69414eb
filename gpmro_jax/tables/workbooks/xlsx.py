"""The looks of an .xlsx or .xlsm workbook, strict or not."""

import re
from functools import lru_cache

from gpmro_jax.tables.text import UNSAVED, StoredNumber
from gpmro_jax.tables.workbooks.archive import Archive, attributes, local
from gpmro_jax.tables.workbooks.looks import BUILT_IN_FORMATS, Looks

_TRUE = ("1", "true")
_DIGITS = "0123456789"
_CELL = re.compile(rb"""(<(?:\w+:)?c\s(?:[^>]*?\s)?r=["'])([A-Za-z]+)(\d+)""")
_EXACT_DIGITS = 15


class Xlsx:
    def __init__(self, archive: Archive, book: str) -> None:
        self._archive, links = archive, archive.links(book)
        self._parts, self._is_uncomputed = {}, False
        for tag, element in archive.elements(book, "sheet", "calcPr"):
            own = attributes(element)
            if tag == "calcPr":
                self._is_uncomputed = own.get("fullCalcOnLoad") in _TRUE
            elif own.get("id") in links:
                self._parts[own["name"]] = links[own["id"]]
        self._formats: dict[str, str] = {}
        if (styles := links.get("styles", "")) in archive:
            codes = {str(number): code for number, code in BUILT_IN_FORMATS.items()}
            for tag, group in archive.elements(styles, "numFmts", "cellXfs"):
                for place, item in enumerate(group):
                    if tag == "numFmts":
                        codes[item.get("numFmtId", "")] = item.get("formatCode", "")
                    else:
                        self._formats[str(place)] = codes.get(item.get("numFmtId", ""), "")

    def looks(self, name: str) -> Looks:
        looks, row, formulas = Looks(), 0, {}
        for tag, element in self._archive.elements(self._parts[name], "row", "col"):
            is_hidden = element.get("hidden") in _TRUE
            if tag == "col":
                if is_hidden:
                    looks.hide_columns(int(element.attrib["min"]), int(element.attrib["max"]))
                continue
            row, column = int(element.get("r", row + 1)), 0
            if is_hidden:
                looks.hidden_rows.add(row)
            for cell in element:
                place = cell.get("r", "")
                letters = place.rstrip(_DIGITS)
                own_row = int(place[len(letters) :] or row)
                column = _column_number(letters) or column + 1
                if not len(cell):
                    continue
                parts = {local(part.tag): part.text for part in cell}
                kind, value, text = cell.get("t", "n"), parts.get("v") or "", ""
                if "f" in parts and kind == "n":
                    formulas[own_row, column] = value
                if kind == "e":
                    text = value
                elif (
                    "f" in parts
                    and not value
                    and not ({"is"} & parts.keys() or (kind == "str" and "v" in parts))
                ):
                    text = UNSAVED
                elif kind == "n" and len(value) > _EXACT_DIGITS and value.isdecimal():
                    text = StoredNumber(value)
                looks.add(own_row, column, self._formats.get(cell.get("s", "0"), ""), text)
        # Libraries that cannot compute a formula save 0 for it, and ask for a fresh calculation.
        if self._is_uncomputed and set(formulas.values()) == {"0"}:
            looks.texts |= dict.fromkeys(formulas, UNSAVED)
        return looks

    def packed(self, name: str, rows: list[int], columns: list[int]) -> bytes:
        """The workbook with these rows and columns of one sheet moved together."""
        from openpyxl.utils import get_column_letter

        down = {row: place for place, row in enumerate(rows, 1)}
        across = {column: get_column_letter(place) for place, column in enumerate(columns, 1)}

        def moved(cell: re.Match[bytes]) -> bytes:
            letters = across.get(_column_number(cell[2].decode()), "A")
            return cell[1] + f"{letters}{down.get(int(cell[3]), 1)}".encode()

        part = self._parts[name]
        return self._archive.replacing(part, _CELL.sub(moved, self._archive[part]))


@lru_cache(maxsize=1024)
def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper()[:8]:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
