"""The sheets of a workbook, with each cell as the text that it shows."""

import datetime
import io
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.tables import limits
from gpmro_jax.tables.header_detection.titles import names_found
from gpmro_jax.tables.numerals import positional
from gpmro_jax.tables.text import RawTable, Record, StoredNumber, clean, fold, shown, suggest
from gpmro_jax.tables.workbooks.archive import Archive
from gpmro_jax.tables.workbooks.cell_formats import CellFormats, section_for
from gpmro_jax.tables.workbooks.damage import Damaged, parsing
from gpmro_jax.tables.workbooks.ods import CONTENT, Ods
from gpmro_jax.tables.workbooks.xls import Xls
from gpmro_jax.tables.workbooks.xlsb import Xlsb
from gpmro_jax.tables.workbooks.xlsx import Xlsx
from gpmro_jax.wording.messages import Message
from gpmro_jax.wording.text import some

SIGNATURES = _ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Workbook:
    def __init__(self, data: bytes, size: limits.Size) -> None:
        from python_calamine import SheetTypeEnum, SheetVisibleEnum

        archive = None if data.startswith(_XLS) else Archive(data)
        self._size = size
        self._format = Xls(data, size) if archive is None else _format_of(archive, size)
        self._book = _opened(data if archive is None else archive.repacked({}))
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        if not sheets:
            raise InputError("The workbook has no sheet of cells.")
        self._names = [sheet.name for sheet in sheets]
        self._visible = [own.name for own in sheets if own.visible == SheetVisibleEnum.Visible]

    def named_sheet(self, name: str) -> RawTable:
        """The sheet of that name, or else at that position."""
        by_position = {str(position): sheet for position, sheet in enumerate(self._names, 1)}
        if sheet := (by_position | {fold(own): own for own in self._names}).get(fold(name)):
            return self._grid(sheet)
        words, near = "{?sheet} {name} is not in the workbook. {near}", suggest(name, self._names)
        raise InputError.of("no_such_sheet", words, name=shown(name), near=near)

    def likeliest_sheet(self, expect: Sequence[str]) -> RawTable:
        """The sheet with the most `expect`ed names in one row, and a note that says which."""
        best, highest = dict[str, RawTable](), (0, 0)
        for sheet in self._visible or self._names:
            head = (grid := self._candidate(sheet)).records[: limits.HEADER_SEARCH_ROWS]
            score = max((names_found(row, expect) for row in head), default=0), min(len(head), 2)
            if score >= highest:
                best, highest = (best if score == highest else {}) | {sheet: grid}, score
        names = some(map(shown, best), len(best), limit=12)
        if len(best) > 1 and any(highest):
            words = "Several sheets could hold the table: {names}. Name one with {?sheet}."
            raise InputError.of("several_sheets", words, names=names)
        grid = next(iter(best.values()))
        if len(self._names) > 1:
            words = "Read sheet {names}; {?sheet} picks another."
            grid.notes.append(Message("guessed_sheet", words, names=names))
        return grid

    def _candidate(self, name: str) -> RawTable:
        try:
            return self._grid(name)
        except limits.TooLarge as error:
            if len(self._names) == 1:
                raise
            words = "In sheet {name}: {cause} If the table is in another sheet, use {?sheet}."
            raise limits.TooLarge.of(
                "large_sheet", words, name=shown(name), cause=str(error)
            ) from None

    def _grid(self, name: str) -> RawTable:
        """The rows that are not empty, all of one width."""
        formats = self._format.cell_formats(name)
        texts = self._texts(name, formats)
        for (row, column), text in formats.texts.items():
            texts[row][column] = text
        _fill_down(texts, formats.merged)
        width = max(map(max, texts.values()), default=0)
        limits.check_limit(width, limits.MAX_COLUMNS, "columns")
        limits.check_limit(width * len(texts), limits.MAX_CELLS, "cells")
        self._size.check(len(texts), sum(map(len, texts.values())))
        records = [
            Record(row, [texts[row].get(column, "") for column in range(1, width + 1)])
            for row in sorted(texts)
        ]
        return RawTable(records, [], formats.hidden_rows, formats.hidden_columns)

    def _texts(self, name: str, formats: CellFormats) -> dict[int, dict[int, str]]:
        book, area = self._book, formats.area
        rows: Sequence[int] = range(1, 2**32)
        columns = rows
        # Calamine allocates every cell up to the last, which one stray entry can put far away.
        if area > limits.MAX_WORKBOOK_CELLS and isinstance(self._format, Xlsx):
            rows, columns = sorted(formats.rows), sorted(formats.columns)
            limits.check_limit(len(columns), limits.MAX_COLUMNS, "columns")
            book, area = _opened(self._format.packed(name, rows, columns)), len(rows) * len(columns)
        limits.check_limit(area, limits.MAX_CELLS, "cells up to the last one that is filled")
        # Calamine has no merged cells for .ods. Our own scan finds those.
        has_merges = not isinstance(self._format, Ods)
        with parsing():
            sheet = book.get_sheet_by_name(name, load_merged_cells=has_merges)
            lines = sheet.to_python()
        for (first, left), (last, _) in sheet.merged_cell_ranges if has_merges else ():
            formats.merged.append((first + 1, last + 1, left + 1))
        top, left = sheet.start or (0, 0)
        if lines and (top + len(lines) > len(rows) or left + len(lines[0]) > len(columns)):
            raise Damaged
        texts: dict[int, dict[int, str]] = defaultdict(dict)
        labels: dict[str, str] = {}  # Cells that share one stored text then share one string.
        for down, values in enumerate(lines, top):
            for across, value in enumerate(values, left):
                if value == "":
                    continue
                row, column = rows[down], columns[across]
                if isinstance(value, str):
                    text = labels.get(value) or labels.setdefault(value, clean(value))
                else:
                    text = _as_text(value, formats.codes.get((row, column), ""))
                if text:
                    texts[row][column] = text
        return texts


def _opened(data: bytes) -> Any:
    from python_calamine import CalamineWorkbook

    with parsing():
        return CalamineWorkbook.from_filelike(io.BytesIO(data))


def _format_of(archive: Archive, size: limits.Size) -> Xlsx | Xlsb | Ods:
    if CONTENT in archive:
        return Ods(archive, size)
    book = archive.links("").get("officeDocument", "")
    return Xlsb(archive, book, size) if book.endswith(".bin") else Xlsx(archive, book, size)


def _as_text(value: object, number_format: str) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and math.isfinite(value):
        code = section_for(value, number_format) if number_format else ""
        if "%" in code:
            return StoredNumber(positional(value, shift=2) + "%")
        if re.fullmatch("0{2,30}", code) and value == int(value):
            return str(int(value)).zfill(len(code))
        return StoredNumber(positional(value))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)


def _fill_down(texts: dict[int, dict[int, str]], merged: list[tuple[int, int, int]]) -> None:
    """Give every row of a merged cell the value that the sheet shows across them."""
    covered = sum(last - first for first, last, _ in merged if last > first)
    limits.check_limit(covered, limits.MAX_WORKBOOK_CELLS, "merged cells")
    for first, last, column in merged:
        if text := texts.get(first, {}).get(column):
            for row in range(first + 1, last + 1):
                if row in texts:
                    texts[row][column] = text
