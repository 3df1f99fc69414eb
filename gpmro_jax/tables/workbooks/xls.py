"""The looks of an .xls workbook, which xlrd knows."""

import io

from gpmro_jax.tables.workbooks.looks import ERROR_CODES, Looks


class Xls:
    def __init__(self, data: bytes) -> None:
        import xlrd

        self._book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )

    def looks(self, name: str) -> Looks:
        import xlrd

        book, sheet, looks = self._book, self._book.sheet_by_name(name), Looks()
        for row, cells in enumerate(sheet.get_rows(), 1):
            for column, cell in enumerate(cells, 1):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    looks.add(row, column, text=ERROR_CODES.get(cell.value, "#NULL!"))
                elif cell.ctype == xlrd.XL_CELL_NUMBER:
                    style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
                    looks.add(row, column, (style and style.format_str) or "")
        looks.hidden_rows = {row + 1 for row, own in sheet.rowinfo_map.items() if own.hidden}
        looks.hidden_columns = {place + 1 for place, own in sheet.colinfo_map.items() if own.hidden}
        return looks
