"""A file that can mean two things stops the command if the answer differs, and the advice works."""

import re
from pathlib import Path

import pytest

from tests.cli.studies import write

LONG = "t.csv --decision x --condition c --reward y"


def write_long(rows):
    write("t.csv", "x,c,y\n" + rows.replace(" ", "\n"))


def advised_values(gpmro, command):
    """The value under each line of flags that the refusal offers."""
    flags = re.findall(r"^  (--read-as.*?)(?:,| if)", gpmro(command, 2), re.MULTILINE)
    return [gpmro(f"{command} {own} --json")["value"] for own in flags]


@pytest.mark.parametrize("command", ["solve", "replay --budget 4"])
def test_a_column_on_another_scale_is_no_condition(gpmro, command):
    rows = "A,0.71,0.52,0.60,420\nB,0.69,0.58,0.41,75\nC,0.55,0.61,0.66,130\n"
    write("w.csv", "model,news,code,maths,spend\n" + rows)
    assert "--ignore spend" in gpmro(f"{command} w.csv --average", 2)
    assert gpmro("solve w.csv --average --ignore spend --json")["value"] == pytest.approx(0.61)


def test_fractions_beside_two_columns_of_percentages_are_no_condition(gpmro):
    write("w.csv", "model,news,code,share\nA,71,12,0.82\nB,69,58,0.41\nC,55,61,0.66\n")
    assert "--ignore share" in gpmro("solve w.csv", 2)


@pytest.mark.parametrize("word", ["failed", "FAIL"])
def test_failed_replicates_of_the_best_decision_must_be_explained(gpmro, word):
    write_long(f"A,u,8 A,v,8 A,v,{word} A,v,{word} A,v,{word} B,u,6 B,v,6 C,u,1 C,v,failed")
    assert "x=A under c=v" in gpmro(f"solve {LONG}", 2)
    assert advised_values(gpmro, f"solve {LONG}") == [6, 8]


@pytest.mark.parametrize("dash", ["-", "–", "None"])
def test_a_dash_that_decides_the_answer_must_be_explained(gpmro, dash):
    write_long(f"A,u,8 A,v,8 A,v,{dash} B,u,6 B,v,6")
    assert "row 4, column 'y'" in gpmro(f"solve {LONG}", 2)
    assert advised_values(gpmro, f"solve {LONG}") == [6, 8]


def test_a_dash_is_weighed_under_the_goal_that_was_asked(gpmro):
    write("w.csv", "x,u,v\nA,20,-\nB,6,6\nC,1,2\n")
    assert gpmro("solve w.csv --drop-incomplete --json")["value"] == 6
    assert advised_values(gpmro, "solve w.csv --drop-incomplete --average") == [10, 6]


@pytest.mark.parametrize("cell", ["-", "failed"])
def test_a_doubt_about_a_loser_stops_only_a_replay(gpmro, cell):
    write_long(f"A,u,3 A,v,3 A,v,{cell} B,u,6 B,v,6")
    assert gpmro(f"solve {LONG} --json")["value"] == 6
    assert "--read-as" in gpmro(f"replay {LONG} --budget 4", 2)


@pytest.mark.parametrize(
    ("decisions", "flags", "count"),
    [
        ("ligand XPhos SPhos Total", "--ignore Total", 2),
        ("ligand XPhos SPhos Total", "--keep Total", 3),
        ("XPhos SPhos RuPhos", "--header-row none --header-row auto", 3),
        ("XPhos SPhos RuPhos", "--header-row 1", 2),
    ],
)
def test_a_doubtful_list_starts_no_study_until_it_is_settled(gpmro, decisions, flags, count):
    write("x.csv", decisions.replace(" ", "\n"))
    write("c.csv", "substrate\nu\nv\n")
    command = "init s.study --decisions x.csv --conditions c.csv"
    assert flags.split()[0] in gpmro(command, 2)
    assert not Path("s.study").exists()
    created = gpmro(f"{command} {flags} --json")
    assert (created["decisions"], created["conditions"]) == (count, 2)


def test_no_header_does_not_make_an_option_of_the_other_files_header(gpmro):
    write("x.csv", "XPhos\nSPhos\n")
    write("c.csv", "substrate\nu\nv\n")
    refusal = gpmro("init s.study --decisions x.csv --conditions c.csv --no-header", 2)
    assert "'substrate', looks like a header" in refusal
