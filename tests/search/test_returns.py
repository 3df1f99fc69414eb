"""The forms in which `f` is called and answers, the budget, and `resume`."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import gpmro_jax as gm
from gpmro_jax.storage.trials import Trial
from tests.doubles import in_turn  # noqa: F401

SITES = ["north", "south", "east"]
LIMITED = {"reward": "yield", "limits": {"cost": (None, 2)}}


def trials(f, budget=2, **options):
    return gm.optimize(f, [1, 2], SITES, budget, **options).evaluations


def test_outcomes_may_be_missing_and_outlive_a_failure():
    answers = iter(
        [
            {"Yield": 5, "cost": np.float32(1)},
            {"yield": None, "cost": 3},
            {"yield": 6, "cost": math.nan},
            None,
        ]
    )
    found = trials(lambda x, c: next(answers), 4, **LIMITED)
    assert [(t.state, t.reward, dict(t.outcomes)) for t in found] == [
        ("completed", 5, {"cost": (1, None)}),
        ("failed", None, {"cost": (3, None)}),
        ("completed", 6, {}),
        ("failed", None, {}),
    ]


@pytest.mark.parametrize(
    "row",
    [
        [1, 2, None],
        np.array([1, 2, np.inf]),
        {"south": 2, "east": math.nan, "north": 1},
        pd.Series({"east": None, "south": 2, "north": 1}),
        pd.Series([1, 2, None]),
    ],
)
def test_a_whole_row_is_one_call(row):
    calls = []
    found = trials(lambda x: calls.append(x) or row, all_conditions=True)
    assert calls == [1, 2]
    assert [(t.condition, t.reward) for t in found] == [(None, (1, 2, math.nan))] * 2


@pytest.mark.parametrize(
    "row",
    [
        {"yield": {"south": 2, "north": 1}, "cost": [7, 7, None]},
        {site: {"yield": n, "cost": 7} for n, site in enumerate(SITES[:2], 1)},
    ],
)
def test_a_row_of_outcomes_may_be_nested_either_way(row):
    with ThreadPoolExecutor(2) as pool:
        first, _ = trials(lambda x: row, all_conditions=True, executor=pool, **LIMITED)
    assert (first.reward, first.outcomes["cost"].value[:2]) == ((1, 2, None), (7, 7))


def test_an_observed_result_names_its_condition():
    first, second = trials(lambda x: ("east", 3) if x == 1 else None, observed=True)
    assert (first.condition, first.reward, second.condition, second.state) == (
        "east",
        3,
        None,
        "failed",
    )


@pytest.mark.parametrize(
    ("returned", "options", "cause"),
    [
        ({"yield": 1}, {}, "name the one to optimise"),
        ({"yeild": 1, "cost": 1}, LIMITED, "no 'yield'.*Did you mean 'yeild'"),
        ({"yield": 1} | dict.fromkeys("abcdefghij", 0), LIMITED, "10 outcomes"),
        ([1, 2], {"all_conditions": True}, "each of the 3 conditions"),
        ({"nort": 1}, {"all_conditions": True}, "Did you mean 'north'"),
        (3, {"observed": True}, r"\(condition, reward\)"),
        (("west", 3), {"observed": True}, "not among those given"),
        (1, {"observed": True, "all_conditions": True}, "not both"),
        (1, {"limits": {"cost": 2}}, r"must be \(low, high\)"),
        (1, {"limits": {"cost": (3, 2)}}, "low <= high"),
        (1, {"reward": "yield", "limits": {"yield": (2, None)}}, "use a threshold"),
    ],
)
def test_a_wrong_form_is_refused_by_its_cause(returned, options, cause):
    with pytest.raises(gm.InputError, match=cause):
        trials(lambda *pair: returned, **options)


def test_resume_keeps_rows_and_an_earlier_campaign_costs_nothing():
    options = {"all_conditions": True, **LIMITED}
    row = {"yield": [1, None, 3], "cost": 4}
    first = trials(lambda x: row, **options)
    other = Trial(9, 7, "west", "completed", 5.0, earlier="2023")
    again = trials(lambda x: row, 4, resume=[*first, (2, row), other], **options)
    assert (again[:2], len(again)) == (first, 4)
    assert again[2].outcomes == {"cost": ((4, 4, 4), None)}
    with pytest.raises(gm.InputError, match="needs all_conditions"):
        trials(lambda x, c: 1, resume=first)
