"""`solve` and `replay` with limits on other outcomes."""

import pytest

from tests.cli.studies import write
from tests.doubles import InTurn, in_turn  # noqa: F401

TABLE = "t.csv --decision x --condition c --reward y"


@pytest.fixture(autouse=True)
def table(gpmro):
    rows = "A,p,9,1 A,q,8,5 B,p,4,2 B,q,2,2 C,p,1,0.5 C,q,5,1 D,p,7,1 D,q,7,NA"
    write("t.csv", "x,c,y,cost\n" + rows.replace(" ", "\n"))


@pytest.mark.parametrize(
    ("flags", "value", "members"),
    [
        ("", 3, "BC"),
        ("--at-most 1", 2, "B"),
        ("--relative difference", -1.5, "BC"),
        ("--relative ratio --minimize --at-most 1", 2.5, "C"),
        ("--best-of 2", 5, "AC"),
        ("--threshold 6 --average", 0.5, "A"),
        ("--threshold 0 --at-most 1", 1, "B"),
    ],
)
def test_a_limit_costs_a_decision_or_only_its_cell(gpmro, flags, value, members):
    solved = gpmro(f"solve {TABLE} --limit 'cost<=2' {flags} --json")
    assert solved["value"] == pytest.approx(value)
    assert {row["decision"]["x"] for row in solved["strategy"]} == set(members)


@pytest.mark.parametrize("command", ["solve", "replay --budget 2"])
@pytest.mark.parametrize("goal", ["", "--best-of 2", "--limit 'mass<=1'"])
def test_rewards_count_where_a_limited_outcome_was_never_measured(gpmro, command, goal):
    rows = "A,u,9,1, A,v,1,,1 B,u,6,1, B,v,6,,1 C,u,8,3, C,v,5,,1"
    write("t.csv", "x,c,y,cost,mass\n" + rows.replace(" ", "\n"))
    solved = gpmro(f"{command} {TABLE} --limit 'cost<=2' {goal} --json")
    assert (solved["value"], solved["pure_decision"]) == (6, {"x": "B"})
    assert "never measured under 1 of the 2 conditions" in solved["warnings"][0]


def test_what_the_limit_left_out_is_said(gpmro):
    assert "kept by 2 of 4 decisions; 1 more lack" in gpmro(f"solve {TABLE} --limit 'cost<=2'")
    refusal = gpmro(f"solve {TABLE} --limit 'cost<=0.7'", 2)
    assert "The nearest is x=C, whose cost runs from 0.5 to 1." in refusal
    assert "No member of the kit" in gpmro(f"solve {TABLE} --limit 'cost<=0.7' --best-of 2")
    assert "--threshold" in gpmro(f"solve {TABLE} --limit 'y<=3'", 2)


def test_replay_hands_over_outcomes_rows_and_descriptors(gpmro, monkeypatch):
    seen, result = [], InTurn.result
    spy = lambda s, t, **_: seen.append((s.task, t)) or result(s, t)  # noqa: E731
    monkeypatch.setattr(InTurn, "result", spy)
    write("x.csv", "x,size\nA,1\nB,2\nC,3\nD,4\n")
    flags = "--budget 2 --limit 'cost<=2' --all-conditions --describe x=x.csv"
    (run,) = gpmro(f"replay {TABLE} {flags} --json")["runs"]
    task, (first, _) = seen[-1]
    assert (run["value"], run["keeps_limits"], run["evaluations"]) == (8, False, 2)
    assert (first.reward, first.outcomes["cost"].value) == ((9, 8), (1, 5))
    assert task.descriptors["decisions", 0].values.ravel().tolist() == [1, 2, 3, 4]


def test_limits_on_real_tables(gpmro, shared_data):
    barley = "barley/steptoe.morex.pheno.txt --decision gen --condition env --reward yield"
    solved = gpmro(f"solve {shared_data}/{barley} --limit 'protein<=14' --json")
    assert solved["value"] == pytest.approx(4.1532, abs=5e-4)
    assert "never measured under 7 of the 16 conditions" in solved["warnings"][0]
    automl = "automl/automl.csv --decision algorithm,settings --condition dataset --reward error"
    printed = gpmro(f"solve {shared_data}/{automl} --minimize --average --limit 'seconds<=10'")
    assert "kept by 67 of 219" in printed
    assert float(printed.split("Best mix:")[1].split()[0]) == pytest.approx(0.19, abs=5e-5)


@pytest.mark.parametrize("command", ["init", "solve", "replay", "status", "goal", "report"])
def test_help_lists_the_flags_in_groups(gpmro, command):
    _, goal = gpmro(f"{command} --help").split("\nThe goal:")
    assert "--limit" in goal.split("\n\n")[0]
    assert "--sheet" not in goal.split("\n\n")[0]
