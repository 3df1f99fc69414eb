"""The cell formats of an OpenDocument spreadsheet."""

import re
from itertools import product
from xml.etree.ElementTree import Element

from gpmro_jax.tables import limits
from gpmro_jax.tables.numerals import readings
from gpmro_jax.tables.text import UNSAVED
from gpmro_jax.tables.workbooks.archive import Archive, attributes, local
from gpmro_jax.tables.workbooks.cell_formats import CellFormats
from gpmro_jax.tables.workbooks.damage import Damaged, parsing, whole_number

CONTENT = "content.xml"


class Ods:
    """Reads all sheets at once, as calamine will, so that none is too large for it."""

    def __init__(self, archive: Archive, size: limits.Size) -> None:
        self._sheets: dict[str, CellFormats] = {}
        self._cells = 0
        formats, row, column = CellFormats(size), 1, 1
        for tag, element in archive.elements(CONTENT, "table", "table-column", "table-row"):
            own = attributes(element)
            is_hidden = own.get("visibility", "visible") != "visible"
            if tag == "table":
                self._sheets[own.get("name", "")] = formats
                formats, row, column = CellFormats(size), 1, 1
            elif tag == "table-column":
                first, column = column, column + _count(own, "columns-repeated")
                if is_hidden:
                    formats.hide_columns(first, column - 1)
            else:
                rows = range(row, row + _count(own, "rows-repeated"))
                self._add_row(formats, element, rows)
                if is_hidden and row in formats.rows:
                    formats.hidden_rows.update(rows)
                row = rows.stop
        area = sum(formats.area for formats in self._sheets.values())
        limits.check_limit(area, limits.MAX_CELLS, "cells up to the last one that is filled")

    def cell_formats(self, name: str) -> CellFormats:
        if name not in self._sheets:
            raise Damaged
        return self._sheets[name]

    def _add_row(self, formats: CellFormats, cells: Element, rows: range) -> None:
        columns = range(1, 1)
        for cell in cells:
            own = attributes(cell)
            columns = range(columns.stop, columns.stop + _count(own, "columns-repeated"))
            if not {"value-type", "formula"} & own.keys():
                continue
            self._cells += len(rows) * len(columns)
            limits.check_limit(self._cells, limits.MAX_WORKBOOK_CELLS, "workbook cells or more")
            paragraphs = ["".join(part.itertext()) for part in cell if local(part.tag) == "p"]
            shown, kind = "".join(paragraphs), own.get("value-type")
            with parsing():
                value = float(own.get("value", 0))
            # A format of several sections can show a percentage although the type is "float".
            numbers = readings(shown).values()
            is_scaled = any(abs(n - 100 * value) < abs(n - value) for n in numbers)
            code = "0%" if kind == "percentage" or ("%" in shown and is_scaled) else ""
            if kind == "float" and re.fullmatch(r"0\d+", shown):
                code = "0" * len(shown)
            text = ""
            if kind == "error" or ("formula" in own and shown.startswith(("#", "Err:"))):
                text = shown
            elif kind is None and not paragraphs:
                text = UNSAVED
            for row, column in product(rows, columns):
                formats.add(row, column, code, text)
            if (height := _count(own, "rows-spanned")) > 1:
                formats.merged.append((rows.start, rows.start + height - 1, columns.start))


def _count(attributes: dict[str, str], of: str) -> int:
    return whole_number(attributes.get(f"number-{of}", 1))
