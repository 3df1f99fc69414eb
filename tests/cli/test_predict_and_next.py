"""`predict`, the reward's name, and the next step that `status` gives."""

import csv
import io
import math
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import gpmro_jax as gm
from gpmro_jax.cli.wording import COMMAND

INIT = "init s --decisions recipes.csv --conditions substrates.csv"


def truth(x, c):
    return 50 - (x["dose"] - 3 - c / 2) ** 2 + 5 * (x["lower"] == "=1+1")


def dosing(count, name="s", **options):
    """Its labels are a formula, and the name of one of `predict`'s own columns."""
    decisions = {"dose": list(range(8)), "lower": ["=1+1", "水"]}
    study, rng = (
        gm.Study.create(name, decisions, list(range(5)), **options),
        np.random.default_rng(1),
    )
    pairs = [(x, c) for x in study.task.decisions.entries for c in range(5)]
    sign = -1 if options.get("minimize") else 1
    study.add(
        (*pairs[k], sign * truth(*pairs[k]) + rng.normal(0, 0.3))
        for k in rng.integers(80, size=count)
    )
    return study


@pytest.mark.parametrize("sign", [1, -1])
def test_predictions_are_near_the_truth_and_count_the_results(gpmro, sign):
    study = dosing(45, minimize=sign < 0)
    study.ask(2)
    rows = study.predict()
    assert len(rows) == 80
    errors = [row.estimate - sign * truth(row.decision, row.condition) for row in rows]
    assert np.median(np.abs(errors)) < 1
    assert all(row.lower <= row.estimate <= row.upper for row in rows)
    assert sum(lower <= sign * truth(x, c) <= upper for x, c, _, lower, upper, _ in rows) >= 76
    done = [(t.decision, t.condition) for t in study.trials if t.state == "completed"]
    assert [row.results for row in rows] == [done.count(row[:2]) for row in rows]


def test_every_form_of_predict_has_the_same_figures_and_no_formula(gpmro):
    study = dosing(30)
    study.retire({"dose": 0})
    figures = [list(row[2:]) for row in study.predict()]
    names = ["estimate", "lower", "upper", "results"]

    rows = gpmro("predict s --json")["predictions"]
    assert [[row[name] for name in names] for row in rows] == figures
    assert [row["in_use"] for row in rows] == [False] * 10 + [True] * 70
    assert rows[0]["decision"] == {"dose": 0, "lower": "=1+1"}

    gpmro("predict s --output p.csv")
    printed = list(csv.reader(io.StringIO(gpmro("predict s"))))
    assert printed == list(csv.reader(io.StringIO(Path("p.csv").read_text("utf-8-sig"))))
    assert printed[0] == ["dose", "decision.lower", "condition", *names, "in_use"]
    assert (printed[1][1], printed[1][-1]) == ("'=1+1", "no")
    assert [list(map(float, row[3:7])) for row in printed[1:]] == figures

    gpmro("predict s --output p.xlsx")
    cells = list(openpyxl.load_workbook("p.xlsx").active.iter_rows(min_row=2))
    assert (cells[0][1].value, cells[0][1].data_type) == ("=1+1", "s")
    assert [[cell.value for cell in row[3:7]] for row in cells] == figures


def test_predict_says_what_it_does_not_know(gpmro):
    study = dosing(0)
    assert "until a trial has a result" in gpmro("predict s", code=2)
    study.tell(study.ask()[0].id, 3.0)
    assert study.predict()[0][3:5] == (-math.inf, math.inf)
    row = gpmro("predict s --json")["predictions"][0]
    assert (row["lower"], row["upper"]) == (None, None)
    assert gpmro("predict s").splitlines()[1].endswith(",,,0")


def test_predict_refuses_a_huge_workbook_and_the_study_itself(gpmro):
    gm.Study.create("s", list(range(1000)), list(range(200)))
    assert "name a .csv" in gpmro("predict s --output p.xlsx", code=2)
    gpmro("predict s --output s", code=2)
    assert gm.Study("s").trials == []


def test_a_study_learns_the_name_of_its_results_and_notices_another(gpmro):
    gpmro(INIT)
    notebook = Path("notebook.csv").read_text()
    Path("first.csv").write_text(notebook.replace("yield", "yield (%)"))
    gpmro("import s first.csv")
    assert gpmro("status s --json")["goal"]["name"] == "worst-case expected yield (%)"
    assert gpmro("import s notebook.csv --as-new --json")["warnings"] == []
    Path("other.csv").write_text("ligand,temperature,substrate,purity\ndppf,60,hindered,40\n")
    assert "--reward purity" in gpmro("import s other.csv", code=2)
    assert "same unit" in gpmro("import s other.csv --reward purity")
    assert gm.Study("s").task.reward == "yield (%)"
    assert "expected Ausbeute" in gpmro("goal s --reward Ausbeute")
    assert [change.kind for change in gm.Study("s").changes] == ["reward"]


def test_a_name_given_at_the_start_outlives_changes(gpmro):
    assert "1 to 80 characters" in gpmro(f"{INIT} --reward ' '", code=2)
    assert "expected yield (%)" in gpmro(f"{INIT} --reward 'yield (%)'")
    gpmro("retire s ligand=dppf")
    assert "average yield (%)" in gpmro("goal s --average")


def test_a_version_1_file_is_not_migrated_for_a_name_that_nobody_asked_for(gpmro):
    shutil.copy(Path(__file__).parents[1] / "study/fixtures/version1.study", "s")
    settings = gm.Study("s").store.settings
    header, row, *_ = gpmro("export s").splitlines()
    Path("more.csv").write_text(f"{header.replace('reward', 'yield')}\n,{row.partition(',')[2]}\n")
    assert gpmro("import s more.csv --as-new --reward yield --json")["added"] == 1
    with closing(sqlite3.connect("s")) as file:
        assert file.execute("PRAGMA user_version").fetchone() == (1,)
    assert gm.Study("s").store.settings == settings
    gpmro("goal s --reward yield")
    assert gm.Study("s").task.reward == "yield"


def test_following_the_next_step_leads_from_nothing_to_a_tested_answer(gpmro):
    study, commands = dosing(0, "my study"), []
    rng = np.random.default_rng(0)
    while (step := (status := gpmro("status 'my study' --json"))["next"][0])["command"]:
        commands.append(step["command"])
        assert len(commands) < 15
        for trial in gpmro(f"{step['command'].removeprefix('gpmro')} --json")["trials"]:
            reward = truth(trial["decision"], trial["condition"]["condition"])
            study.tell(trial["id"], reward + rng.normal(0, 0.05))
    assert "No more trials are needed" in step["advice"]
    assert (status["too_early"], status["untested"]) == (False, [])


def test_the_last_batch_measures_what_is_untested(gpmro):
    study = dosing(30, at_most=1)
    untested = study.result().untested
    assert untested
    command = f"ask s --count {len(untested)} --last"
    assert f"gpmro {command}" in gpmro("status s")
    assert f"gpmro {command}" in study.report("r.html", reader=COMMAND).read_text("utf-8")
    assert "study.ask(count=3, last=True)" in study.report("r.html").read_text("utf-8")
    gpmro(command)
    asked = [(t.decision, t.condition) for t in study.trials if t.state == "pending"]
    assert sorted(map(str, asked)) == sorted(map(str, untested))
    assert "--last" not in gpmro("status s")


def test_the_next_step_for_another_goal_stores_that_goal_first(gpmro):
    dosing(8, tail=0.5)
    command = gpmro("status s --worst-case --threshold 48 --average --json")["next"][0]["command"]
    gpmro(command.removeprefix("gpmro"))
    task = gm.Study("s").task
    assert (task.goal.tail, task.goal.threshold, task.goal.chi) == (None, 48, 0)
    assert gpmro("status s --json")["next"][0]["command"].startswith("gpmro ask")
