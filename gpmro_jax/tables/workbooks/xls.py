"""The cell formats of an .xls workbook. xlrd gives all but which cells hold formulas."""

import io

from gpmro_jax.tables.limits import Size
from gpmro_jax.tables.workbooks.cell_formats import ERROR_CODES, CellFormats, Place
from gpmro_jax.tables.workbooks.damage import Damaged, fields, parsing

# Records of [MS-XLS]. Only a program that computes formulas writes RecalcId.
_FORMULA, _RECALC_ID, _BEGIN, _WORKSHEET = 0x06, 0x1C1, 0x809, b"\x10\x00"
_ZERO, _EMPTY_TEXT = bytes(8), b"\x03\0\0\0\0\0\xff\xff"
# xlrd checks little, so it stumbles over a damaged file in every way.
_STUMBLES = TypeError, AttributeError, UnboundLocalError


class Xls:
    def __init__(self, data: bytes, size: Size) -> None:
        import xlrd

        self._size = size
        _check_chains(data)
        options = {"formatting_info": True, "ragged_rows": True, "on_demand": True}
        with parsing(_STUMBLES):
            self._book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), **options)
        start = self._book.base
        self._formulas = _doubtful_formulas(self._book.mem[start : start + self._book.stream_len])

    def cell_formats(self, name: str) -> CellFormats:
        import xlrd

        book, formats = self._book, CellFormats(self._size)
        with parsing(_STUMBLES):
            sheet = book.sheet_by_name(name)
        for row, cells in enumerate(sheet.get_rows(), 1):
            for column, cell in enumerate(cells, 1):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    formats.add(row, column, text=ERROR_CODES.get(cell.value, "#NULL!"))
                elif cell.ctype == xlrd.XL_CELL_NUMBER:
                    if not 0 <= cell.xf_index < len(book.xf_list):
                        raise Damaged
                    style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
                    formats.add(row, column, (style and style.format_str) or "")
        formats.hidden_rows = {i + 1 for i, own in sheet.rowinfo_map.items() if own.hidden}
        formats.hidden_columns = {i + 1 for i, own in sheet.colinfo_map.items() if own.hidden}
        formats.mark_uncomputed(self._formulas.get(sheet.number, {}))
        return formats


def _check_chains(data: bytes) -> None:
    """Where the sectors of a short stream link in a circle, xlrd reads on until memory is full."""
    from xlrd.compdoc import CompDoc

    with parsing(_STUMBLES):
        file = CompDoc(data, logfile=io.StringIO())
    for stream in file.dirlist[1:]:
        is_workbook = stream.name.lower() in ("workbook", "book")
        sector, seen = stream.first_SID, set()
        if is_workbook and stream.tot_size < file.min_size_std_stream:
            while 0 <= sector < len(file.SSAT):
                if sector in seen:
                    raise Damaged
                seen.add(sector)
                sector = file.SSAT[sector]


def _doubtful_formulas(stream: bytes) -> dict[int, dict[Place, bool]]:
    """By sheet, whether each formula holds a placeholder. Empty if the workbook was computed."""
    formulas: dict[int, dict[Place, bool]] = {}
    place, sheet = 0, -1
    while place + 4 <= len(stream):
        kind, size = fields("<HH", stream, place)
        body, place = stream[place + 4 : place + 4 + size], place + 4 + size
        if kind == _RECALC_ID:
            return {}
        sheet += kind == _BEGIN and body[2:4] == _WORKSHEET
        if kind == _FORMULA:
            row, column, _, value = fields("<HHH8s", body)
            formulas.setdefault(sheet, {})[row + 1, column + 1] = value in (_ZERO, _EMPTY_TEXT)
    return formulas
