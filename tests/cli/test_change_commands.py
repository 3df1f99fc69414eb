import json

import numpy as np
import pytest

import gpmro_jax as gm
from tests.cli.studies import INIT, contents, rewards, write


def decisions():
    return [tuple(entry.values()) for entry in gm.Study("s").task.decisions.entries]


def test_a_file_of_new_levels_is_crossed_with_the_other_columns(gpmro):
    gpmro(INIT)
    write("new.csv", "Ligand\nxphos\nRuPhos\n")
    assert "Added 2 combinations" in gpmro("extend s --decisions new.csv")
    assert gpmro("extend s --decisions new.csv --json") == {"change": None}
    gpmro("extend s --decisions new.csv --match-case")
    assert decisions()[6:] == [("RuPhos", 60), ("RuPhos", 100), ("xphos", 60), ("xphos", 100)]
    assert "no column 'substrate'" in gpmro("extend s --decisions substrates.csv", code=2)


def test_new_weights_come_with_the_whole_list(gpmro):
    write("c.csv", "site,share\nOslo,3\nRome,1\n")
    gpmro("init s --decisions recipes.csv --conditions c.csv --prior share --average")
    write("c.csv", "site,share\nLima,4\n")
    assert "every condition" in gpmro("extend s --conditions c.csv --prior share", code=2)
    write("c.csv", "site,share\nLima,4\nrome,1\nOslo,3\n")
    gpmro("extend s --conditions c.csv --prior share")
    assert gm.Study("s").task.prior == pytest.approx([3 / 8, 1 / 8, 4 / 8])


def test_unknown_options_are_listed_at_once_and_added_on_request(gpmro):
    gpmro(INIT)
    rows = "BINAP,60,pyridyl,4\nbinap,60.0,amide,5\ndppf,120,pyridyl,3\nunrun,60,pyridyl,\n"
    write("log.csv", f"ligand,temperature,substrate,y\n{rows}")
    error = gpmro("import s log.csv", code=2)
    assert all(part in error for part in ("'BINAP'", "'120'", "--extend"))
    write("bad.csv", f"ligand,temperature,substrate,y\n{rows}dppf,6O,pyridyl,1\n")
    assert "row 6" in gpmro("import s bad.csv --extend", code=2)
    assert (gm.Study("s").changes, rewards()) == ([], [])
    for _ in range(2):
        gpmro("import s log.csv --extend")
        assert (decisions()[6:], rewards()) == ([("BINAP", 60), ("dppf", 120)], [4, 5, 3])
    assert len(gm.Study("s").changes) == 1


def test_intervals_take_a_scale_and_grow_with_their_rows(gpmro):
    write("d.csv", "lot,base\n007,DBU\n008,TEA\n009,TEA\n")
    init = "--decisions d.csv --conditions substrates.csv --interval depth=1:12:integer --interval"
    for path, ending, is_log in ("chosen", "", True), ("linear", ":linear", False):
        gpmro(f"init {path} {init} rate=1e-6:1{ending}")
        assert gm.Study(path).task.decisions.factors[-1].interval.log == is_log
    assert ":log or :linear" in gpmro(f"init s {init} rate=1e-6:1:lg", code=2)
    assert "Warning" not in gpmro(f"init s {init} rate=1e-6:1:log")
    write("log.csv", "lot,base,depth,rate,substrate,y\n010,DBN,13,0.5,pyridyl,4\n")
    gpmro("import s log.csv --extend")
    gpmro("extend s --interval rate=1e-8:1")
    *_, depth, rate = gm.Study("s").task.decisions.factors
    assert depth.interval == gm.Interval(1, 13, integer=True)
    assert rate.interval == gm.Interval(1e-8, 1, log=True)
    gpmro("retire s base=tea")
    trials = gpmro("ask s --count 6 --where depth=3 --same rate --json")["trials"]
    asked = [trial["decision"] for trial in trials]
    assert {(x["lot"], repr(x["depth"])) for x in asked} == {("007", "3"), ("010", "3")}
    assert len({x["rate"] for x in asked}) == 1


def test_what_is_retired_is_neither_asked_for_nor_judged(gpmro):
    gpmro(INIT)
    gpmro("import s notebook.csv")
    gpmro("retire s ligand=dppf ligand=SPhos")
    gpmro("retire s substrate=pyridyl")
    gpmro("restore s ligand=SPhos temperature=60")
    status = gpmro("status s --json")
    assert status["strategy"][0]["decision"] == {"ligand": "XPhos", "temperature": 100}
    assert (len(status["by_condition"]), status["completed"]) == (3, 21)
    assert status["retired"][1] == "but not ligand=SPhos, temperature=60"
    assert "restore" in gpmro("ask s --where ligand=dppf", code=2)
    assert "COLUMN=VALUE" in gpmro("ask s --where dppf", code=2)
    assert "Did you mean 'ligand'" in gpmro("ask s --same lignd", code=2)
    asked = json.dumps(gpmro("ask s --count 12 --json"))
    assert ("dppf" in asked, "pyridyl" in asked) == (False, False)
    gpmro("restore s --all")
    assert gpmro("status s --json")["retired"] == []


def test_status_counts_the_trials_that_would_test_the_answer(gpmro):
    gpmro(f"{INIT} --bounds 0:100")
    gpmro("import s notebook.csv")
    gpmro("retire s ligand=XPhos temperature=100")
    pair = {
        "decision": {"ligand": "XPhos", "temperature": 60},
        "condition": {"substrate": "aryl bromide"},
    }
    assert gpmro("status s --json")["untested"] == [pair]
    assert "would take 1 more trial: ligand=XPhos" in gpmro("status s")
    gpmro("ask s --where ligand=XPhos --where 'substrate=aryl bromide'")
    assert "The pending trials will measure all" in gpmro("status s")


def test_another_goal_is_asked_without_changing_the_stored_one(gpmro):
    gpmro(f"{INIT} --relative ratio --at-most 1")
    gpmro("import s notebook.csv")
    stored, plain = gpmro("status s --json"), gpmro("status s --worst-case --json")
    assert (len(stored["strategy"]), len(plain["strategy"])) == (1, 2)
    assert stored["estimate"] < 1 < plain["estimate"] < plain["average"]
    assert "--worst-case" in gpmro("status s --threshold 50", code=2)
    assert gpmro("goal s --json") == {"goal": stored["goal"], "change": None}
    assert gm.Study("s").result(relative=None, at_most=None).estimate == plain["estimate"]


def test_a_word_is_remembered_only_with_a_result_that_was_stored(gpmro):
    gpmro(f"{INIT} --bounds 0:100")
    gpmro("ask s --count 3")
    gpmro("tell s 9 trace --read-as trace=0", code=2)
    assert '--read-as "trace=' in gpmro("tell s 1 trace", code=2)
    told = gpmro("tell s 1 trace --read-as 'trace=<1' --json")
    assert told == {"id": 1, "state": "completed", "reward": 1, "censored": "<"}
    write("b.csv", "id,reward\n1,<1\n2,Trace\n3,>990\n")
    imported = gpmro("import s b.csv --json")
    assert (imported["unchanged"], imported["filled_in"]) == (1, 2)
    assert ">990 (trial 3)" in imported["warnings"][0]
    write("b.csv", "id,reward\n1,1\n")
    assert "completed with <1" in gpmro("import s b.csv", code=2)
    assert "Warning" in gpmro("tell s 1 -4 --correct")


def test_computed_levels_and_twins_survive_a_sheet(gpmro):
    given = {"k": [1, 1.0], "c": np.arange(0.1, 0.35, 0.1)}
    study = gm.Study.create("s", given, np.array(["2024-01-01"], "datetime64[D]"))
    write("log.csv", "k,c,condition,y\n1.0,0.3,2024-01-01,5\n1,0.3,2024-01-01,6\n")
    gpmro("import s log.csv --extend")
    assert repr([trial.decision for trial in study.trials]) == repr(
        [{"k": k, "c": 0.1 + 0.2} for k in (1.0, 1)]
    )
    gpmro("export s --output out.xlsx")
    gm.Study.create("fresh", given, study.task.conditions.entries)
    gpmro("import fresh out.xlsx")
    assert (repr(contents("fresh")), study.changes) == (repr(contents()), [])


def test_a_column_may_have_an_equals_sign_in_its_name(gpmro):
    gm.Study.create("s", {"T=": ["a=b", "c"]}, ["wet"])
    assert "Retired 1 decision" in gpmro("retire s T==a=b")
