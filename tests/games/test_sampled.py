"""The answer and the certificate on drawn tables, against linear programs."""

import jax
import numpy as np
import pytest
from scipy.optimize import linprog

import gpmro_jax as gm
from gpmro_jax.games.goals import Goal
from gpmro_jax.games.sampled import TAIL, best_on_average, certify, values_of


def tables(seed, count=100):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(8, 4)) + rng.random((8, 4)) * rng.normal(size=(count, 8, 4))


@pytest.mark.parametrize("seed", range(4))
def test_the_answer_has_the_best_mean_worst_case(seed):
    scores, goal = tables(seed, 30), Goal.of(4)
    rows = np.c_[-scores.swapaxes(1, 2).reshape(-1, 8), np.repeat(np.eye(30), 4, 0)]
    is_share, bounds = np.arange(38) < 8, [(0, 1)] * 8 + [(None, None)] * 30
    best = -linprog(~is_share / -30, rows, np.zeros(120), [is_share], [1], bounds).fun
    assert (
        best - 0.01 < values_of(goal, best_on_average(goal, scores), scores).mean() <= best + 1e-9
    )


@pytest.mark.parametrize("aims", [{}, {"tail": 0.5}, {"chi": 0.5}, {"at_most": 1}], ids=str)
def test_the_certificate_is_a_quantile_of_the_answer_and_one_of_the_optimum(aims):
    scores, goal = tables(0), Goal.of(4, **aims)
    strategy, rank = best_on_average(goal, scores), int(TAIL * len(scores))
    optima = sorted(gm.solve(table, **aims).value for table in scores)
    expected = np.sort(values_of(goal, strategy, scores))[rank], optima[-1 - rank]
    assert certify(goal, strategy, scores) == pytest.approx(expected, abs=1e-6)


@pytest.mark.usefixtures("x64")
def test_jax_concludes_as_numpy_does():
    def conclude(scores):
        strategy = best_on_average(Goal.of(4), scores)
        return strategy, *certify(Goal.of(4), strategy, scores)

    for ours, theirs in zip(jax.jit(conclude)(tables(1)), conclude(tables(1)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)
