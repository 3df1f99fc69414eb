"""Answers and optima on drawn tables, against linear programs and the exact solver."""

import jax
import numpy as np
import pytest
from scipy.optimize import linprog

import gpmro_jax as gm
from gpmro_jax.games import sampled
from gpmro_jax.games.goals import Goal

pytestmark = pytest.mark.usefixtures("x64")
answer_to, best_mix, optima = map(jax.jit, (sampled.answer_to, sampled.best_mix, sampled.optima))


def tables(seed, count=100):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(8, 4)) + rng.random((8, 4)) * rng.normal(size=(count, 8, 4))


def solved(table, allowed=True, **aims):
    goal, allowed = Goal.of(table.shape[1], **aims), np.broadcast_to(allowed, len(table))
    strategy = np.asarray(answer_to(goal, table, allowed)[0])
    assert np.count_nonzero(strategy) <= (goal.most_decisions or len(table))
    assert not strategy[~allowed].any()
    return goal.value(goal.outcomes(strategy, table)), gm.solve(table[allowed], **aims).value


@pytest.mark.parametrize("seed", range(4))
def test_the_answer_has_the_best_mean_worst_case(seed):
    scores, goal = tables(seed, 30), Goal.of(4)
    rows = np.c_[-scores.swapaxes(1, 2).reshape(-1, 8), np.repeat(np.eye(30), 4, 0)]
    is_share, bounds = np.arange(38) < 8, [(0, 1)] * 8 + [(None, None)] * 30
    best = -linprog(~is_share / -30, rows, np.zeros(120), [is_share], [1], bounds).fun
    strategy = np.asarray(best_mix(goal, scores, np.ones(8, bool)))
    assert best - 0.01 < sampled.values_of(goal, strategy, scores).mean() <= best + 1e-9


@pytest.mark.parametrize("aims", [{}, {"tail": 0.5}, {"chi": 0.5}, {"at_most": 1}], ids=str)
def test_every_optimum_is_bounded_and_the_highest_are_exact(aims):
    scores = tables(0, 200)
    exact = np.array([gm.solve(table, **aims).value for table in scores])
    bounds = np.asarray(optima(Goal.of(4, **aims), scores, np.full(8, 1 / 8)))
    assert (bounds >= exact - 1e-9).all()
    rank = -1 - sampled.left_out(len(scores))
    assert np.sort(bounds)[rank] == pytest.approx(np.sort(exact)[rank], abs=1e-6)


@pytest.mark.parametrize(
    "aims", [{}, {"tail": 0.3}, {"chi": 0.4}, {"chi": 0}, {"at_most": 1}], ids=str
)
def test_mixes_and_single_decisions_are_exact(aims):
    rng = np.random.default_rng(0)
    for shape in [(1, 1), *[(12, 7)] * 25]:
        table = rng.integers(3, size=shape) + rng.choice([0, 1]) * rng.random(shape)
        allowed = (rng.random(shape[0]) < 0.7) | (np.arange(shape[0]) == rng.integers(shape[0]))
        value, exact = solved(table, allowed, prior=rng.dirichlet(np.ones(shape[1])), **aims)
        assert value == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize(
    "aims", [{"at_most": 2}, {"best_of": 2}, {"best_of": 3, "chi": 0}], ids=str
)
def test_few_decisions_are_near_the_best(aims):
    rng = np.random.default_rng(1)
    value, exact = np.transpose([solved(rng.random((15, 8)), **aims) for _ in range(15)])
    assert np.mean(value / exact) > 0.97


@pytest.mark.parametrize("aims", [{}, {"tail": 0.2}], ids=str)
def test_many_conditions_and_a_huge_penalty(aims):
    rng = np.random.default_rng(2)
    table = np.sin(6 * rng.random((60, 1)) + 3 * rng.random(300))
    table[0, 0] = -1e100
    value, exact = solved(table, **aims)
    assert exact - 0.01 < value <= exact + 1e-9
