"""Nothing that is proposed breaks a constraint, also after rounding."""

import itertools
import pickle

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.spaces.matching import Column, Range, in_use
from gpmro_jax.spaces.sampling import moved_to, set_to, sobol_entries
from gpmro_jax.spaces.space import Space

SHARE = gm.Interval(0, 100)
MIXTURE = dict.fromkeys("abcd", SHARE)
SUM = "a + b + c + d = 100"
BLENDS = [{"a": a, "b": b} for a in range(0, 101, 25) for b in range(0, 101 - a, 25)]


def near(value, target):
    return abs(value - target) < 1e-9


@pytest.mark.parametrize(
    ("given", "texts", "holds"),
    [
        (MIXTURE, [SUM, "a <= 2*b"], lambda a, b, c, d: near(a + b + c + d, 100) and a <= 2 * b),
        (
            MIXTURE,
            [SUM, "0.44a + 0.09 b + 0.13c + 0.31d = 18"],
            lambda a, b, c, d: (
                near(a + b + c + d, 100) and near(0.44 * a + 0.09 * b + 0.13 * c + 0.31 * d, 18)
            ),
        ),
        (
            MIXTURE | {"a": [5, 10, 40, 67], "b": gm.Interval(0, 90, step=2.5)},
            [SUM, "30 <= b + c <= 31"],
            lambda a, b, c, d: near(a + b + c + d, 100) and b % 2.5 == 0 and 30 <= b + c <= 31,
        ),
        (
            dict.fromkeys("abcd", gm.Interval(0, 100, integer=True)),
            [SUM],
            lambda *parts: sum(parts) == 100 and {*map(type, parts)} == {int},
        ),
        (
            {"a and b": BLENDS, "c": SHARE, "d": gm.Interval(1e-3, 10, log=True)},
            [SUM],
            lambda a, b, c, d: near(a + b + c + d, 100) and {"a": a, "b": b} in BLENDS,
        ),
        (MIXTURE, ["(a + b + c + d) / 4 <= 2"], lambda *parts: sum(parts) <= 8 + 1e-9),
    ],
)
def test_every_sample_is_feasible(given, texts, holds):
    space, rng = Space(given, "decisions", constraints=texts), np.random.default_rng(0)
    spread = sobol_entries(space, 128, rng)
    starts, steps = spread[:16] * 3, np.repeat([0.01, 0.1, 0.3], 16)[:, None]
    moves = steps * rng.normal(size=(len(starts), len(space.factors)))
    nearby = moved_to(space, starts, np.clip(space.encode(starts) + moves, 0, 1))
    moved = set_to(space, spread, {Column("decisions", 3): [Range(1, 3, is_low_strict=True)]})
    assert len({tuple(x.values()) for x in spread}) > 40  # The thinnest region has few settings.
    assert len({tuple(x.values()) for x in nearby}) > 24
    assert len(moved) > 8
    assert all(1 < x["d"] <= 3 for x in moved)
    entries = spread + nearby + moved
    assert all(holds(*x.values()) for x in entries)
    assert in_use(space, space.encode(entries), ()).all()


def test_a_mixture_is_covered_inside_and_on_its_faces_with_one_decimal():
    space = Space(MIXTURE, "decisions", constraints=SUM)
    parts = np.array([[*x.values()] for x in sobol_entries(space, 256, np.random.default_rng(0))])
    np.testing.assert_array_equal(parts, parts.round(1))
    assert parts.mean(0) == pytest.approx(25, abs=4)
    assert parts.max(0).min() > 65
    assert 0.05 < (parts == 0).any(1).mean() < 0.3


def test_a_product_that_is_large_only_before_the_constraints_is_listed():
    space = Space(dict.fromkeys("abcdef", range(0, 101, 10)), "decisions", 5000, "a+b+c+d+e+f=100")
    assert len(space.entries) == 3003
    assert all(sum(x.values()) == 100 for x in space.entries)
    with pytest.raises(gm.InputError, match="past the limit"):
        Space(dict.fromkeys("abcdef", range(101)), "decisions", constraints="a+b+c+d+e+f>=100")


def test_lists_and_products_keep_the_same_entries():
    levels = {"oil (%)": [0.1, 0.2, 0.3], "oil": [0.1, 0.2], "base": ["x", "y"]}
    rows = [dict(zip(levels, row, strict=True)) for row in itertools.product(*levels.values())]
    kept = [x for x in rows if round(x["oil (%)"] + x["oil"], 9) <= 0.3]
    for given in levels, rows:
        assert Space(given, "decisions", constraints=["Oil (%) + oil ≤ 0.3"]).entries == kept


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["a + b >= 250"], "between 0 and 200, and it needs 250"),
        (["c <= 9", "a + b <= 10", "a - b >= 20"], "meets 'a . b <= 10' and 'a - b >= 20' at once"),
        (["a + b = 12.5"], "values that its columns can take"),
        (["a + bb <= 3"], "no column 'bb'. Did you mean 'b'"),
        (["a + kind <= 3"], "holds labels"),
        (["a / 0 <= 3"], "finite numbers"),
        (["a + b"], "compares nothing"),
        (["print(a) <= 3"], "no column 'print'"),
        ([lambda x: True], "is text"),
    ],
)
@pytest.mark.parametrize("levels", [range(0, 101, 5), gm.Interval(0, 100, step=5)])
def test_a_bad_constraint_is_refused_by_its_cause(texts, cause, levels):
    decisions = dict.fromkeys("abc", levels) | {"kind": ["x", "y"]}
    with pytest.raises(gm.InputError, match=cause):
        gm.optimize(lambda x, c: 0, decisions, [1], 5, constraints=texts)


def test_an_infeasible_result_teaches_but_is_not_recommended():
    seen = []

    def reward(x, condition):
        seen.append(x["a"] + x["b"])
        return x["a"] + condition * x["b"]

    space, earlier = (
        {"a": SHARE, "b": SHARE},
        [({"a": 99, "b": 99}, c, 99 + 99 * c) for c in (1, 2)],
    )
    result = gm.optimize(reward, space, [1, 2], 16, constraints=["a + b <= 50"], resume=earlier)
    assert max(seen + [x["a"] + x["b"] for x in result.decisions]) <= 50 + 1e-9


def test_values_have_no_more_digits_than_can_be_set():
    assert gm.Interval(20, 80).at_quantile(0.282531) == 37.0
    assert gm.Interval(1e-6, 1, log=True).at_quantile(0.3) == 6.31e-5
    stepped = gm.Interval(0.1, 0.75, step=0.1)
    values = {stepped.at_quantile(share) for share in np.linspace(0, 1, 50)}
    assert values == {0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7}
    with pytest.raises(gm.InputError, match="step"):
        gm.Interval(0, 1, step=2)


@pytest.mark.parametrize(("name", "keys"), [("a and b", "a b t"), ("blend", "blend t")])
def test_a_blend_is_numbers_and_answers_to_both_kinds_of_key(name, keys):
    space = Space({name: BLENDS, "t": SHARE}, "decisions")
    assert [factor.is_numeric for factor in space.factors] == [True] * 3
    entry = pickle.loads(pickle.dumps(space.find({name: BLENDS[1], "t": 3})))
    assert (list(entry), entry["b"], entry[name]) == (keys.split(), 25, BLENDS[1])
    with pytest.raises(gm.InputError, match="not their combination"):
        space.find({"a": 100, "b": 100, "t": 3})
