import pytest

from gpmro_jax.tables import Matcher, read_table
from tests.refusals import refused
from tests.tables.lists import read_options


@pytest.mark.parametrize(
    "labels",
    [
        ["THF", "ethyl acetate", "2,6-Lutidine"],
        ["2,6-Lutidine", "2,4-Lutidine", "3,5-Lutidine"],
        ["Paris, France", "Rome, Italy", "Oslo, Norway"],
        ["Co", "CO", "NA", "007"],
        ["a; b", "c", "d"],
    ],
)
def test_one_column_keeps_its_labels_whole(saved, labels):
    assert read_options(saved("\n".join(["name", *labels]))) == [{"name": x} for x in labels]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("dose\n0,5\n1,5\n0,5\n", [{"dose": 0.5}, {"dose": 1.5}]),
        ("Dose, mg\n1\n2\n", [{"Dose, mg": 1}, {"Dose, mg": 2}]),
        ("Solvents for the screen\n\nname\nTHF\nDMF\n", [{"name": "THF"}, {"name": "DMF"}]),
        ("name\n\nTHF\nDMF\n", [{"name": "THF"}, {"name": "DMF"}]),
        (",name\n0,THF\n1,DMF\n", [{"name": "THF"}, {"name": "DMF"}]),
        ("Screen\nname,t\nTHF,20\n", [{"name": "THF", "t": 20}]),
        ("# By: Kim\nname,site\nTHF,Oslo\n", [{"name": "THF", "site": "Oslo"}]),
        ("```csv\nname\nTHF\n```\n", [{"name": "THF"}]),
        ("gas,mass\nCo,59\nCO,28\n", [{"gas": "Co", "mass": 59}, {"gas": "CO", "mass": 28}]),
    ],
)
def test_lists(saved, content, expected):
    assert read_options(saved(content)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\nx,1\ny,\n", "row 3, column 'b' is blank"),
        ("a,b\n", "no rows"),
        ("20\n30\n40\n", "Column 1 has no name"),
        ("a,b\nx,1\ny,2\nTotal,3\n", "Row 4, 'Total', looks like a summary"),
        ("My doses\ndose\n1\n2\n", "--header-row 2"),
    ],
)
def test_unusable_lists(saved, content, message):
    with refused(match=message):
        read_options(saved(content))


MATCHER = Matcher(
    [{"x": x, "t": t} for x, t in [("Co", 20), ("CO", 20), ("ethyl acetate", 0.5), ("007", 1e-5)]]
)


@pytest.mark.parametrize(
    ("cells", "position"),
    [
        (["Co", "20.0"], 0),
        (["CO", 20.0], 1),
        ([" Ethyl  Acetate", "0,5"], 2),
        (["007", "1E-05"], 3),
    ],
)
def test_loose_spellings_match(cells, position):
    assert MATCHER.match(cells) == position


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["co", "20"], "may be 'CO' or 'Co'"),
        (["ethyl acetat", "20"], "Did you mean 'ethyl acetate'"),
        (["7", "20"], "has no '7'"),
        (["Co", "0.5"], "combination"),
        (["", "20"], "'x' is blank"),
    ],
)
def test_cells_that_match_no_single_entry(cells, message):
    with refused(match=message):
        MATCHER.match(cells)


def test_rows_are_matched_by_column_name(saved):
    assert MATCHER.match_rows(read_table(saved("T,X\n20,CO\n20,Co\n"))) == [1, 0]
    with refused(match="row 3: Column 'x' has no 'Ni'"):
        MATCHER.match_rows(read_table(saved("T,X\n20,CO\n20,Ni\n")))


@pytest.mark.parametrize("title", ["Conditions\n", "Sites\n\n", "Field sites\n", "Our list\n\n"])
def test_a_usual_header_is_found_under_a_short_title(saved, title):
    assert read_options(saved(f"{title}site\nOslo\nRome\n")) == [{"site": "Oslo"}, {"site": "Rome"}]


def test_an_option_that_looks_like_a_header_is_not_lost(saved):
    assert len(read_options(saved("condition\nsolvent\nneat\nmelt\n"))) == 3
    with refused(match="--header-row 2"):
        read_options(saved("medium\nsolvent\nneat\nmelt\n"))


def test_exponents_as_programs_write_them_are_numbers(saved):
    entries = read_options(saved("rate,code\n1e-05,1e3\n2.5E-01,2e3\n0.5,5\n"))
    assert [tuple(row.values()) for row in entries] == [(1e-5, "1e3"), (0.25, "2e3"), (0.5, "5")]


def test_remarks_are_left_out_unless_they_tell_rows_apart(saved):
    assert read_options(saved("base,stock\na,\nb,low\nc,\n")) == [{"base": b} for b in "abc"]
    assert read_options(saved("base,notes\na,dry\na,wet\n"))[1] == {"base": "a", "notes": "wet"}
