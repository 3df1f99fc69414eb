"""The flags that say how to read a table, shared by every command that takes one."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from gpmro_jax.cli.flags import Group, flag
from gpmro_jax.tables import ReadOptions, parse_read_as
from gpmro_jax.tables.settings import names

reading = partial(flag, panel="Reading files")
TableFile = Annotated[Path, typer.Argument(metavar="TABLE", help="A CSV, TSV, Excel or .ods file.")]
Wide = Annotated[bool, reading("--wide", "The table has one column per condition.")]
_IGNORE = 'Rows or columns to leave out: Mean,SD or year=2020 or "row 7".'
_KEEP = "Rows or columns that only look like a summary or a counter."
_NO_HEADER = "No row names the columns. They go by 1, 2, 3."
_CASE = "Whether labels such as Co and CO differ. By default the table decides."
_DELIMITER = "comma, semicolon, tab, pipe, space, any one character, or none for one column."
_READ_AS = (
    'What a word among the results means: n.d.=0, "trace=<1", lost=failed or skipped=missing. '
    "May be repeated."
)


def _selection(
    ignore: Annotated[list[str] | None, reading("--ignore", _IGNORE, "NAMES")] = None,
    keep: Annotated[list[str] | None, reading("--keep", _KEEP, "NAMES")] = None,
    transpose: Annotated[bool, reading("--transpose", "Swap rows and columns.")] = False,
    no_header: Annotated[bool, reading("--no-header", _NO_HEADER)] = False,
    match_case: Annotated[bool | None, reading("--match-case/--ignore-case", _CASE)] = None,
) -> ReadOptions:
    return ReadOptions(
        ignore=names(*ignore or ()),
        keep=names(*keep or ()),
        transpose=transpose,
        no_header=no_header,
        match_case=match_case,
    )


Selection = Annotated[ReadOptions, Group(_selection)]
"""The flags that hold for all of a command's files at once."""


def _reading(
    selection: Selection,
    sheet: Annotated[str | None, reading("--sheet", "A workbook's, by name or from 1.")] = None,
    encoding: Annotated[str | None, reading("--encoding", "Such as cp1250.")] = None,
    delimiter: Annotated[str | None, reading("--delimiter", _DELIMITER)] = None,
    decimal: Annotated[str | None, reading("--decimal", "Decimal mark: point or comma.")] = None,
    header_row: Annotated[int | None, reading("--header-row", "Row of the names, from 1.")] = None,
) -> ReadOptions:
    return replace(
        selection,
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_row=header_row,
    )


def _meanings(
    read_as: Annotated[list[str] | None, reading("--read-as", _READ_AS, "TEXT=VALUE")] = None,
) -> dict[str, str]:
    return parse_read_as(read_as or [])


Reading = Annotated[ReadOptions, Group(_reading)]
Meanings = Annotated[dict[str, str], Group(_meanings)]
