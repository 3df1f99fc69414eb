"""Python values survive the round trip, in `optimize` and in a study."""

from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.spaces.space import Space
from gpmro_jax.wording.text import describe

DAYS = np.array(["2024-01-01", "2024-06-01"], "datetime64[ns]")


@pytest.mark.parametrize(
    ("levels", "typed"),
    [
        (np.arange(0.1, 0.55, 0.1), 0.3),
        (np.arange(-0.3, 0.35, 0.1), 0),
        (np.float32([0.1, 0.7]), 0.7),
        ([0.1, 0.7], np.float32(0.7)),
        (np.logspace(-9, -1, 9) * (1 + 1e-15), 1e-8),
        ([60.0, 100.0], 60),
        ([0.1 + 0.2, "auto"], 0.3),
    ],
)
def test_a_level_is_found_despite_rounding(levels, typed):
    forms = [
        (levels, typed),
        ({"c": levels}, {"c": typed}),
        ([(level, "a") for level in levels], [typed, "a"]),
        ({"c": levels, "t": gm.Interval(0, 1)}, {"c": typed, "t": 1}),
    ]
    for given, entry in forms:
        space = Space(given, "decisions")
        found = space.values(space.find(entry))[0]
        assert found in list(levels)
        assert found == pytest.approx(typed, rel=1e-6, abs=1e-15)


@pytest.mark.parametrize(
    ("levels", "typed", "offer"),
    [
        ([0.1 + 0.2, 1], 0.30001, "0.30000000000000004"),
        ([10**9, 10**10], 10**9 + 1, "1000000000"),
        ([0, 1], 1e-9, "'1'"),
        ([1e-9, 1], 0, "1e-09"),
    ],
)
def test_another_number_is_refused_with_every_digit(levels, typed, offer):
    with pytest.raises(gm.InputError, match=offer):
        Space({"c": levels}, "decisions").find({"c": typed})


@pytest.mark.parametrize(
    "given",
    [[1, 1.0, True], {"k": [1, 1.0, "auto"]}, [(0, 2), (0.0, 2), (False, 2)], {"k": [1, 1.0, 2]}],
    ids=repr,
)
def test_twins_are_options_of_their_own(given, tmp_path):
    space = Space(given, "decisions")
    assert len(np.unique(space.encoded, axis=0)) == 3
    study = gm.Study.create(tmp_path / "s", given, ["a"])
    study.add((entry, "a", 1.0) for entry in space.entries)
    assert repr([trial.decision for trial in gm.Study(tmp_path / "s").trials]) == repr(
        space.entries
    )


def test_the_better_twin_wins():
    result = gm.optimize(lambda d, _: 9.0 * (type(d["k"]) is int), {"k": [1.0, 1, "auto"]}, [0], 8)
    assert repr(result.decisions[0]) == "{'k': 1}"


def test_a_column_that_only_mixes_its_spellings_stays_numeric():
    space = Space([(1, "a"), (1.0, "b"), (3, "a"), (2.0, "a")], "decisions")
    assert space.encoded[:, 0].tolist() == pytest.approx([0, 0, 1, 0.5])
    assert repr(space.find((1, "b"))) == "(1.0, 'b')"


@pytest.mark.parametrize("form", [lambda v: v, list, lambda v: {"day": v}, lambda v: v[:, None]])
@pytest.mark.parametrize("times", [DAYS, DAYS + 1, DAYS - DAYS[0], DAYS.astype("datetime64[D]")])
def test_numpy_times_stay_times(form, times, tmp_path):
    study = gm.Study.create(tmp_path / "s", ["x"], form(times))
    for space in Space(form(times), "conditions"), study.task.conditions:
        values = [space.values(entry)[0] for entry in space.entries]
        assert not any(isinstance(value, int) for value in values)
        assert all(value == own for value, own in zip(values, times, strict=True))
    assert describe(values[1]).startswith(("2024-06-01", "13132800000000000 nano"))


def test_one_time_is_found_in_any_type():
    for given in DAYS, DAYS.astype("datetime64[D]"), DAYS.astype("datetime64[s]"):
        space = Space(given, "conditions")
        for day in DAYS[1], date(2024, 6, 1), datetime(2024, 6, 1), np.datetime64("2024-06-01"):
            assert space.index(day) == 1
        assert space.lookup(DAYS[1] + 1) is None


def test_python_times_come_back_from_a_study(tmp_path):
    times = [date(2024, 2, 29), datetime(2024, 1, 1, 8, tzinfo=UTC), time(6, 30), timedelta(-1, 5)]
    gm.Study.create(tmp_path / "s", ["x"], times).add(("x", when, 1.0) for when in times)
    assert repr([trial.condition for trial in gm.Study(tmp_path / "s").trials]) == repr(times)
