"""The jittable solver against exact arithmetic, on tables with huge cells."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpmro_jax.games.simplex import solve_game
from tests.cases import seeds
from tests.reference import rational

pytestmark = pytest.mark.usefixtures("x64")
compiled_solver = jax.jit(solve_game)
ACCURACY = {np.float32: 1e-3, np.float64: 1e-7}
LARGEST_POWER = {np.float32: 30, np.float64: 150}


def exact_value(table, caps):
    (weights,) = rational.exact([np.ones(len(table[0])) if caps is None else caps])
    prior, tail = [w / sum(weights) for w in weights], None if caps is None else 1 / sum(weights)
    return float(rational.best_mix(rational.exact(table), prior, 1, tail)[0])


def assert_solved(table, caps=None):
    game, value = jax.device_get(compiled_solver(table, caps)), exact_value(table, caps)
    assert game.strategy.dtype == table.dtype
    assert game.strategy.min() >= 0
    assert game.strategy.sum() == pytest.approx(1, abs=1e-5)
    earned = exact_value([game.strategy.astype(float) @ table], caps)
    accuracy = ACCURACY[table.dtype.type]
    np.testing.assert_allclose([game.lower, game.upper, earned], value, accuracy, accuracy)


@pytest.mark.parametrize("dtype", ACCURACY)
@pytest.mark.parametrize("capped", [False, True])
@settings(max_examples=40)
@given(seed=seeds, sign=st.sampled_from([-1, 1]), cells=st.integers(0, 3), ties=st.booleans())
def test_huge_cells_cost_no_accuracy(dtype, capped, seed, sign, cells, ties):
    rng = np.random.default_rng(seed)
    table = rng.normal(size=(12, 5))
    table = np.round(4 * table) if ties else table
    largest = LARGEST_POWER[dtype] / (1 if cells == 1 else 2)
    table.flat[rng.choice(table.size, cells)] = sign * 10 ** rng.uniform(2, largest, cells)
    caps = rng.dirichlet(np.ones(5)) / rng.uniform(0.1, 0.99) if capped else None
    assert_solved(table.astype(dtype), caps)


@pytest.mark.parametrize("dtype", ACCURACY)
@pytest.mark.parametrize("huge", [-1e30, -1e11, -1e5, 1e5, 1e11, 1e30])
def test_one_huge_cell_anywhere(dtype, huge):
    for cell in range(0, 60, 2):
        table = np.random.default_rng(0).random((12, 5)).astype(dtype)
        table.flat[cell] = huge
        assert_solved(table)


@pytest.mark.parametrize("dtype", ACCURACY)
def test_a_condition_without_weight_may_hold_anything(dtype):
    table = np.random.default_rng(0).random((12, 5)).astype(dtype)
    table[::2, 0] = -1e30
    assert_solved(table, np.array([0, 0.5, 0.5, 0.5, 0.5]))
