"""Sheets that Excel opens as they are meant, and that `read_table` reads back unchanged."""

import io
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from numbers import Integral, Real
from pathlib import Path

from gpmro_jax.errors import InputError
from gpmro_jax.tables.numerals import positional
from gpmro_jax.tables.text import guard, shown

Rows = Iterable[Sequence[object]]
_UNWRITABLE_SUFFIXES = (".xls", ".xlsb", ".xlsm", ".ods")
_LONGEST_EXCEL_TEXT = 32_767
_NEEDS_XML_ESCAPE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_NEEDS_QUOTES = re.compile(r'[,;\t|"\r\n]')


def write_sheet(target: str | os.PathLike[str], header: Sequence[str], rows: Rows) -> None:
    """Replace a file in one step with CSV, TSV or .xlsx by extension.

    Numbers are written as numbers, None as an empty cell, and anything else as text.
    """
    try:
        replace_file(Path(target), sheet_bytes(target, header, rows))
    except OSError as error:
        raise InputError(f"{os.fspath(target)!r} cannot be written: {error.strerror}.") from None


def sheet_bytes(name: str | os.PathLike[str], header: Sequence[str], rows: Rows) -> bytes:
    """The content of a file of this name."""
    suffix, lines = writable_suffix(name), chain([header], rows)
    if suffix == ".xlsx":
        return _workbook(lines)
    delimiter = "\t" if suffix in (".tsv", ".tab") else ","
    # Without a byte-order mark Excel assumes the local code page.
    return "".join(_line(row, delimiter) + "\r\n" for row in lines).encode("utf-8-sig")


def csv_lines(header: Sequence[str], rows: Rows) -> Iterator[str]:
    return (_line(row, ",") + "\n" for row in chain([header], rows))


def writable_suffix(target: str | os.PathLike[str]) -> str:
    suffix = Path(target).suffix.lower()
    if suffix in _UNWRITABLE_SUFFIXES:
        raise InputError(f"{suffix} files cannot be written. Use .xlsx, .csv or .tsv.")
    return suffix


def replace_file(path: Path, content: bytes) -> None:
    """Write in one step, so that a failure leaves the old file whole."""
    if path.exists() and not path.is_file():
        path.write_bytes(content)  # A pipe or a device must not be replaced by a file.
        return
    path = Path(os.path.realpath(path))
    draft = path.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _as_number(value: object) -> int | float | None:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        return None
    return int(value) if isinstance(value, Integral) else float(value)


def _line(row: Sequence[object], delimiter: str) -> str:
    return delimiter.join(map(_field, row))


def _field(value: object) -> str:
    # This gives what the rest would, several times faster, for a sheet of millions of numbers.
    if type(value) in (int, float) and "e" not in (digits := repr(value)) and digits[-1].isdigit():
        return digits.removesuffix(".0")
    if (number := _as_number(value)) is not None:
        return positional(number) if isinstance(number, float) else str(number)
    text = "" if value is None else guard(str(value))
    # Quoting every possible delimiter, which csv.writer cannot, leaves a reader one choice.
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _workbook(lines: Rows) -> bytes:
    from openpyxl import Workbook

    book = Workbook()
    sheet = book.worksheets[0]
    sheet.freeze_panes = "A2"
    for row_number, row in enumerate(lines, 1):
        for column_number, value in enumerate(row, 1):
            if value is None:
                continue
            cell = sheet.cell(row_number, column_number)
            if (number := _as_number(value)) is not None:
                # As text, because openpyxl would round a float to 16 digits.
                cell.value, cell.data_type = repr(number), "n"
            else:
                cell.value, cell.data_type = _xml_text(str(value)), "s"
                cell.number_format = "@"  # It stays text when the user edits it.
            column = sheet.column_dimensions[cell.column_letter]
            column.width = min(max(column.width, len(str(value)) + 2), 50)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _xml_text(label: str) -> str:
    text = _NEEDS_XML_ESCAPE.sub(lambda m: f"_x{ord(m[0]):04X}_", guard(label, formulas=False))
    if len(text) > _LONGEST_EXCEL_TEXT:
        raise InputError(f"{shown(label)} is too long for a cell of a workbook. Use .csv.")
    return text
