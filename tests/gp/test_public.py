"""`gm.gp` and `gm.games` against the NumPy reference, and Algorithm 1 written from them."""

import doctest
import importlib
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given

import gpmro_jax as gm
from tests.cases import ROUNDS, M, N, make_case, seeds
from tests.reference import gp as reference
from tests.reference import rules

pytestmark = pytest.mark.usefixtures("x64")
NOISE, MEAN, SEEN = 0.05, 0.3, 7


def posterior_of(scale, points, rewards, mask):
    prior = gm.gp.init(gm.kernels.matern52(scale), SEEN, 2, NOISE, MEAN)
    return jax.lax.scan(lambda p, e: (gm.gp.observe(p, *e), None), prior, (points, rewards, mask))[
        0
    ]


@jax.jit
@jax.vmap
def moments_and_bounds(scale, points, rewards, mask, targets):
    posterior = posterior_of(scale, points, rewards, mask)
    return *gm.gp.predict(posterior, targets), *gm.gp.bounds(posterior, targets, 1.5, (-0.5, 1.0))


def expected_moments(scale, points, rewards, mask, targets):
    z, count = np.r_[points[mask], targets.reshape(-1, 2)], mask.sum()
    gram = reference.radial("matern52", scale, z, z)
    moments = reference.posterior(gram, NOISE, MEAN, np.arange(count), rewards[mask])
    return [moment[count:].reshape(targets.shape[:-1]) for moment in moments]


def draw(rng):
    """Masked entries are NaN, and must do no harm."""
    points, rewards, mask = rng.random((SEEN, 2)), rng.normal(size=SEEN), rng.random(SEEN) < 0.8
    points[~mask], rewards[~mask] = np.nan, np.nan
    return np.array(rng.uniform(0.2, 1)), points, rewards, mask, rng.random((3, 4, 2))


@given(seed=seeds)
def test_the_posterior_under_jit_and_vmap(seed):
    rng = np.random.default_rng(seed)
    cases = draw(rng), draw(rng)
    found = np.array(moments_and_bounds(*map(np.stack, zip(*cases, strict=True))))
    for index, case in enumerate(cases):
        mean, variance = expected_moments(*case)
        lower, upper, std = reference.bounds(mean, variance, 1.5, (-0.5, 1.0))
        np.testing.assert_allclose(found[:, index], [mean, std, lower, upper], atol=1e-9)


@jax.jit
def gradients(*case):
    def total(scale, points, rewards, mask, targets):
        posterior = posterior_of(scale, points, rewards, mask)
        return gm.gp.bounds(posterior, targets, 1.0, (-jnp.inf, jnp.inf))[1].sum()

    return jax.grad(total, (0, 1, 2, 4))(*case)


@given(seed=seeds)
def test_the_gradient_in_scale_points_rewards_and_targets(seed):
    rng = np.random.default_rng(seed)
    case = draw(rng)
    for place, gradient in zip((0, 1, 2, 4), gradients(*case), strict=True):
        step, ends = 1e-6 * rng.normal(size=gradient.shape), []
        for moved in case[place] + step, case[place] - step:
            mean, variance = expected_moments(*case[:place], moved, *case[place + 1 :])
            ends.append(np.sum(mean + np.sqrt(variance)))
        assert np.sum(gradient * step) == pytest.approx((ends[0] - ends[1]) / 2, abs=1e-11)


@pytest.mark.parametrize(("capacity", "reward", "cause"), [(1, 2.0, "full"), (2, np.nan, "NaN")])
def test_an_observation_that_cannot_be_taken_in_is_reported(capacity, reward, cause):
    one = gm.gp.observe(gm.gp.init(gm.kernels.matern52(), capacity, 1, 0.1), [0.0], 1.0)
    assert jax.jit(gm.gp.observe)(one, jnp.ones(1), reward, False).check().count == 1
    failed = jax.jit(gm.gp.observe)(one, jnp.ones(1), reward)
    np.testing.assert_array_equal(failed.innovations, one.innovations)
    assert np.isnan(gm.gp.bounds(failed, [[0.5]], 2.0)).all()
    with pytest.raises(gm.NumericalError, match=cause):
        gm.gp.observe(failed, [2.0], 0.0, mask=False).check()


@jax.jit
@jax.vmap
def game_pieces(table, totals, caps):
    plain, capped = (gm.games.multiplicative_weights(totals, 0.7, c) for c in (None, caps))
    return plain, capped, gm.games.best_response(table, capped), gm.games.solve_game(table, caps)


@given(seed=seeds)
def test_the_game_pieces_under_jit_and_vmap(seed):
    rng = np.random.default_rng(seed)
    tables, totals = rng.normal(size=(2, N, M)), 5 * rng.random((2, M))
    caps = rng.uniform(0.3, 1, (2, M))
    plain, capped, picks, games = jax.device_get(game_pieces(tables, totals, caps))
    for i in 0, 1:
        np.testing.assert_allclose(plain[i], rules.weights([totals[i]], 0.7, (0, 1), M))
        np.testing.assert_allclose(capped[i], rules.weights([totals[i]], 0.7, (0, 1), M, caps[i]))
        assert picks[i] == np.argmax(tables[i] @ capped[i])
        value = rules.game_value(tables[i], caps[i])
        assert (games.lower[i], games.upper[i]) == pytest.approx((value, value), abs=1e-7)


def test_a_nan_under_jit_is_no_pick_and_no_strategy():
    table = jnp.array([[1.0, jnp.nan], [0.0, 1.0]])
    assert jax.jit(gm.games.best_response)(table, jnp.ones(2)) == -1
    assert np.isnan(jax.jit(gm.games.solve_game)(table).strategy).all()


@jax.jit
def algorithm_1(model, points, table, limits):
    def one_round(carry, _):
        posterior, totals = carry
        weights = gm.games.multiplicative_weights(totals, np.sqrt(8 * np.log(M) / ROUNDS))
        upper = gm.gp.bounds(posterior, points, 2.0, limits)[1]
        i = gm.games.best_response(upper, weights)
        j = gm.gp.predict(posterior, points[i])[1].argmax()
        posterior = gm.gp.observe(posterior, points[i, j], table[i, j])
        return (posterior, totals + upper[i] / (limits[1] - limits[0])), (i, j)

    prior = gm.gp.init(model.kernel, ROUNDS, 3, model.noise_variance, model.mean)
    return jax.lax.scan(one_round, (prior, jnp.zeros(M)), length=ROUNDS)[1]


@given(seed=seeds)
def test_algorithm_1_from_the_pieces_picks_as_the_reference(seed):
    case, past = make_case(seed), []
    points = reference.joint_points(case.problem.decisions, case.problem.conditions)
    limits, eta = case.problem.bounds, np.sqrt(8 * np.log(M) / ROUNDS)
    xs, thetas = np.array(algorithm_1(case.model, points.reshape(N, M, 3), case.table, limits))
    for t in range(ROUNDS):
        moments = case.moments(xs[:t], thetas[:t], case.table[xs[:t], thetas[:t]])
        _, upper, std = reference.bounds(*moments, 2.0, limits)
        w = rules.weights(past, eta, limits, M)
        assert rules.gp_mro_allows(xs[t], thetas[t], upper, std, w, 1, np.zeros(M))
        past.append(upper[xs[t]])


def prior():
    return gm.gp.init(gm.kernels.matern52(), 3, 2, 0.1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: gm.gp.init(gm.kernels.matern52, 3, 2, 0.1), "tinygp kernel"),
        (lambda: gm.gp.init(gm.kernels.matern52(), 10**6, 2, 0.1), "limit"),
        (lambda: gm.gp.observe(prior(), np.ones((3, 2)), np.ones(3)), "one point"),
        (lambda: gm.gp.predict(prior(), np.ones(4)), r"\(\.\.\., 2\)"),
        (lambda: gm.gp.bounds(prior(), np.ones(2), 2.0, (1, 0)), "low < high"),
        (lambda: gm.games.best_response(np.ones((3, 2)), np.ones(3)), "one weight per"),
        (lambda: gm.games.solve_game([[np.nan]]), "NaN"),
        (lambda: gm.games.solve_game(np.eye(2), [0.2, 0.2]), "at least 1"),
        (lambda: jax.jit(gm.solve)(jnp.eye(2)), "gm.games.solve_game"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(gm.InputError, match=cause):
        call()


@pytest.mark.parametrize(
    "name",
    [
        "gp.process",
        "gp.confidence",
        "games.weights",
        "games.response",
        "games.simplex",
        "engine.steps",
        "engine.box",
        "engine.problems",
    ],
)
def test_the_docstrings_examples(name):
    with jax.enable_x64(False):
        failed, tried = doctest.testmod(importlib.import_module(f"gpmro_jax.{name}"))
    assert tried > 0 == failed


def test_the_exact_solver_starts_without_jax():
    script = (
        "import sys, gpmro_jax as gm, gpmro_jax.games.exact; gm.games; gm.solve([[1.0]]); "
        "sys.exit('jax' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
