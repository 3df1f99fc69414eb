"""Rules of one's own: what they are shown, and where they run."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.gp.draws import deviations
from gpmro_jax.gp.grid import PointGrid
from gpmro_jax.programs.numerics import engine_numerics

KEY = jax.random.key(0)
LINE, ENDS = np.linspace(0, 1, 12, dtype=np.float32)[:, None], np.float32([[0.2], [0.5], [0.8]])
MODEL = gm.Model(0.2 * gm.kernels.matern52(0.5), 1e-4, mean=0.5)


def bump(x, theta):
    return jnp.exp(-6 * (x[0] - theta[0]) ** 2)


def thompson(key, belief):
    (table,) = belief.draw(key, 1)
    row = jax.random.choice(key, len(table), p=gm.games.solve_game(table).strategy)
    return row, belief.std[row].argmax()


def test_stable_opt_written_as_a_rule_makes_the_same_picks():
    def stable(key, belief):
        row = belief.upper.min(1).argmax()
        return row, belief.lower[row].argmin()

    problem = gm.Problem(LINE**1.3, ENDS**1.1, bump, noise_std=0.01)
    ours = gm.run(KEY, gm.rule(stable, "safest"), problem, MODEL, 20)
    theirs = gm.run(KEY, gm.stable_opt(), problem, MODEL, 20)
    for name in "decision_index", "condition_index", "strategy":
        np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name))


@pytest.mark.parametrize(("n", "slack"), [(10, 0.06), (200, 0.12)])
def test_draws_have_the_posteriors_covariance(n, slack):
    grid, rng = (
        PointGrid(jnp.linspace(0, 1, n)[:, None], jnp.asarray(ENDS)),
        np.random.default_rng(0),
    )
    points, seen = np.reshape(grid.map(lambda z: z), (-1, 2)), rng.random((8, 2), np.float32)
    process = gm.gp.init(kernel := gm.kernels.matern52(0.4), 10, 2, 0.01)
    for point in seen:
        process = gm.gp.observe(process, point, 0.0)
    across = np.array(kernel(points, seen), float)
    exact = kernel(points, points) - across @ np.linalg.solve(
        kernel(seen, seen) + 0.01 * np.eye(8), across.T
    )
    variance = jnp.float32(exact.diagonal().reshape(n, 3))
    with engine_numerics():  # As in a run. By default a GPU multiplies with 10 bits.
        drawn = jax.jit(lambda: deviations(KEY, 6000, process, grid, variance))()
    scale = np.sqrt(np.outer(variance, variance))
    assert np.abs((np.cov(np.reshape(drawn, (6000, -1)).T) - exact) / scale).max() < slack


def test_a_rule_runs_over_a_box_for_many_keys():
    problem = gm.Problem(gm.Box(0, 1, pool=16), ENDS, bump)
    traces = gm.run_many(jax.random.split(KEY, 3), gm.rule(thompson), problem, MODEL, 40)
    points, shares = traces.mixture()
    values = jnp.einsum("rk,rkm->rm", shares, problem.table(points)).min(1)
    assert (values > 0.93 * gm.solve(problem.table(jnp.linspace(0, 1, 101)[:, None])).value).all()
    assert not np.isin(traces.decisions, problem.pool()).all()


def test_a_rule_runs_in_optimize_and_sees_rewards_in_their_own_units():
    shown = []

    def select(key, belief):
        jax.debug.callback(
            lambda *own: shown.append(jax.device_get(own)),
            belief.mean,
            belief.std,
            belief.draw(key, 12),
        )
        return thompson(key, belief)

    f = lambda x, theta: 100 * float(bump(x, theta))  # noqa: E731
    found = gm.optimize(f, LINE, ENDS, 40, algorithm=gm.rule(select))
    table, (mean, std, draws) = 100 * gm.Problem(LINE, ENDS, bump).table(), shown[-1]
    assert found.lower <= gm.solve(table).value <= found.upper < found.lower + 10
    assert (np.abs(mean - table) < 5 * std + 1).all()
    assert 0.5 < np.sqrt((((draws - mean) / std)[:, std > 0.1] ** 2).mean()) < 2


@pytest.mark.slow
def test_a_rule_runs_on_the_default_model_in_the_scan():
    problem = gm.Problem(LINE, ENDS, bump)
    trace = gm.run(KEY, gm.rule(thompson), problem, gm.auto_model(), 40)
    assert trace.lower <= trace.worst_cases(problem.table())[-1] <= trace.upper < trace.lower + 0.2


def test_a_rule_that_names_no_cell_fails():
    problem = gm.Problem(LINE, ENDS, bump)
    with pytest.raises(gm.InputError, match="two whole numbers"):
        gm.run(KEY, gm.rule(lambda key, belief: belief.std.argmax()), problem, MODEL, 3)
    with pytest.raises(gm.NumericalError):
        gm.run(KEY, gm.rule(lambda key, belief: (0, 3), "last"), problem, MODEL, 3)
