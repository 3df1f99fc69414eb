"""Data that carries names is matched by them, whichever library holds it."""

import pandas as pd
import polars as pl
import pytest

import gpmro_jax as gm
from gpmro_jax.spaces.task import Task

ROWS = {"t": [1, 2, 3], "base": ["a", "b", "a"]}
WEIGHTS = {"wet": 0.9, "dry": 0.1}
SITES = [{"site": "dry", "rain": 1}, {"site": "wet", "rain": 9}]


@pytest.mark.parametrize(
    ("conditions", "prior"),
    [
        (["dry", "wet"], WEIGHTS),
        (["dry", "wet", "dry"], pd.Series(WEIGHTS)),
        ({"site": ["dry", "wet"]}, pd.Series(WEIGHTS).convert_dtypes()),
        (SITES, WEIGHTS),
        (SITES, {("wet", 9): 0.9, ("dry", 1): 0.1}),
        (SITES, pd.DataFrame(SITES[::-1]).assign(w=[0.9, 0.1]).set_index(["rain", "site"]).w),
        ([20, 40], pd.Series({40: 0.9, 20: 0.1})),
        ([20, 40], pd.Series([0.1, 0.9])),
        (["dry", "wet"], pl.Series([0.1, 0.9])),
    ],
)
def test_weights_go_by_name_if_they_have_one(conditions, prior):
    assert Task.of([1], conditions, prior=prior).prior == pytest.approx([0.1, 0.9])


@pytest.mark.parametrize(
    ("prior", "cause"),
    [(pd.Series({"wett": 0.9, "dry": 0.1}), "Did you mean 'wet'"), ({"wet": 1}, "leaves out dry")],
)
def test_names_that_do_not_fit_are_refused(prior, cause):
    with pytest.raises(gm.InputError, match=cause):
        Task.of([1], ["dry", "wet"], prior=prior)


def test_a_study_takes_named_weights_later_too(tmp_path):
    study = gm.Study.create(tmp_path / "s", [1, 2], ["dry", "wet"])
    study.set_goal(chi=0, prior=pd.Series(WEIGHTS))
    study.extend(conditions=["hot", "cold"], prior=pd.Series({"cold": 0.4, "hot": 0.1}))
    assert study.task.prior == pytest.approx([0.05, 0.45, 0.1, 0.4])


@pytest.mark.parametrize("frame", [pl.DataFrame(ROWS), pd.DataFrame(ROWS).convert_dtypes()])
def test_other_frames_give_plain_values(frame):
    task = Task.of(frame, frame["base"])
    assert repr(task.decisions.entries[1]) == "{'t': 2, 'base': 'b'}"
    assert task.conditions.entries == ["a", "b"]


def test_a_missing_value_is_a_failure_in_a_result_and_a_fault_in_an_option():
    result = gm.optimize(lambda x, c: pd.NA if x == 1 else x, [1, 2, 3], [1], 4)
    assert {t.state for t in result.evaluations if t.decision == 1} == {"failed"}
    with pytest.raises(gm.InputError, match="missing in decisions, column 't', at index 1"):
        Task.of(pl.DataFrame({"t": [1, None]}), [1])


def test_row_numbers_that_could_name_other_conditions_are_refused():
    prior = pd.Series([0.1, 0.9])
    assert Task.of([1], [0, 1], prior=prior).prior == pytest.approx([0.1, 0.9])
    with pytest.raises(gm.InputError, match="row numbers"):
        Task.of([1], [1, 0], prior=prior)
    with pytest.raises(gm.InputError, match="row numbers"):
        gm.solve(pd.DataFrame([[1, 2]], columns=[1, 0]), chi=0, prior=prior)


@pytest.mark.parametrize("dtype", [None, object, "string", "category"])
def test_a_missing_label_is_none_in_any_pandas_column(dtype):
    labels = ["LiCl", None, "NaI"]
    column = pd.Series(labels, dtype=dtype)
    rows = Task.of(column.to_frame("salt"), [1]).decisions.entries
    assert [row["salt"] for row in rows] == labels
    for given in column, column.array, pd.Index(column):
        assert list(Task.of(given, [1]).decisions.entries) == labels
