"""Derivatives in both modes, against finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from jax.tree_util import Partial

import gpmro_jax as gm
from tests.cases import seeds

pytestmark = pytest.mark.usefixtures("x64")
KEY, STEP = jax.random.key(0), 1e-6
LINE = np.sort(np.random.default_rng(0).uniform(-1, 1, 9))[:, None]


class Derivatives:
    """A function of one vector, with its Jacobian in both modes, compiled once."""

    def __init__(self, function):
        self.function = jax.jit(function)
        self.jacobians = jax.jit(lambda x: (jax.jacfwd(function)(x), jax.jacrev(function)(x)))

    def assert_right_at(self, x):
        steps = STEP * np.eye(len(x))
        slopes = [(self.function(x + h) - self.function(x - h)) / (2 * STEP) for h in steps]
        assert np.abs(slopes).max() > 1e-3
        for jacobian in self.jacobians(x):
            np.testing.assert_allclose(jacobian, np.transpose(slopes), rtol=1e-4, atol=1e-5)


def flat(parts):
    return jnp.concatenate([jnp.ravel(part) for part in parts])


def test_the_values_gradient_is_the_outer_product_of_the_strategies():
    def value(table):
        return gm.games.solve_game(table).value

    table = np.array([[3.0, 0.0], [0.0, 1.0]])
    np.testing.assert_allclose(jax.grad(value)(table), np.array([[1, 3], [3, 9]]) / 16)
    batch = jax.vmap(jax.grad(value))(jnp.stack([table, 1e6 * table + 1e7]).astype("float32"))
    np.testing.assert_allclose(batch[1], batch[0], rtol=1e-4)
    # The value of this diagonal game is a / (a + 1).
    second = jax.grad(jax.grad(lambda a: value(jnp.diag(jnp.array([a, 1.0])))))(3.0)
    assert second == pytest.approx(-2 / 4**3)


GAMES = {
    "plain": Derivatives(lambda x: flat(gm.games.solve_game(x[:24].reshape(6, 4)))),
    "wide": Derivatives(lambda x: flat(gm.games.solve_game(x[:24].reshape(3, 8)))),
    "capped": Derivatives(lambda x: flat(gm.games.solve_game(x[:24].reshape(6, 4), x[24:]))),
}


@pytest.mark.parametrize("kind", GAMES)
@given(seed=seeds)
def test_all_of_an_equilibrium_is_differentiable(kind, seed):
    rng = np.random.default_rng(seed)
    GAMES[kind].assert_right_at(np.r_[rng.normal(size=24) + 5, rng.uniform(0.27, 0.6, 4)])


@pytest.mark.parametrize("table", [np.zeros((3, 2)), np.eye(2).repeat(2, 0), np.ones((1, 1))])
def test_a_game_with_ties_has_finite_derivatives(table):
    jacobian = jax.jacrev(gm.games.solve_game)(table)
    assert all(np.isfinite(part).all() for part in jacobian)
    assert jacobian.lower.sum() == pytest.approx(1)


def assessed(x, **options):
    scale, amplitude, noise, mean, beta, chi, tail, shift = jnp.exp(x[:8])
    model = gm.Model(amplitude * gm.kernels.matern52(0.7 * scale), 0.01 * noise, mean - 1)
    seen = gm.Observations(np.arange(12) % 9, np.arange(12) // 4, x[8:])
    problem = gm.Problem(shift * LINE, LINE[::4])
    return gm.assess(seen, problem, model, beta=beta, chi=0.7 * chi, tail=0.5 * tail, **options)


ASSESSMENT = Derivatives(lambda x: flat(assessed(x)))


@pytest.mark.parametrize("size", [0.1, 3.0], ids=["a fitting kernel", "a contradicted one"])
@given(seed=seeds)
def test_all_of_an_assessment_is_differentiable(size, seed):
    rng = np.random.default_rng(seed)
    ASSESSMENT.assert_right_at(np.r_[0.1 * rng.normal(size=8), size * rng.normal(size=12)])


def test_outside_jit_a_gradient_passes_the_checks_and_a_certain_cell():
    def lower(rewards):
        seen = gm.Observations([1, 2, 2], [1, 1, 2], rewards)
        grid = np.arange(3.0)[:, None]
        return gm.assess(seen, gm.Problem(grid, grid), gm.Model(gm.kernels.linear(), 0.01)).lower

    rewards, direction = jnp.array([2.0, 3.0, 4.0]), jnp.array([1.0, 2.0, 2.0])
    slope = (lower(rewards + STEP * direction) - lower(rewards - STEP * direction)) / (2 * STEP)
    assert jax.grad(lower)(rewards) @ direction == pytest.approx(float(slope), rel=1e-4)


def test_a_runs_rewards_and_game_report_are_differentiable_with_its_picks_held():
    def reward(width, x, theta):
        return jnp.exp(-width * (x[0] - theta[0]) ** 2)

    def played(x):
        problem = gm.Problem(LINE, LINE[::4], Partial(reward, x[0]), 0.01)
        model = gm.Model(0.1 * gm.kernels.matern52(x[1]), 1e-3, 0.3)
        trace = gm.run(KEY, gm.gp_mro(report="game"), problem, model, 15)
        return flat([trace.reward, trace.strategy])

    Derivatives(played).assert_right_at(np.array([2.0, 0.6]))
