"""Constraints keep the space: its scales, its rounded options, and a word on what they drop."""

import itertools
import warnings

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.spaces.ruled_out import among_options, among_runs
from gpmro_jax.spaces.sampling import moved_to, sobol_entries
from gpmro_jax.spaces.space import Space

SHARE, UNIT = gm.Interval(0, 100), gm.Interval(0, 1)
SUM = "a + b + c = 100"
TENTHS = np.linspace(0, 1, 11, dtype=np.float32)


def blends(*rows):
    return [dict(zip("abc", row, strict=True)) for row in rows]


def decisions(given, *texts):
    return Space(given, "decisions", constraints=texts)


def table_of(entries):
    return np.array([[*entry.values()] for entry in entries])


def sample(space, count=512):
    return sobol_entries(space, count, np.random.default_rng(0))


@pytest.mark.parametrize("names", ["abc", "bac", "bca"])
@pytest.mark.parametrize("rule", ["a + b + c = 1", "a + b + c <= 0.3"])
@pytest.mark.parametrize("top", [0.1, 1])
def test_a_part_on_a_log_scale_is_spread_over_all_its_decades(names, rule, top):
    parts = {"a": gm.Interval(1e-6, top, log=True), "b": UNIT, "c": UNIT}
    doses = np.array([x["a"] for x in sample(decisions({n: parts[n] for n in names}, rule))])
    # An even share is 102. The inequality leaves the top decade less room, and about 70.
    assert np.histogram(np.log10(doses), 5, (-6, -1))[0].min() > 40
    assert len(set(doses)) > 400


def test_a_mixture_of_log_scales_alone_reaches_every_decade_and_every_corner():
    space = decisions(dict.fromkeys("abcd", gm.Interval(1e-5, 1, log=True)), "a+b+c+d = 1")
    parts = table_of(sample(space))
    assert parts.sum(1) == pytest.approx(1, abs=1e-9)
    for part in parts.T:
        assert np.histogram(np.log10(part), 5, (-5, 0))[0].min() > 30
        assert (part > 0.5).mean() > 0.15


@pytest.mark.parametrize("names", ["abc", "bac", "bca"])
@pytest.mark.parametrize("minor", [gm.Interval(0, 0.5), gm.Interval(0, 0.5, step=0.001)])
def test_a_minor_part_keeps_its_own_settings(names, minor):
    parts = {"a": minor, "b": SHARE, "c": SHARE}
    entries = sample(decisions({name: parts[name] for name in names}, SUM))
    additive = np.array([x["a"] for x in entries])
    assert table_of(entries).sum(1) == pytest.approx(100, abs=1e-7)
    np.testing.assert_array_equal(additive, additive.round(3))
    assert len(set(additive)) > 250
    assert np.histogram(additive, 5, (0, 0.5))[0].min() > 75


def test_neighbours_lie_near_on_each_parts_own_scale():
    parts = {"a": gm.Interval(1e-6, 10, log=True), "b": gm.Interval(0, 0.5), "c": SHARE, "d": SHARE}
    space = decisions(parts, "a + b + c + d = 100")
    start = {"a": 3e-5, "b": 0.2, "c": 40, "d": 59.79997}
    wanted = np.random.default_rng(0).normal(space.encode([start]), 0.02, (200, 4))
    nearby = space.encode(moved_to(space, [start] * 200, wanted))
    spreads = np.sqrt(((nearby - space.encode([start])) ** 2).mean(0))
    assert spreads[:2] == pytest.approx(0.02, rel=0.2)


@pytest.mark.parametrize(
    "levels",
    [
        TENTHS,
        TENTHS.tolist(),
        np.arange(11, dtype=np.float32) * np.float32(0.1),
        [float(str(level)) for level in np.arange(11, dtype=np.float32) * np.float32(0.1)],
        np.linspace(0, 1, 11),
        np.linspace(0, 1, 11).round(1),
    ],
)
@pytest.mark.parametrize(("rule", "count"), [("a + b + c = 1", 66), ("a + b + c <= 0.3", 20)])
def test_tenths_make_the_same_blends_in_any_precision(levels, rule, count):
    assert len(decisions(dict.fromkeys("abc", levels), rule).entries) == count
    assert len(decisions(blends(*itertools.product(levels, repeat=3)), rule).entries) == count


@pytest.mark.parametrize("levels", [TENTHS, gm.Interval(0, 1, step=np.float32(0.1))])
def test_float32_levels_keep_their_blends_beside_an_interval(levels):
    space = decisions(dict.fromkeys("abc", levels) | {"t": SHARE}, "a + b + c = 1")
    assert len({(x["a"], x["b"]) for x in sample(space, 2048)}) == 66
    assert among_options(space) == []


def test_float32_rows_that_were_normalised_are_all_kept():
    rows = np.random.default_rng(0).random((200, 3), np.float32)
    space = decisions(blends(*rows / rows.sum(1, keepdims=True)), "a + b + c = 1")
    assert len(space.entries) == 200


@pytest.mark.parametrize(
    ("levels", "count"),
    [
        ([0, 33.33, 66.67, 100], 10),
        ([0, 16.7, 33.3, 50, 66.7, 83.3, 100], 28),
        (range(101), 5151),
        ([33.2, 33.3, 33.4, 33.5], 12),
    ],
)
def test_levels_count_as_rounded_only_where_they_are_fractions(levels, count):
    assert len(decisions(dict.fromkeys("abc", levels), SUM).entries) == count


ROUNDED = blends(
    (33.33, 33.33, 33.33), (66.7, 16.7, 16.7), (41.3, 36.2, 22.6), (33, 33, 33), (100, 0, 0)
)
WRONG = blends((33.3, 33.3, 33), (50, 49, 0), (33.33, 33.33, 33.3), (60, 30, 20))


@pytest.mark.parametrize("other", [None, [1, 2], SHARE])
def test_a_listed_blend_may_miss_by_its_rounding_and_others_are_named(other):
    rows = ROUNDED + WRONG
    space = decisions(rows if other is None else {"a and b and c": rows, "t": other}, SUM)
    entries = sample(space) if space.is_continuous else space.entries
    assert {(x["a"], x["b"], x["c"]) for x in entries} == {tuple(x.values()) for x in ROUNDED}
    (sentence,) = among_options(space)
    assert " 4 of the " in sentence
    assert "a=50, b=49, c=0; a=33.33, b=33.33, c=33.3" in sentence


@pytest.mark.parametrize("decimals", [0, 1, 2, 4])
def test_no_blend_is_lost_to_rounding(decimals):
    rows = (100 * np.random.default_rng(0).dirichlet([3, 3, 3], 300)).round(decimals)
    assert decisions(blends(*rows.tolist()), SUM).left_out == []


def test_a_listed_grid_is_exact_and_all_that_it_loses_is_counted():
    space = decisions(blends(*itertools.product(range(30, 37), repeat=3)), SUM)
    assert table_of(space.entries).sum(1).tolist() == [100] * 36
    assert f"rules out {7**3 - 36} of" in among_options(space)[0]


def test_a_limit_forgives_a_rounded_ratio_but_not_a_whole_unit():
    rows = blends((66.67, 33.33, 0), (34, 34, 33), (67, 33, 0))
    assert decisions(rows, "a <= 2*b", "a + b + c <= 100").entries == rows[:1]


def test_a_run_that_misses_by_rounding_is_recommended_and_others_are_named(tmp_path):
    parts = dict.fromkeys("abc", SHARE)
    runs = [(x, "u", 100.0 if x is ROUNDED[0] else 1.0) for x in (ROUNDED + WRONG) * 3]
    space = decisions(parts, SUM)
    assert space.allows(space.encode(ROUNDED + WRONG)).tolist() == [True] * 5 + [False] * 4
    (sentence,) = among_runs(space, [x for x, _, _ in runs])
    assert "rules out 4 of the decisions that were run" in sentence
    study = gm.Study.create(tmp_path / "s.study", parts, ["u"], constraints=[SUM])
    for x in ROUNDED * 3:
        study.tell(study.ask()[0].id, 100.0 if x is ROUNDED[0] else 1.0, decision=x)
    assert table_of(study.result().decisions)[0] == pytest.approx(33.33, abs=2)


@pytest.mark.parametrize("other", [[40, 50, 60], SHARE])
def test_levels_that_no_decision_can_have_are_named(other):
    space = decisions({"a": [10, 20, 90], "b": other, "c": [30, 40]}, SUM)
    assert among_options(space) == [f"Under {SUM!r}, no decision has 1 of the levels of 'a': 90."]


def test_a_range_that_the_steps_of_others_pin_down_is_named():
    whole = gm.Interval(0, 100, step=1)
    space = decisions({"a": gm.Interval(0, 0.5), "b": whole, "c": whole}, SUM)
    assert among_options(space) == [f"Under {SUM!r}, 'a' can only be 0."]


def test_a_study_names_what_is_ruled_out_once(tmp_path):
    path, given = tmp_path / "s.study", {"a": [10, 20, 90], "b": [40, 50], "c": [30, 40]}
    with pytest.warns(UserWarning, match="levels of 'a': 90") as caught:
        gm.Study.create(path, given, ["u"], constraints=[SUM])
    assert [own.filename for own in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        gm.Study(path).ask()
    with pytest.warns(UserWarning, match="levels of 'b': 95"):
        gm.Study(path).extend({"b": [95]})


def test_rounded_blends_outlast_reopening_and_extending(tmp_path):
    study = gm.Study.create(tmp_path / "s.study", ROUNDED[1:], ["u"], constraints=[SUM])
    with pytest.warns(UserWarning, match="a=50, b=49, c=0"):
        study.extend([ROUNDED[0], WRONG[1]])
    asked = gm.Study(tmp_path / "s.study").ask(10)
    assert {tuple(t.decision.values()) for t in asked} == {tuple(x.values()) for x in ROUNDED}


def test_finer_levels_may_not_push_an_old_decision_out(tmp_path):
    thirds = dict.fromkeys("abc", (0, 33.3, 66.7, 100))
    study = gm.Study.create(tmp_path / "s.study", thirds, ["u"], constraints=[SUM])
    with pytest.raises(gm.InputError, match="would no longer meet"):
        study.extend({"a": [33.4]})
