"""Taking things back, naming and putting away. Nothing is destroyed by any of it."""

import pytest

import gpmro_jax as gm
from gpmro_jax.study.retiring import retired_words
from gpmro_jax.study.sheets import Layout, merge, read_rows
from gpmro_jax.study.words import Noun, Words
from gpmro_jax.tables import ReadOptions
from tests.doubles import in_turn  # noqa: F401


@pytest.fixture
def study(tmp_path):
    study = gm.Study.create(tmp_path / "s.study", ["a", "b"], ["p", "q"])
    study.ask(2)
    return study


def imported(study, text, **options):
    path = study.store.path.with_name("sheet.csv")
    path.write_text(text)
    rows = read_rows(path, Layout(study.task), ReadOptions(), extend=options.get("extend", False))
    return merge(study.store, rows, **options)


def test_a_value_is_cleared_and_a_trial_reopened_on_record(study):
    study.tell(1, {"reward": 5.0, "impurity": 2.0})
    assert study.clear(1, "impurity").outcomes == {}
    assert study.clear(1).state == "pending"
    study.fail(2)
    assert study.reopen(2).state == "pending"
    assert [(old.state, old.reward) for old in study.corrections] == [
        ("completed", 5),
        ("completed", 5),
        ("failed", None),
    ]
    assert study.corrections[0].before["outcomes"] == {"impurity": (2, None)}
    with pytest.raises(gm.InputError, match="no outcome"):
        study.clear(1, "colour")


def test_one_cell_of_a_row_is_cleared(tmp_path):
    study = gm.Study.create(tmp_path / "s", ["a", "b"], ["p", "q"], all_conditions=True)
    study.add([("a", [1.0, 2.0])])
    assert study.clear(1, condition="p").reward == (None, 2)
    assert study.clear(1, condition="q").state == "pending"


def test_an_import_is_undone_as_a_whole_and_can_be_made_again(study):
    study.tell(2, 7.0)
    before, text = study.trials, "id,decision,condition,reward\n1,,,11.5\n2,,,12.5\n,a,q,13.5\n"
    imported(study, text, correct=True)
    assert [(own.source, own.added, own.changed) for own in study.imports] == [
        ("sheet.csv", [3], [1, 2])
    ]
    study.undo_import()
    assert study.trials[:2] == before
    assert (study.trials[2].state, study.imports[0].is_undone) == ("withdrawn", True)
    assert {old.reward for old in study.corrections} == {7, 11.5, 12.5, 13.5}
    with pytest.raises(gm.InputError, match="no import left"):
        study.undo_import()
    with pytest.raises(gm.InputError, match="already completed with 7"):
        imported(study, text)
    imported(study, text.replace("12.5", "7"))
    assert [trial.reward for trial in study.trials] == [11.5, 7, None, 13.5]


def test_undoing_keeps_later_work_and_retires_what_only_the_import_brought(study):
    text = "id,decision,condition,reward\n1,,,11.5\n,c,p,1\n,d,p,2\n,a,r,3\n"
    imported(study, text, extend=True)
    study.tell(1, 15.0, correct=True)
    study.add([("d", "q", 4.0)])
    assert "stay as they are: 1" in study.undo_import(1).summary
    assert [trial.reward for trial in study.trials] == [15, None, None, None, None, 4]
    assert retired_words(study.task) == ["decision=c", "condition=r"]


def test_a_new_blend_of_old_levels_is_retired_with_its_import(tmp_path):
    blends = [{"oil": 1, "wax": 2}, {"oil": 2, "wax": 1}]
    study = gm.Study.create(tmp_path / "s", {"oil and wax": blends, "heat": [5, 6]}, ["p"])
    imported(study, "oil,wax,heat,condition,reward\n1,1,5,p,3\n", extend=True)
    study.undo_import()
    (words,) = retired_words(study.task)
    assert all(part in words for part in ("oil=1", "wax=1"))


def test_a_study_is_renamed_but_never_over_another_file(study, tmp_path):
    (tmp_path / "taken.study").write_text("mine")
    for name in "taken.study", "../out.study", "", "x" * 300:
        with pytest.raises(gm.InputError):
            study.rename(name)
    study.rename("spring.study")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["spring.study", "taken.study"]
    assert (tmp_path / "taken.study").read_text() == "mine"
    assert study.archive().kind == "archive"
    again = gm.Study(tmp_path / "spring.study")
    assert (again.is_archived, len(again.trials), again.changes[0].kind) == (True, 2, "rename")


def test_named_sides_head_the_sheets_and_the_old_headings_still_work(study):
    study.name_sides("recipe", "matrix/matrices")
    assert Layout(study.task).headings == ["recipe", "matrix"]
    imported(study, "decision,condition,reward\na,q,1\n")
    imported(study, "recipe,matrix,reward\nb,p,2\n")
    study.extend(["c"])
    assert study.retire({"decision": "c"})
    assert Words.of(study.task).condition == Noun("matrix", "matrices")
    with pytest.raises(gm.InputError, match="name of its own"):
        study.name_sides(condition="Recipe")
    study.name_sides("", "")
    assert Layout(study.task).headings == ["decision", "condition"]


def test_an_import_under_a_range_of_conditions_is_read_and_undone(tmp_path):
    conditions = {"mass": gm.Interval(1, 2), "road": ["dry"]}
    study = gm.Study.create(tmp_path / "s", ["a", "b"], conditions)
    imported(study, "decision,mass,road,reward\na,1.2,wet,3\n", extend=True)
    assert study.trials[0].condition == {"mass": 1.2, "road": "wet"}
    study.undo_import()
    assert retired_words(study.task) == ["road=wet"]
