"""Where a sheet can mean two things, `import` stops, and the flag that it names settles it."""

import shutil
from pathlib import Path

import pytest

import gpmro_jax as gm
from tests.cli.studies import rewards, write

LISTS = {"metal": ["Co", "Ni", "Cu"]}, {"gas": ["air", "argon"]}
LIMIT = {"impurity": (None, 2)}
HEADER = "metal,gas,yield\n"
NOTEBOOK = HEADER + "Co,air,41.5\nNi,air,0\nCu,air,67\n"


def create(**options):
    return gm.Study.create("s", *LISTS, **options)


@pytest.mark.parametrize("heading", ["mass", "yield (g)", "yield loss", "conversion", "yield sd"])
def test_a_column_with_another_name_is_not_taken_for_the_reward(gpmro, heading):
    create(reward="yield (%)")
    write("t.csv", f"metal,gas,{heading}\nCo,air,412\n")
    assert repr(heading) in gpmro("import s t.csv", code=2)
    assert rewards() == []
    gpmro(f"import s t.csv --reward '{heading}'")
    assert rewards() == [412]


@pytest.mark.parametrize(
    "heading", ["Yield", "yield [%]", "Yield %", "yield_pct", "isolated yield", "result", "y"]
)
def test_another_spelling_of_the_rewards_name_needs_no_flag(gpmro, heading):
    create(reward="yield (%)")
    write("t.csv", f"metal,gas,{heading}\nCo,air,41\n")
    assert "Warning" not in gpmro("import s t.csv")
    assert rewards() == [41]


def test_another_outcome_alone_needs_the_ids_of_its_trials(gpmro):
    study = create(reward="yield")
    study.add([({"metal": "Co"}, {"gas": "air"}, 41)])
    write("t.csv", "metal,gas,mass\nCo,air,412\n")
    assert "its trial's 'id'" in gpmro("import s t.csv --outcome mass", code=2)
    write("t.csv", "id,mass\n1,412\n")
    gpmro("import s t.csv --outcome mass")
    assert [(t.reward, t.outcomes["mass"].value) for t in study.trials] == [(41, 412)]


def test_two_columns_that_both_go_by_the_rewards_name_take_a_flag(gpmro):
    create(reward="yield")
    write("t.csv", "metal,gas,yield (g),yield (%)\nCo,air,0.4,41\n")
    assert "--reward" in gpmro("import s t.csv", code=2)
    gpmro("import s t.csv --reward 'yield (%)'")
    assert rewards() == [41]


@pytest.mark.parametrize("name", [None, "yield"])
@pytest.mark.parametrize(("blank", "cell"), [("", ""), (",reward", ",")])
def test_beside_a_limit_an_unknown_column_does_not_leave_trials_pending(gpmro, name, blank, cell):
    study = create(reward=name, limits=LIMIT)
    write("t.csv", f"metal,gas,impurity,conv{blank}\nCo,air,1.5,41{cell}\n")
    assert "--reward conv" in gpmro("import s t.csv", code=2)
    shutil.copy("s", "other")
    gpmro("import s t.csv --reward conv")
    assert [(t.reward, list(t.outcomes)) for t in study.trials] == [(41, ["impurity"])]
    gpmro("import other t.csv --outcome conv")
    (trial,) = gm.Study("other").trials
    assert (trial.state, set(trial.outcomes)) == ("pending", {"impurity", "conv"})


def test_in_whole_rows_an_unknown_name_does_not_leave_trials_pending(gpmro):
    create(reward="yield", limits=LIMIT, all_conditions=True)
    write("t.csv", "metal,conv: air,conv: argon,impurity: air\nCo,41,42,1\n")
    assert "--reward conv" in gpmro("import s t.csv", code=2)
    gpmro("import s t.csv --reward conv")
    assert rewards() == [(41, 42)]


@pytest.mark.parametrize("heading", ["impurty", "Imp. (%)"])
def test_a_misspelt_limit_is_no_new_outcome(gpmro, heading):
    study = create(reward="yield", limits=LIMIT)
    write("t.csv", f"metal,gas,yield,{heading}\nCo,air,41,9\n")
    assert "may be 'impurity'" in gpmro("import s t.csv", code=2)
    gpmro(f"import s t.csv --outcome '{heading}'")
    assert list(study.trials[0].outcomes) == [heading]


@pytest.mark.parametrize(
    ("meaning", "stored"), [("0", [4, 0]), ("failed", [4, None]), ("missing", [4])]
)
def test_a_dash_among_results_needs_a_meaning(gpmro, meaning, stored):
    create()
    write("t.csv", HEADER + "Co,air,4\nNi,air,-\n")
    assert "--read-as=-=0" in gpmro("import s t.csv", code=2)
    assert rewards() == []
    gpmro(f"import s t.csv --read-as=-={meaning}")
    gpmro("import s t.csv")
    assert rewards() == stored


def test_a_dash_that_was_missing_may_become_a_zero(gpmro):
    create().ask(1)
    write("t.csv", HEADER + "Co,air,4\nNi,air,-\n")
    gpmro("import s t.csv --read-as=-=missing")
    assert "no result" in gpmro("tell s 1 -", code=2)
    gpmro("import s t.csv --read-as=-=0")
    assert rewards() == [None, 4, 0]


def test_a_dash_that_cannot_bear_on_the_answer_is_passed_over(gpmro):
    create(reward="yield")
    header = "metal,gas,yield,hours,state\n"
    write("t.csv", header + "Co,air,4,-,completed\nNi,air,-,2,failed\n")
    gpmro("import s t.csv")
    assert rewards() == [4, None]


@pytest.mark.parametrize("name", ["tue.csv", "mon.csv"])
@pytest.mark.parametrize(("flag", "count"), [("--as-replicates", 5), ("--as-recorded", 4)])
def test_an_equal_result_in_another_file_takes_a_flag(gpmro, name, flag, count):
    create()
    write("mon.csv", HEADER + "Co,air,0\nNi,air,1\n")
    gpmro("import s mon.csv")
    write(name, HEADER + "Co,air,0\nNi,air,0\nCu,air,1\n")
    error = gpmro(f"import s {name}", code=2)
    assert "row 2: The study has an equal result, from 'mon.csv'" in error
    assert flag in error
    assert len(rewards()) == 2
    for flags in flag, flag, "":
        gpmro(f"import s {name} {flags}")
        assert len(rewards()) == count


def test_a_whole_day_of_equal_zeros_takes_a_flag(gpmro):
    create()
    for name in "mon.csv", "tue.csv":
        write(name, HEADER + "Co,air,0\nNi,air,100\nCu,air,<5\n")
    gpmro("import s mon.csv")
    gpmro("import s tue.csv", code=2)
    gpmro("import s tue.csv --as-replicates")
    gpmro("import s mon.csv")
    assert len(rewards()) == 6


@pytest.mark.parametrize("name", ["log.csv", "log-v2.csv"])
def test_a_notebook_that_gains_a_replicate_adds_only_that(gpmro, name):
    create().add([({"metal": "Co"}, {"gas": "argon"}, 0)])
    write("log.csv", NOTEBOOK)
    gpmro("import s log.csv")
    write(name, NOTEBOOK + "Co,argon,0\n")
    assert "row 5: The study has an equal result." in gpmro(f"import s {name}", code=2)
    gpmro(f"import s {name} --as-replicates")
    assert rewards() == [0, 41.5, 0, 67, 0]


def test_a_copy_of_a_notebook_needs_no_flag(gpmro):
    create()
    write("log.csv", NOTEBOOK)
    write("log-v2.csv", NOTEBOOK + "Co,argon,3\n")
    for name in "log.csv", "log-v2.csv", "log.csv":
        gpmro(f"import s {name}")
    assert rewards() == [41.5, 0, 67, 3]


def test_a_notebook_is_known_after_its_folder_has_moved(gpmro):
    Path("old").mkdir()
    gm.Study.create("old/s", *LISTS)
    write("old/log.csv", HEADER + "Co,air,0\n")
    gpmro("import old/s old/log.csv")
    Path("old").rename("new")
    assert gpmro("import new/s new/log.csv --json")["unchanged"] == 1


@pytest.mark.parametrize(
    ("flag", "stored"),
    [("--correct", [41.5, 0, 67, 87]), ("--as-replicates", [41.5, 0, 67, 78, 87])],
)
def test_a_result_that_was_edited_in_the_notebook_takes_a_flag(gpmro, flag, stored):
    create()
    write("log.csv", NOTEBOOK + "Co,argon,78\n")
    gpmro("import s log.csv")
    write("log.csv", NOTEBOOK + "Co,argon,87\n")
    assert "became trial 4" in gpmro("import s log.csv", code=2)
    gpmro(f"import s log.csv {flag}")
    gpmro("import s log.csv")
    assert rewards() == stored


def test_a_table_with_too_many_rows_is_refused_before_its_cells_are_read(gpmro):
    create()
    write("t.csv", HEADER + "Co,air,no number\n" * 30_000)
    assert "too large" in gpmro("import s t.csv", code=2)


def test_a_run_that_breaks_a_constraint_is_named(gpmro):
    parts = {"oil": gm.Interval(0, 100), "wax": gm.Interval(0, 100)}
    gm.Study.create("s", parts, ["cold"], constraints=["oil + wax = 100"])
    write("t.csv", "oil,wax,y\n50,40,1\n")
    assert "never recommended" in gpmro("import s t.csv")


def test_a_table_with_both_cobalt_and_carbon_monoxide_takes_a_flag(gpmro):
    study = create()
    write("t.csv", HEADER + "Co,air,1\nCO,air,2\n")
    assert "--match-case" in gpmro("import s t.csv --extend", code=2)
    gpmro("import s t.csv --extend --match-case")
    gpmro("import s t.csv")
    assert [trial.decision["metal"] for trial in study.trials] == ["Co", "CO"]


def test_carbon_monoxide_as_a_new_option_beside_cobalt_takes_a_flag(gpmro):
    study = create()
    write("t.csv", HEADER + "CO,air,2\n")
    write("new.csv", "metal\nCO\nFe\n")
    for command in "import s t.csv --extend", "extend s --decisions new.csv":
        assert "--match-case" in gpmro(command, code=2)
    write("all.csv", "metal\nCo\nNi\nCu\nCO\n")
    gpmro("extend s --decisions all.csv")
    assert study.task.decisions.entries[3:] == [{"metal": "CO"}]


def test_a_result_that_was_told_is_not_counted_again_from_the_notebook(gpmro):
    study = create()
    (trial,) = study.ask(1)
    study.tell(trial.id, 41)
    write("log.csv", f"{HEADER}{trial.decision['metal']},{trial.condition['gas']},41\n")
    assert "--as-recorded" in gpmro("import s log.csv", code=2)
    gpmro("import s log.csv --as-recorded")
    gpmro("import s log.csv")
    assert rewards() == [41]


def test_a_misspelt_name_is_refused_by_tell_too(gpmro):
    study = create(reward="yield", limits=LIMIT)
    study.ask(1)
    assert "Did you mean 'impurity'" in gpmro("tell s 1 41 impurty=9", code=2)
    assert "Did you mean 'yield'" in gpmro("tell s 1 yeild=41", code=2)
    gpmro("tell s 1 41 impurity=1 purity=98")
    assert list(study.trials[0].outcomes) == ["impurity", "purity"]
