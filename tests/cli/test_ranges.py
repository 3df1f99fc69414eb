"""Ranges and tolerances through the command, its sheets and its report."""

import csv
from pathlib import Path

import pytest

import gpmro_jax as gm
from tests.search.test_ranges import grip, hill

SQUARE = "--interval a=0:1 --interval b=0:1"


def run_batch(gpmro, count, measure, flags=""):
    sheet = f"{len(gm.Study('s').trials)}.csv"
    gpmro(f"ask s --count {count} -o {sheet} {flags}")
    rows = list(csv.DictReader(Path(sheet).read_text("utf-8-sig").splitlines()))
    lines = [[*list(row.values())[:-1], str(measure(row))] for row in rows]
    Path(sheet).write_text("\n".join(map(",".join, [list(rows[0]), *lines])))
    gpmro(f"import s {sheet}")
    return rows


@pytest.mark.slow
def test_a_study_over_a_range(gpmro):
    def measure(row):
        numbers = {name: float(row[name]) for name in ("a", "b", "load")}
        return grip(numbers, row | numbers)

    Path("roads.csv").write_text("road\ndry\nwet\n")
    said = gpmro(f"init s {SQUARE} --conditions roads.csv --condition-interval load=0:2")
    assert "2 levels of road; load from 0 to 2" in said
    for count in 10, 10, 10, 10:
        run_batch(gpmro, count, measure)
    assert all(
        float(row["load"]) > 1.8 for row in run_batch(gpmro, 4, measure, "--where 'load>1.8'")
    )
    run_batch(gpmro, 4, measure, "--last")
    status = gpmro("status s --json")
    assert status["lower"] <= 1.5 <= status["upper"]
    assert status["hardest"][0] == {"road": "wet", "load": pytest.approx(1.3, abs=0.15)}
    gpmro("report s -o report.html")
    assert "Along each range" in Path("report.html").read_text("utf-8")
    assert "best result under each" in gpmro("status s --relative ratio", 2)
    gpmro("retire s 'load>1'")
    assert gpmro("status s --json")["hardest"][0]["load"] == pytest.approx(1, abs=0.1)
    assert "load from 0 to 3" in gpmro("extend s --condition-interval load=0:3")


def test_a_sheet_gives_the_setting_to_run(gpmro):
    gpmro(f"init s {SQUARE} --perturb a=0.1 --perturb b=0.05 --at-most 1")
    for _ in range(4):
        rows = run_batch(gpmro, 10, lambda row: hill({name: float(row[name]) for name in "ab"}))
    assert list(rows[0]) == ["id", "a", "b", "reward"]
    status = gpmro("status s --json")
    assert status["strategy"][0]["decision"] == pytest.approx({"a": 0.628, "b": 0.4}, abs=0.05)
    assert abs(status["hardest"][0]["a"]) == 0.1
    assert "cannot be held" in gpmro("ask s --same a", 2)
    assert "a offset" in gpmro("predict s").splitlines()[0]
    gpmro("report s -o report.html")
    assert "a, off by" in Path("report.html").read_text("utf-8")

    gpmro("ask s")
    gpmro("tell s 41 0.3 --as-run a=1.08")
    assert "1.1" in gpmro("tell s 41 0.3 --correct --as-run a=1.2", 2)
    gpmro("export s -o all.csv")
    gpmro(f"init t {SQUARE} --perturb a=0.1 --perturb b=0.05")
    gpmro("import t all.csv --extend")
    assert [t.decision for t in gm.Study("t").trials] == [t.decision for t in gm.Study("s").trials]
    assert gm.Study("t").changes == []
