import itertools
import tracemalloc

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.spaces.space import Space
from gpmro_jax.spaces.task import Task


def test_numbers_are_scaled_and_labels_coded():
    space = Space(
        {"t": [20, 40, 100], "rate": [1e-4, 1e-3, 1e-2], "gas": ["N2", "Ar"]}, "decisions"
    )
    assert len(space.entries) == 18
    assert [factor.is_numeric for factor in space.factors] == [True, True, False]
    np.testing.assert_allclose(
        space.encode([{"gas": "Ar", "t": 40, "rate": 1e-3}]), [[0.25, 0.5, 1]]
    )


@pytest.mark.parametrize(
    "given",
    [
        np.array([[0.0, 1], [2, 3]]),
        np.array([1.5, 2.5]),
        np.array(["a", "b"]),
        range(2),
        [(1, "a"), (2, "b")],
        [[1], [2]],
        [None, "x"],
        [True, False],
        [min, max],
        [{"layers": [8, 8]}, {"layers": [16]}],
        {"b", "a"},
    ],
    ids=lambda given: type(given).__name__,
)
def test_every_form_gives_distinct_rows_and_finds_its_entries(given):
    space = Space(given, "decisions")
    assert len(np.unique(space.encoded, axis=0)) == 2
    assert [space.index(entry) for entry in space.entries] == [0, 1]


def test_repeated_conditions_pool_their_prior():
    task = Task.of(["a"], ["x", "y", "x"], prior=[0.2, 0.3, 0.5])
    assert task.conditions.entries == ["x", "y"]
    np.testing.assert_allclose(task.prior, [0.7, 0.3])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"decisions": []}, "decisions is empty"),
        ({"conditions": {"a": []}}, "is empty"),
        ({"decisions": "abc"}, "list of labels"),
        ({"decisions": np.zeros((2, 2, 2))}, "array of rows"),
        ({"decisions": [1.0, np.nan]}, "NaN"),
        ({"decisions": [[1, 2], [3]]}, "differ in length"),
        ({"decisions": [{"a": 1}, {"b": 1}]}, "same keys"),
        ({"decisions": dict.fromkeys("abcdefgh", range(100))}, "limit"),
        ({"decisions": range(10**12)}, "limit"),
        ({"decisions": range(5000), "conditions": range(1000)}, "limit"),
        ({"decisions": [gm.Interval(0, 1)]}, "Interval"),
        ({"chi": -0.1}, "chi"),
        ({"prior": [0.5, 0.6]}, "distribution"),
        ({"prior": [1.0]}, "distribution"),
        ({"bounds": (1, 1)}, "bounds"),
        ({"noise_std": np.nan}, "noise_std"),
        ({"seed": -1}, "seed"),
        ({"algorithm": "stabelopt"}, "stable-opt"),
        ({"algorithm": 3}, "algorithm"),
        ({"budget": 0}, "budget"),
        ({"budget": 10**9}, "limit"),
        ({"tolerance": -1}, "tolerance"),
        ({"in_flight": 2}, "executor"),
        ({"resume": [("c", "x", 1.0)]}, "not among the decisions"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(options, cause):
    arguments = {"decisions": ["a", "b"], "conditions": ["x", "y"], "budget": 5} | options
    with pytest.raises(gm.InputError, match=cause):
        gm.optimize(lambda x, theta: pytest.fail("evaluated"), **arguments)


@pytest.mark.parametrize("ends", [(1, 1), (2, 1), (0, np.inf), (np.nan, 1), ("0", "1")])
def test_an_interval_needs_finite_ordered_ends(ends):
    with pytest.raises(gm.InputError, match="Interval"):
        gm.Interval(*ends)


@pytest.mark.parametrize(
    "decisions",
    [
        dict.fromkeys("abcdef", range(10)),
        dict.fromkeys(range(201), (0,)),
        np.broadcast_to(0.0, (10**7, 3)),
        np.broadcast_to(0.0, (10**6, 201)),
        np.broadcast_to(0.0, 10**9),
    ],
    ids=["product", "wide product", "long", "wide", "labels"],
)
def test_input_past_a_limit_is_refused_before_it_is_built(decisions):
    tracemalloc.start()
    try:
        with pytest.raises(gm.InputError, match=r"limit|1 to 200 columns"):
            Task.of(decisions, ["x", "y", "z"])
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_only_distinct_entries_count_towards_a_limit():
    assert Task.of(["a"], ["wet", "dry", "dry"] * 1000).prior == pytest.approx([1 / 3, 2 / 3])


def test_a_product_its_dicts_and_its_rows_are_encoded_alike():
    levels = {"t": [40, 20, 40, 100], "rate": [0.5, 0.25], "n": [3, 3]}
    rows = list(itertools.product(*levels.values()))
    product = Space(levels, "decisions")
    np.testing.assert_array_equal(product.encoded, product.encode(list(product.entries)))
    for given in rows, np.array(rows), [dict(zip(levels, row, strict=True)) for row in rows]:
        space = Space(given, "decisions")
        np.testing.assert_array_equal(space.encoded, product.encoded)
        assert space.given_index.tolist() == product.given_index.tolist()
        assert [space.index(entry) for entry in given] == product.given_index.tolist()
