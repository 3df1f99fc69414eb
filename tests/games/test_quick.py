"""The search's quick solver, against the exact one."""

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.games.goals import Goal
from gpmro_jax.games.quick import ceiling, quick_answer


def solved(table, **aims):
    goal = Goal.of(table.shape[1], **aims)
    strategy = quick_answer(table, goal).strategy
    assert np.count_nonzero(strategy) <= (goal.most_decisions or len(table))
    value = goal.value(goal.outcomes(strategy, table))
    return value, gm.solve(table, **aims).value, ceiling(table, goal)


@pytest.mark.parametrize(
    "aims", [{}, {"tail": 0.3}, {"chi": 0.4}, {"chi": 0}, {"at_most": 1}], ids=str
)
def test_mixes_and_single_decisions_are_exact(aims):
    rng = np.random.default_rng(0)
    for shape in [(1, 1), (1, 4), (5, 1), (900, 9), *rng.integers(2, 20, (20, 2))]:
        table = rng.integers(3, size=shape) + rng.choice([0, 1]) * rng.random(shape)
        value, exact, most = solved(table, prior=rng.dirichlet(np.ones(shape[1])), **aims)
        assert [value, most] == pytest.approx([exact, exact], abs=1e-5)


@pytest.mark.parametrize(
    "aims", [{"at_most": 2}, {"best_of": 2}, {"best_of": 3, "chi": 0}], ids=str
)
def test_few_decisions_are_near_the_best_and_under_the_ceiling(aims):
    rng = np.random.default_rng(1)
    value, exact, most = np.transpose([solved(rng.random((15, 8)), **aims) for _ in range(15)])
    assert (exact <= most + 1e-9).all()
    assert np.mean(value / exact) > 0.97


@pytest.mark.parametrize("aims", [{}, {"tail": 0.2}], ids=str)
def test_many_conditions_and_a_huge_penalty(aims):
    rng = np.random.default_rng(2)
    table = np.sin(6 * rng.random((60, 1)) + 3 * rng.random(300))
    table[0, 0] = -1e100
    value, exact, most = solved(table, **aims)
    assert exact - 0.01 < value <= exact + 1e-9 <= most + 2e-9 < exact + 0.01
