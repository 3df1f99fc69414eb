import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import load_workbook

from gpmro_jax.errors import InputError
from gpmro_jax.tables import read_table, write_sheet
from gpmro_jax.tables.writing import csv_lines

labels = st.text("=+-@\t\r\n '\",;|_x0D\x1b\xa0é", min_size=1, max_size=8) | st.sampled_from(
    ["007", "NA", "_x000D_", "#N/A", "'=1", "''", "'Gala'", "TRUE", "😀"]
)
rows = st.lists(st.tuples(labels, st.floats(-1e20, 1e20)), min_size=1, max_size=5)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@settings(max_examples=60)
@given(rows=rows)
def test_labels_and_numbers_come_back_unchanged(tmp_path, suffix, rows):
    path = tmp_path / f"sheet{suffix}"
    write_sheet(path, ["=label", "y"], rows)
    table = read_table(path, expect=["=label", "y"])
    assert list(zip(table.cells("=label"), table.numbers("y"), strict=True)) == rows


def test_text_is_no_formula_and_negative_numbers_stay_numbers(tmp_path):
    row = ["=1+1", "+a", "-b", "@c", -1.5, -2, None]
    assert (
        "".join(csv_lines(list("abcdefg"), [row])) == "a,b,c,d,e,f,g\n'=1+1,'+a,'-b,'@c,-1.5,-2,\n"
    )
    write_sheet(tmp_path / "sheet.xlsx", list("abcdefg"), [row])
    cells = load_workbook(tmp_path / "sheet.xlsx").active[2]
    assert [cell.value for cell in cells] == row
    assert "".join(cell.data_type for cell in cells) == "ssssnnn"


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "sheet.csv"
    write_sheet(path, ["a"], [["old"]])
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_sheet(path, ["a"], [["new"]])
    assert path.read_bytes() == b"\xef\xbb\xbfa\r\nold\r\n"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["absent/sheet.csv", "sheet.xls", "."])
def test_unwritable_targets(tmp_path, name):
    with pytest.raises(InputError, match="cannot be written"):
        write_sheet(tmp_path / name, ["a"], [])
