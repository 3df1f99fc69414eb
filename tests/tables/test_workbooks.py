"""Every format gives what its sheet shows.

LibreOffice saved the two `cell-formats` files, xlwt `uncomputed.xls`, and SheetJS `short.xlsb`.
"""

import datetime
import zipfile
from pathlib import Path
from struct import pack
from unittest.mock import Mock

import pytest

from gpmro_jax.cli.wording import COMMAND
from gpmro_jax.errors import InputError
from gpmro_jax.tables import ReadOptions, read_rewards, read_table
from gpmro_jax.tables.limits import Size
from gpmro_jax.tables.workbooks import cells
from gpmro_jax.tables.workbooks.cell_formats import CellFormats
from tests.tables.binary_workbook import PADDED, PERCENT, write_xlsb

SHOWN = [
    ("Hünig", "007", "2024-03-01", "12.5%", "#DIV/0!"),
    ("Hünig", "012", "2024-03-02", "7%", "3"),
    ("DBU", "003", "2024-03-03", "50%", ""),
]
HEADER = ["base", "lot", "day", "yield", "ratio", "spare"]
EMPTY_TEXT = bytes.fromhex("030000000000ffff")
STRICT = {
    b"schemas.openxmlformats.org/spreadsheetml/2006": b"purl.oclc.org/ooxml/spreadsheetml",
    b"schemas.openxmlformats.org/officeDocument/2006": b"purl.oclc.org/ooxml/officeDocument",
}


def rewritten(path, changes):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            for old, new in changes.items():
                part = part.replace(old, new)
            archive.writestr(name, part)
    return path


@pytest.fixture(params=["xlsx", "strict", "xlsb", "ods", "xls"])
def workbook(request, saved_workbook, tmp_path):
    if request.param in ("ods", "xls"):
        return Path(__file__).with_name(f"cell-formats.{request.param}")
    rows = [
        ["Hünig", (7, PADDED), "2024-03-01", (0.125, PERCENT), "#DIV/0!", "x"],
        [None, (12, PADDED), "2024-03-02", (0.07, PERCENT), 3, "y"],
        ["DBU", (3, PADDED), "2024-03-03", (0.5, PERCENT), None, "z"],
    ]
    if request.param == "xlsb":
        return write_xlsb(tmp_path / "book.xlsb", [HEADER, *rows], 3, 5, (1, 2, 0, 0))

    def dress(sheet):
        sheet.merge_cells("A2:A3")
        sheet.row_dimensions[4].hidden = sheet.column_dimensions["F"].hidden = True
        for _, lot, day, result, *_ in sheet[2:4]:
            lot.number_format, result.number_format = "000", "0.0%"
            day.value = datetime.date.fromisoformat(day.value)

    bare = [[cell[0] if isinstance(cell, tuple) else cell for cell in row] for row in rows]
    path = saved_workbook(dress, data=[HEADER, *bare])
    return rewritten(path, STRICT if request.param == "strict" else {})


def test_cells_are_read_as_shown_and_hidden_ones_are_pointed_out(workbook):
    table = read_table(workbook)
    assert [row[:5] for row in table.rows] == SHOWN
    notes = map(COMMAND.worded, table.notes)
    assert [note.split("--ignore ")[1] for note in notes if "hidden" in note] == [
        '"row 4".',
        '"column 6".',
    ]
    table = read_table(workbook, ReadOptions(ignore=("row 4", "column 6")))
    assert table.rows == SHOWN[:2]
    assert not any("hidden" in note for note in table.notes)


def test_a_sheet_past_the_callers_limit_is_refused_before_it_is_loaded(workbook, monkeypatch):
    monkeypatch.delattr(cells.Workbook, "_texts")
    with pytest.raises(InputError, match="limit of 2 rows"):
        read_table(workbook, ReadOptions(size=Size(rows=2, cells=100)))


@pytest.mark.parametrize("bug", [KeyError, ValueError, IndexError])
def test_a_fault_of_ours_is_not_blamed_on_the_file(workbook, monkeypatch, bug):
    monkeypatch.setattr(CellFormats, "add", Mock(side_effect=bug))
    with pytest.raises(bug) as raised:
        read_table(workbook)
    assert raised.type is bug


@pytest.mark.parametrize("error", [DeprecationWarning, TypeError, MemoryError])
def test_a_librarys_warning_or_a_wrong_call_is_not_blamed_on_the_file(workbook, monkeypatch, error):
    library = Mock(from_filelike=Mock(side_effect=error))
    monkeypatch.setattr("python_calamine.CalamineWorkbook", library)
    with pytest.raises(error):
        read_table(workbook)


@pytest.mark.parametrize(
    "changes", [{b"</row>": b""}, {b'row r="2"': b'row r="two"'}, {b'r="A2"': b'r="?2"'}]
)
def test_a_damaged_sheet_is_called_so(saved_workbook, changes):
    with pytest.raises(InputError, match="damaged"):
        read_table(rewritten(saved_workbook(data=[["d", "y"], ["a", 1]]), changes))


@pytest.mark.parametrize("saved_value", [b"<v />", b"<v>0</v>"])
def test_a_formula_that_was_never_computed_is_refused(saved_workbook, saved_value):
    path = saved_workbook(data=[["d", "u", "v"], ["a", 1, "=B2*2"], ["b", 2, "=B3*2"]])
    rewritten(path, {b"<v></v>": saved_value, b"<v />": saved_value})
    with pytest.raises(InputError, match=r"row 2, column 'v'.*no saved value"):
        read_rewards(path, [], [], None)


def test_text_is_unescaped_once_and_long_integers_stay_whole(saved_workbook):
    path = saved_workbook(data=[["name"], ["pos_x005F_x0100_y0200"], [777]])
    rewritten(path, {b">777<": b">12345678901234567891<"})
    assert read_table(path).cells(0) == ["pos_x0100_y0200", "12345678901234567891"]
    assert read_table(Path(__file__).with_name("cell-formats.ods")).rows[0][5] == "pos_x0100_y0200"


@pytest.mark.parametrize(
    "repeated", [b"table-row table:number-rows", b"table-cell table:number-columns"]
)
def test_a_small_ods_that_repeats_itself_into_a_huge_one_is_refused(tmp_path, repeated):
    path = tmp_path / "huge.ods"
    path.write_bytes(Path(__file__).with_name("cell-formats.ods").read_bytes())
    tag = b"<table:" + repeated.split()[0] + (b" table:style" if b"row" in repeated else b" office")
    rewritten(path, {tag: b"<table:" + repeated + b'-repeated="9999999" ' + tag.split()[1]})
    with pytest.raises(InputError, match="too large"):
        read_table(path)


def test_zip_headers_that_differ_in_their_time_are_no_damage(saved_workbook):
    path = saved_workbook(data=[["d", "y"], ["a", 1]])
    data = bytearray(path.read_bytes())
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            data[member.header_offset + 10] ^= 1  # The last bit of the time stands for 2 s.
    path.write_bytes(data)
    assert read_table(path).rows == [("a", "1")]


def test_short_cell_records_keep_their_formats_and_errors():
    rows = read_table(Path(__file__).with_name("short.xlsb")).rows
    assert rows == [("DBU", "007", "12.5%", "#DIV/0!"), ("TEA", "012", "7%", "3")]


@pytest.mark.parametrize(
    ("number_format", "shown"),
    [
        ('0.0%;[Red]-0.0%;"-"', ["12.5%", "-50%", "0%", "300%"]),
        ('[=0]"-";0.0%', ["12.5%", "-50%", "0%", "300%"]),
        ('[<0.2]"<20%";0.0%', ["12.5%", "-50%", "0%", "300%"]),
        ("0.0%;;;@", ["12.5%", "-50%", "0%", "300%"]),
        ("0.00;-0%", ["0.125", "-50%", "0", "3"]),
        ("0%;-0.00;0", ["12.5%", "-0.5", "0", "300%"]),
        ("[Blue][<=1]0%;General", ["12.5%", "-50%", "0%", "3"]),
        ('0.0"%";-0.0\\%;0_%', ["0.125", "-0.5", "0", "3"]),
        ('0.0" ;"%', ["12.5%", "-50%", "0%", "300%"]),
    ],
)
def test_each_value_has_the_unit_of_its_own_section(saved_workbook, number_format, shown):
    def dress(sheet):
        for (cell,) in sheet["A2:A5"]:
            cell.number_format = number_format

    path = saved_workbook(dress, data=[["y"], [0.125], [-0.5], [0], [3]])
    assert read_table(path).cells("y") == shown


def test_an_ods_percentage_is_known_by_what_it_shows(tmp_path):
    path = tmp_path / "sections.ods"
    path.write_bytes(Path(__file__).with_name("cell-formats.ods").read_bytes())
    rewritten(path, {b'value-type="percentage"': b'value-type="float"'})
    assert read_table(path).cells("yield") == ["12.5%", "7%", "50%"]


@pytest.mark.parametrize("placeholder", [EMPTY_TEXT, bytes(8)])
def test_an_xls_formula_that_was_never_computed_is_refused(saved, placeholder):
    data = Path(__file__).with_name("uncomputed.xls").read_bytes()
    with pytest.raises(InputError, match=r"row 2, column 'v'.*no saved value"):
        read_rewards(saved(data.replace(EMPTY_TEXT, placeholder)), [], [], None)


def test_an_xls_formula_that_was_computed_may_give_zero_or_nothing(saved):
    data = Path(__file__).with_name("uncomputed.xls").read_bytes()
    assert read_table(saved(data.replace(EMPTY_TEXT, pack("<d", 2), 1))).cells("v") == ["2", ""]
    # A spreadsheet program adds the record RecalcId. Here it takes the place of the Backup record.
    computed = data.replace(pack("<HH", 0x40, 2), pack("<HH", 0x1C1, 2), 1)
    assert read_table(saved(computed.replace(EMPTY_TEXT, bytes(8)))).cells("v") == ["0", "0"]
