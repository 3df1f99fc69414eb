"""What was really run, notes, dates, ranges, blends and lists in several files."""

import csv
from pathlib import Path

import pytest

import gpmro_jax as gm
from tests.cli.studies import INIT, rewards, write


def read(name):
    return list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines(keepends=True)))


def save(name, rows):
    with open(name, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def test_a_sheet_with_other_settings_is_never_stored_under_the_plan(gpmro):
    study = gm.Study.create("s", {"t": gm.Interval(20, 80)}, ["a", "b"])
    gpmro("ask s --count 4 -o plate.csv")
    plan, planned = [row | {"reward": 50} for row in read("plate.csv")], study.trials
    run = [row | {"t": round(float(row["t"]))} for row in plan]
    save("plate.csv", plan)
    save("run.csv", run)
    assert "use --as-run" in gpmro("import s run.csv", 2)
    assert "4 filled in" in gpmro("import s run.csv --as-run")
    for sheet in "run.csv", "plate.csv":
        assert "4 already recorded" in gpmro(f"import s {sheet}")
    for trial, before, row in zip(study.trials, planned, run, strict=True):
        assert trial.decision == {"t": row["t"]}
        assert (trial.plan or (trial.decision, trial.condition))[0] == before.decision
    assert any("plan" in trial for trial in gpmro("export s --json")["trials"])


def test_tell_takes_what_was_run_and_a_change_to_it_stays_on_record(gpmro):
    study = gm.Study.create("s", {"t": gm.Interval(20, 80, step=5), "base": ["x"]}, ["a", "b"])
    (planned,) = study.ask(where={"condition": "a"})
    with pytest.warns(UserWarning, match="between the steps"):
        told = study.tell(1, 5, decision={"t": 37}, condition="b")
    assert (told.decision, told.condition) == ({"t": 37, "base": "x"}, "b")
    assert told.plan == (planned.decision, "a")
    assert study.tell(1, 5) == told
    assert "other settings" in gpmro("tell s 1 5 --as-run t=38", 2)
    gpmro("tell s 1 5 --as-run t=38 --correct")
    assert study.corrections[0].before == {"decision": told.decision}
    assert study.trials[0].plan == told.plan
    assert all(trial.decision["t"] % 5 == 0 for trial in study.ask(12))
    with pytest.raises(gm.InputError, match="first add it"):
        study.tell(2, 5, decision={"t": 90})


def test_notes_are_kept_and_stay_text(gpmro):
    gpmro(INIT)
    gpmro("ask s --count 2")
    text = '=HYPERLINK("x")\x1b[2J\nsecond line'
    gm.Study("s").tell(1, 5, note=text)
    for note in "cloudy", "cloudy", "filtered":
        gpmro(f"tell s 2 failed --note {note}")
    gpmro("export s -o out.csv")
    assert [row["note"] for row in read("out.csv")] == [f"'{text}", "cloudy; filtered"]
    gpmro(INIT.replace("init s", "init copy"))
    gpmro("import copy out.csv")
    assert [trial.note for trial in gm.Study("copy").trials] == [text, "cloudy; filtered"]


def test_an_equal_result_on_another_date_is_another_result(gpmro):
    gm.Study.create("s", {"hybrid": ["H1"]}, {"site": ["north", "south"]})
    for date in "2023-10-01", "2024-10-01", "2024-01-10", "10/1/23", "2024-10-01":
        write("season.csv", f"date,hybrid,site,yield\n{date},H1,north,7.2\n")
        gpmro("import s season.csv")
    assert [t.date for t in gm.Study("s").trials] == ["2023-10-01", "2024-10-01", "2024-01-10"]


def test_one_condition_needs_no_column(gpmro):
    gm.Study.create("s", {"hybrid": ["H1", "H2"]}, {"site": ["north"]})
    write("results.csv", "hybrid,yield\nH1,7\nH2,8\n")
    gpmro("import s results.csv")
    assert rewards() == [7, 8]


def test_a_new_condition_is_not_made_up(tmp_path):
    weather = [{"t": 10, "rain": 1}, {"t": 10, "rain": 5}, {"t": 30, "rain": 0}]
    study = gm.Study.create(tmp_path / "s", [1, 2], weather)
    with pytest.raises(gm.InputError, match="would invent conditions"):
        study.extend(conditions=[{"t": 40}])
    assert study.extend(conditions=[{"t": 40, "rain": 0}])


def test_several_files_give_their_product(gpmro):
    write("bases.csv", "base,pKa\nB1,9\nB2,11\n")
    write("scales.csv", "scale,weight\nsmall,3\nlarge,1\n")
    gpmro(f"{INIT} --decisions bases.csv --conditions scales.csv --prior weight --average")
    task, recipes = gm.Study("s").task, len(read("recipes.csv"))
    assert len(task.decisions.entries) == 2 * recipes
    assert task.decisions.entries[1] == {
        "ligand": "XPhos",
        "temperature": 60,
        "base": "B2",
        "pKa": 11,
    }
    assert task.prior == pytest.approx([3 / 16, 1 / 16] * 4)
    write("more.csv", "base,pKa\nB3,13\n")
    gpmro("extend s --decisions more.csv")
    write(
        "done.csv", "ligand,temperature,base,substrate,scale,yield\nXPhos,60,B3,pyridyl,large,4\n"
    )
    gpmro("import s done.csv")
    assert gm.Study("s").trials[0].decision["pKa"] == 13
    assert "is both" in gpmro(f"{INIT} --decisions recipes.csv", 2)


@pytest.mark.slow
def test_blends_constraints_and_ranges_hold_through_a_campaign(gpmro):
    write("blends.csv", "oil,wax\n0,0\n0,50\n50,0\n25,25\n")
    gpmro(
        "init s --decisions blends.csv --conditions substrates.csv --interval water=0:100 "
        "--interval t=20:100:step=5 --constraint 'oil + wax + water = 100'"
    )
    assert "with t>80." in gpmro("retire s 't>80'")
    assert "with 30<=t<50." in gpmro("retire s 't>=30' 't<50'")
    gpmro("restore s t=40")
    asked = [trial["decision"] for trial in gpmro("ask s --count 12 --json")["trials"]]
    assert all(list(x) == ["oil", "wax", "water", "t"] for x in asked)
    assert all(x["oil"] + x["wax"] + x["water"] == 100 for x in asked)
    assert {x["t"] for x in asked} <= {20, 25, 40, 50, 55, 60, 65, 70, 75, 80}
    for trial in gpmro("ask s --count 3 --where 'oil>10' --where t=70:90 --json")["trials"]:
        assert trial["decision"]["oil"] in (25, 50)
        assert 70 <= trial["decision"]["t"] <= 80
    for number, x in enumerate(asked, 1):
        gm.Study("s").tell(number, x["oil"] + x["t"])
    assert gpmro("status s --json")["retired"] == ["t>80", "30<=t<50", "but not t=40"]
    gpmro("report s")
    assert "are retired" in gpmro("ask s --where 't>90'", 2)
    assert "meet the constraints" in gpmro("ask s --where water=10", 2)
    assert "leave no decisions" in gpmro("retire s 't<=80'", 2)
    assert "Retire a range" in gpmro("retire s water=50", 2)


def test_a_retired_range_covers_levels_that_come_later(tmp_path):
    levels = {"t": [60, 80, 100], "p": [1, 2]}
    study = gm.Study.create(tmp_path / "s", levels, ["a"], constraints=["t + 10p <= 130"])
    study.retire({"t": ">80"})
    assert "an earlier `retire` covers 1" in study.extend({"t": [120]}).summary
    assert {trial.decision["t"] for trial in study.ask(8)} == {60, 80}
    with pytest.raises(gm.InputError, match="breaks the constraint"):
        study.add([({"t": 120, "p": 2}, "a", 1)])
