import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from gpmro_jax.tables import ReadOptions, limits, read_table
from tests.refusals import refused


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b" \n,,\n", "is empty"),
        (bytes(range(256)) * 4, "not a text table"),
        (b"PK\x03\x04 and no more", "not a readable Excel workbook"),
        (b"\xd0\xcf\x11\xe0 and no more", "not a readable Excel workbook"),
        (b"a,b,a\n1,2,3\n", "names column 'a' 2 times"),
        (b"a,b\nx,1\ny,2,5\nz,3\n", "Row 3 has 3 cells"),
        (b"a,b,c\nx,1,2\ny,2\nz,3,4\n", "Row 3 has 2 cells"),
        (b'a,b\nx,1\n"y,2\nz,3\n', "Row 3 opens a quote"),
        (b'a,b\nx,1\n"y,2\n"z,z",3\n', "Row 3 opens a quote"),
        (b"a,b\nx,1\n" + b"y" * 200_000 + b",2", "Row 3 has a cell of more than"),
        (b"Reagent,Setting\nbase,temp\nDBU,20\nTEA,30\n", "--header-row 2"),
        (b"My options\nbase,site\nDBU,Oslo\nTEA,Rome\n", "--delimiter none"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_content_is_named(saved, content, message):
    with refused(match=re.escape(message)):
        read_table(saved(content))


def test_missing_file_and_folder(tmp_path):
    with refused(match=r"absent\.csv.*No such file"):
        read_table(tmp_path / "absent.csv")
    with refused(match="folder"):
        read_table(tmp_path)


@pytest.mark.parametrize(
    "given",
    [
        {"encoding": "hex"},
        {"delimiter": "ab"},
        {"decimal": ";"},
        {"header_row": 9},
        {"header_row": 0},
    ],
)
def test_a_bad_flag_is_named(saved, given):
    with refused(match="--" + next(iter(given)).replace("_", "-")):
        read_table(saved("a,b\n1,2\n"), ReadOptions(**given))


def test_a_byte_that_does_not_fit_the_named_encoding_is_located(saved):
    with refused(match="Row 3 is not valid utf-8"):
        read_table(saved(b"a,b\nx,1\n\xff,2\n"), ReadOptions(encoding="utf-8"))


def test_flags_settle_the_layout(saved):
    path = saved("My options\nbase site\nŁuk Oslo\n", "cp1250")
    table = read_table(path, ReadOptions(encoding="cp1250", delimiter="space", header_row=2))
    assert (table.header, table.rows) == (("base", "site"), [("Łuk", "Oslo")])


@pytest.mark.parametrize("filler", [0, 30_000])
@pytest.mark.parametrize(
    ("label", "encoding"),
    [
        ("Müller’s 5 µM", "cp1252"),
        ("Maïs précoce", "cp1252"),
        ("25 °C", "cp1252"),
        ("Ječmen jarní", "cp1250"),
        ("Białystok", "cp1250"),
        ("Buğday Şanlı", "cp1254"),
        ("пшеница озимая", "cp1251"),
        ("小麦の品種", "cp932"),
        ("冬小麦", "gb18030"),
        ("Hünig", "utf-8"),
        ("Hünig", "utf-16-be"),
        ("Hünig", "utf-32"),
    ],
)
def test_a_label_is_decoded_however_many_numbers_come_before_it(saved, label, encoding, filler):
    table = read_table(saved("name,y\n" + "oats,12.5\n" * filler + f"{label},1\n", encoding))
    assert table.rows[-1] == (label, "1")
    assert bool(table.notes) == (not encoding.startswith("utf"))


def test_the_case_of_a_smiles_string_counts_in_any_column(saved):
    table = read_table(saved("mol,c\nC1CCCCC1,u\nc1ccccc1,v\nDBU,u\ndbu,v\n"))
    assert table.values("mol") == ["C1CCCCC1", "c1ccccc1", "DBU", "DBU"]


def test_rows_keep_their_numbers_in_the_file(saved):
    table = read_table(saved('sep=;\nTitle\na;b\n"x\ny";1\n\nz;2\n\nMade by Kim\n'))
    assert (table.header_row, table.row_numbers) == (3, [4, 7])
    assert "from row 9" in table.notes[-1]


def test_trailing_empty_cells_may_be_left_out(saved):
    assert read_table(saved("a,y,note\nx,1\ny,2,ok\nz,3\n")).cells("note") == ["", "ok", ""]


def test_columns_are_found_by_loose_name_and_exact_name_wins(saved):
    table = read_table(saved("T,t, Yield \n1,2,3\n"))
    assert [table.find(name) for name in ("T", "t", "YIELD ")] == [0, 1, 2]
    assert table.lookup("yeild") is None
    with refused(match="Did you mean 'Yield'"):
        table.find("yeild")


def test_sheet_is_chosen_by_name_position_or_expected_columns(saved_workbook):
    path = saved_workbook(March=[["a"], [1]], April=[["b"], [2]], Empty=[])
    for name in ("april", "2"):
        assert read_table(path, ReadOptions(sheet=name)).header == ("b",)
    assert read_table(path, expect=["b"]).header == ("b",)
    with refused(match=r"'March', 'April'.*--sheet"):
        read_table(path)
    with refused(match="Did you mean 'April'"):
        read_table(path, ReadOptions(sheet="Apirl"))


def test_both_workbook_formats_read_cells_as_they_are_shown(saved_workbook):
    def dress(sheet):
        sheet.merge_cells("A2:A3")
        for row in (2, 3):
            sheet.cell(row, 2).number_format = "000"
            sheet.cell(row, 3).number_format = "yyyy-mm-dd"
            sheet.cell(row, 4).number_format = "0.0%"

    rows = [["base", "lot", "day", "yield"], ["Hünig", 7, 45352, 0.125], [None, 12, 45353, 0.07]]
    for path in (saved_workbook(dress, data=rows), Path(__file__).with_name("formats.xls")):
        assert read_table(path).rows == [
            ("Hünig", "007", "2024-03-01", "12.5%"),
            ("Hünig", "012", "2024-03-02", "7%"),
        ]


def test_a_stored_number_ignores_the_decimal_mark_of_text_cells(saved_workbook):
    table = read_table(saved_workbook(data=[["y"], [1.234], ["2,5"]]))
    assert table.numbers("y") == [1.234, 2.5]


def test_oversized_text_is_refused(saved):
    with refused(match="rows, and the limit"):
        read_table(saved(b"a\n" * (limits.MAX_ROWS + 1)))
    with refused(match="cells, and the limit"):
        read_table(saved(b"," * (limits.MAX_CELLS + 1)))
    with refused(match="columns in row 1, and the limit"):
        read_table(saved(b"a," * limits.MAX_COLUMNS))
    path = saved(b"")
    with path.open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with refused(match="bytes, and the limit"):
        read_table(path)


def test_text_is_read_no_further_than_the_callers_limit(saved):
    options = ReadOptions(size=limits.Size(rows=3, cells=6))
    assert len(read_table(saved("a,b\nx,1\ny,2\n" + ",\n" * 50), options).rows) == 2
    # The open quote would be refused for what it is, if the reader came that far.
    with refused(match="limit of 3 rows"):
        read_table(saved('a,b\nx,1\ny,2\nz,3\n"'), options)
    with refused(match="limit of 6 cells"):
        read_table(saved('a,b,c\nx,1,2\ny,2,3\n"'), options)


def test_a_large_sheet_does_not_bar_a_small_one_beside_it(saved_workbook):
    path, size = saved_workbook(raw=[["a"]] * 9, few=[["b"], [2]]), limits.Size(3, 100)
    with refused(match=r"sheet 'raw'.*3 rows.*--sheet"):
        read_table(path, ReadOptions(size=size))
    assert read_table(path, ReadOptions(sheet="few", size=size)).rows == [("2",)]


def test_a_small_workbook_that_unpacks_to_a_huge_one_is_refused(saved_workbook):
    path = saved_workbook(data=[["a"], [1]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(limits.MAX_BYTES))
    with refused(match="bytes unpacked"):
        read_table(path)


def test_one_far_cell_costs_one_row(saved_workbook):
    path = saved_workbook(lambda sheet: sheet.cell(200_000, 16_384, "x"), data=[["a"], [1]])
    table = read_table(path, expect=["a"])
    assert (table.row_numbers, table.rows) == ([2, 200_000], [("1", ""), ("", "x")])


def test_reading_plain_text_imports_no_heavy_library(saved):
    script = (
        "import sys; from gpmro_jax.tables import read_table; read_table(sys.argv[1]);"
        "print({'jax', 'numpy', 'openpyxl', 'xlrd'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", script, saved("a,b\n1,2\n")], text=True)
    assert output.strip() == "set()"
