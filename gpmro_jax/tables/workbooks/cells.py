"""The sheets of a workbook, with each cell as the text that it shows."""

import datetime
import io
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.tables import limits
from gpmro_jax.tables.numerals import positional
from gpmro_jax.tables.text import Grid, Record, StoredNumber, clean
from gpmro_jax.tables.workbooks.archive import Archive
from gpmro_jax.tables.workbooks.looks import Looks
from gpmro_jax.tables.workbooks.ods import CONTENT, Ods
from gpmro_jax.tables.workbooks.xls import Xls
from gpmro_jax.tables.workbooks.xlsb import Xlsb
from gpmro_jax.tables.workbooks.xlsx import Xlsx

ZIP_SIGNATURE = b"PK\x03\x04"
XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"


class Workbook:
    def __init__(self, data: bytes) -> None:
        from python_calamine import SheetTypeEnum, SheetVisibleEnum

        with _refusing_damage():
            self._format = _format_of(data)
            self._book = _opened(data)
            sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        if not sheets:
            raise InputError("The workbook has no sheet of cells.")
        self.names = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]

    def grid(self, name: str) -> Grid:
        """The rows that are not empty, all of one width."""
        with _refusing_damage():
            looks = self._format.looks(name)
            texts = self._texts(name, looks)
        for (row, column), text in looks.texts.items():
            texts[row][column] = text
        _fill_down(texts, looks.merged)
        width = max(map(max, texts.values()), default=0)
        limits.check_limit(width, limits.MAX_COLUMNS, "columns")
        limits.check_limit(width * len(texts), limits.MAX_CELLS, "cells")
        records = [
            Record(row, [texts[row].get(column, "") for column in range(1, width + 1)])
            for row in sorted(texts)
        ]
        return Grid(records, [], looks.hidden_rows, looks.hidden_columns)

    def _texts(self, name: str, looks: Looks) -> dict[int, dict[int, str]]:
        book, area = self._book, looks.area
        rows: Sequence[int] = range(1, 2**32)
        columns = rows
        # Calamine allocates every cell up to the last, which one stray entry can put far away.
        if area > limits.MAX_WORKBOOK_CELLS and isinstance(self._format, Xlsx):
            rows, columns = sorted(looks.rows), sorted(looks.columns)
            limits.check_limit(len(columns), limits.MAX_COLUMNS, "columns")
            book, area = _opened(self._format.packed(name, rows, columns)), len(rows) * len(columns)
        limits.check_limit(area, limits.MAX_CELLS, "cells up to the last one that is filled")
        sheet = book.get_sheet_by_name(name)
        for (first, left), (last, _) in sheet.merged_cell_ranges or ():
            looks.merged.append((first + 1, last + 1, left + 1))
        top, left = sheet.start or (0, 0)
        texts: dict[int, dict[int, str]] = defaultdict(dict)
        labels: dict[str, str] = {}  # Cells that share one stored text then share one string.
        for down, values in enumerate(sheet.to_python(), top):
            for across, value in enumerate(values, left):
                if value == "":
                    continue
                row, column = rows[down], columns[across]
                if isinstance(value, str):
                    text = labels.get(value) or labels.setdefault(value, clean(value))
                else:
                    text = _shown(value, looks.formats.get((row, column), ""))
                if text:
                    texts[row][column] = text
        return texts


def _opened(data: bytes) -> Any:
    from python_calamine import CalamineWorkbook

    return CalamineWorkbook.from_filelike(io.BytesIO(data))


def _format_of(data: bytes) -> Xls | Xlsx | Xlsb | Ods:
    if data.startswith(XLS_SIGNATURE):
        return Xls(data)
    archive = Archive(data)
    if CONTENT in archive:
        return Ods(archive)
    book = archive.links("")["officeDocument"]
    return Xlsb(archive, book) if book.endswith(".bin") else Xlsx(archive, book)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # The parsers share no type, and a Rust panic is no Exception.
        raise InputError(
            "This is not a readable Excel workbook or .ods file: it is damaged, has a password, "
            "or is another kind of file. Save it as .xlsx or CSV."
        ) from error


def _shown(value: object, code: str) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and math.isfinite(value):
        if code == "%":
            return StoredNumber(positional(value, shift=2) + "%")
        if code and value == int(value):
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
