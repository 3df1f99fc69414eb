"""`tail` in the engine means what it means in `Goal`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpmro_jax as gm
from gpmro_jax.games.goals import Goal
from gpmro_jax.games.traced import tradeoff
from gpmro_jax.games.weights import multiplicative_weights
from tests.cases import make_case, seeds
from tests.reference import rules

pytestmark = pytest.mark.usefixtures("x64")
KEY = jax.random.key(0)
tails = st.sampled_from([1e-6, 1 / 6, 0.25, 0.5, 0.9, 1.0])
value, weights = jax.jit(Goal.value), jax.jit(multiplicative_weights)


def some_prior(rng):
    counts = rng.multinomial(12, np.full(6, 1 / 6))  # Often with a 0, or a tail that ends exactly.
    return counts / 12


@given(seed=seeds, chi=st.sampled_from([0, 0.3, 1]), tail=tails, uniform=st.booleans())
def test_a_traced_goal_is_the_same_goal(seed, chi, tail, uniform):
    rng = np.random.default_rng(seed)
    rows, prior = np.round(rng.normal(size=(9, 6)), 1), None if uniform else some_prior(rng)
    goal, traced = Goal.of(6, chi=chi, prior=prior, tail=tail), tradeoff(chi, prior, tail)
    for found in (
        traced.value(rows),
        value(traced, rows),
        rules.value(rows, chi, goal.prior, tail),
    ):
        np.testing.assert_allclose(found, goal.value(rows), atol=1e-9)
    np.testing.assert_allclose(traced.adversary(rows), goal.adversary(rows), atol=1e-12)
    np.testing.assert_allclose(traced.blend(rows), goal.blend(rows), atol=1e-12)
    np.testing.assert_allclose(traced.over(6).caps, goal.caps)


@given(seed=seeds, tail=tails)
def test_capped_weights_match_the_reference(seed, tail):
    rng = np.random.default_rng(seed)
    total, eta, caps = rng.random(6), 10 ** rng.uniform(-2, 5), some_prior(rng) / tail
    expected = rules.weights([total], eta, (0, 1), 6, caps)
    np.testing.assert_allclose(weights(total, eta, caps), expected, atol=1e-9)


def test_the_strategy_aims_at_the_tail_and_assess_certifies_it():
    line, prior = np.linspace(0, 1, 6)[:, None], np.array([1, 4, 5, 5, 4, 1]) / 20
    problem = gm.Problem(line, line, lambda x, theta: 1 / (1 + 30 * (x - theta) ** 2))
    model, table = gm.Model(gm.kernels.matern32(0.3), 1e-8), np.asarray(problem.table())
    best, plain = rules.game_value(table, prior / 0.5), rules.game(table)[1]
    assert rules.value(plain @ table, 1, prior, 0.5) < best - 0.03

    trace = gm.run(KEY, gm.clss(prior=prior, tail=0.5), problem, model, 3000)
    reached = rules.value(trace.strategy @ table, 1, prior, 0.5)
    assert best - 0.01 < reached <= best
    assert trace.worst_cases(table, prior=prior, tail=0.5)[-1] == pytest.approx(reached)

    seen = gm.Observations(*divmod(np.arange(36), 6), table.ravel())
    found = gm.assess(seen, problem, model, prior=prior, tail=0.5)
    assert best - 0.001 < found.lower <= best <= found.upper < best + 0.001


def test_a_bad_tail_is_refused():
    for tail in 0, 1.5, "a quarter":
        with pytest.raises(gm.InputError, match="tail must"):
            gm.gp_mro(tail=tail)
    case = make_case(0)
    play = jax.vmap(lambda tail: gm.run(KEY, gm.clss(tail=tail), *case[:2], 3))
    assert np.isnan(play(jnp.array([0.5, 0, 2])).strategy).all(1).tolist() == [False, True, True]
