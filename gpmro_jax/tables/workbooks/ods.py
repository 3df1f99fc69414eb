"""The looks of an OpenDocument spreadsheet."""

import re
from itertools import product
from xml.etree.ElementTree import Element

from gpmro_jax.tables import limits
from gpmro_jax.tables.text import UNSAVED
from gpmro_jax.tables.workbooks.archive import Archive, attributes, local
from gpmro_jax.tables.workbooks.looks import Looks

CONTENT = "content.xml"


class Ods:
    """Reads all sheets at once, as calamine will, so that none is too large for it."""

    def __init__(self, archive: Archive) -> None:
        self._sheets: dict[str, Looks] = {}
        self._cells = 0
        looks, row, column = Looks(), 1, 1
        for tag, element in archive.elements(CONTENT, "table", "table-column", "table-row"):
            own = attributes(element)
            is_hidden = own.get("visibility", "visible") != "visible"
            if tag == "table":
                self._sheets[own.get("name", "")] = looks
                looks, row, column = Looks(), 1, 1
            elif tag == "table-column":
                first, column = column, column + int(own.get("number-columns-repeated", 1))
                if is_hidden:
                    looks.hide_columns(first, column - 1)
            else:
                rows = range(row, row + int(own.get("number-rows-repeated", 1)))
                self._add_row(looks, element, rows)
                if is_hidden and row in looks.rows:
                    looks.hidden_rows.update(rows)
                row = rows.stop
        area = sum(looks.area for looks in self._sheets.values())
        limits.check_limit(area, limits.MAX_CELLS, "cells up to the last one that is filled")

    def looks(self, name: str) -> Looks:
        return self._sheets[name]

    def _add_row(self, looks: Looks, cells: Element, rows: range) -> None:
        columns = range(1, 1)
        for cell in cells:
            own = attributes(cell)
            columns = range(columns.stop, columns.stop + int(own.get("number-columns-repeated", 1)))
            if not {"value-type", "formula"} & own.keys():
                continue
            self._cells += len(rows) * len(columns)
            limits.check_limit(self._cells, limits.MAX_WORKBOOK_CELLS, "workbook cells or more")
            paragraphs = ["".join(part.itertext()) for part in cell if local(part.tag) == "p"]
            shown, kind = "".join(paragraphs), own.get("value-type")
            code = "%" if kind == "percentage" else ""
            if kind == "float" and re.fullmatch(r"0\d+", shown):
                code = "0" * len(shown)
            text = ""
            if kind == "error" or ("formula" in own and shown.startswith(("#", "Err:"))):
                text = shown
            elif kind is None and not paragraphs:
                text = UNSAVED
            for row, column in product(rows, columns):
                looks.add(row, column, code, text)
            if (height := int(own.get("number-rows-spanned", 1))) > 1:
                looks.merged.append((rows.start, rows.start + height - 1, columns.start))
