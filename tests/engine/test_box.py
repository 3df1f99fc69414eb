"""Continuous decisions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.gp.climbing import ascend
from tests.reference import gp as reference
from tests.reference import rules

KEY, CONDITIONS = jax.random.key(0), np.array([[-0.55], [0.65]])
MODEL = gm.Model(0.2 * gm.kernels.matern52(0.9), 1e-4, 0.3)
# A pool of 8 is far too coarse by itself, and must make room for what is played.
BOX = gm.Box([-1.0, -1.0], [1.0, 2.0], pool=8)


def hill(x, theta):
    return jnp.exp(-2 * (x[0] - theta[0]) ** 2 - (x[1] - 0.3) ** 2)


PROBLEM = gm.Problem(BOX, CONDITIONS, hill)


@pytest.mark.parametrize(
    ("algorithm", "optimum"),
    [(gm.equilibrium(), 0.5346), (gm.stable_opt(), np.exp(-2 * 0.6**2))],
    ids=["the best mix", "the best single decision"],
)
def test_a_box_reaches_the_optimum(algorithm, optimum):
    traces = gm.run_many(jax.random.split(KEY, 2), algorithm, PROBLEM, MODEL, 60)
    points, shares = traces.mixture()
    worst = np.einsum("rk,rkm->rm", shares, PROBLEM.table(points)).min(1)
    np.testing.assert_allclose(worst, optimum, atol=0.02)
    np.testing.assert_allclose(
        traces.worst_cases(PROBLEM.table(traces.decisions))[:, -1], worst, 1e-5
    )
    assert ((traces.decisions >= BOX.low) & (traces.decisions <= BOX.high)).all()


@pytest.mark.usefixtures("x64")
def test_the_pool_stays_exact_and_each_pick_beats_all_of_it():
    earlier = gm.Observations([0, 1], [0, 1], [0.2, 0.1], decisions=[[0.0, 0.0], [5.0, 0.5]])
    # The module's own problem and model were made in float32.
    problem = gm.Problem(gm.Box([-1.0, -1.0], [1.0, 2.0], pool=8), CONDITIONS)
    model = gm.Model(0.2 * gm.kernels.matern52(0.9), 1e-4, 0.3)
    state = gm.init(KEY, gm.gp_mro(eta=1.0), problem, model, 20, observations=earlier)
    seen, rewards, past, gains = [[0, 0, -0.55], [5, 0.5, 0.65]], [0.2, 0.1], [], []
    for _ in range(20):
        query, state = gm.ask(state)
        pool = state.learner.posterior
        cells = reference.joint_points(np.vstack([pool.grid.decisions, query.decision]), CONDITIONS)
        z = np.r_[seen, cells]
        gram = 0.2 * reference.radial("matern52", 0.9, z, z)
        moments = reference.posterior(gram, 1e-4, 0.3, np.arange(len(seen)), rewards)
        mean, variance = (moment[len(seen) :].reshape(-1, 2) for moment in moments)
        np.testing.assert_allclose(pool.moments(), [mean[:-1], variance[:-1]], atol=1e-8)
        upper = reference.bounds(mean, variance, 2.0, (-np.inf, np.inf))[1]
        np.testing.assert_allclose(query.payoffs, upper[-1], atol=1e-7)
        scores = upper @ rules.weights(past, 1.0, rules.widest_range(past), 2)
        gains.append(scores[-1] - scores[:-1].max())
        past.append(upper[-1])
        seen.append(np.r_[query.decision, query.condition])
        rewards.append(float(hill(query.decision, query.condition)))
        state = gm.tell(state, query, rewards[-1])
    assert min(gains) > -1e-7
    assert max(gains) > 0.02


@pytest.mark.parametrize("unit", [1.0, 1e4])
def test_the_climb_slides_along_a_wall_in_any_units(unit):
    peak = unit * np.r_[2.0, np.full(9, 0.7)].astype(np.float32)

    def height(x):
        return -jnp.sum((x - peak) ** 2), (x, x)

    top, _ = ascend(height, jnp.zeros(10), jnp.zeros(10), jnp.full(10, unit), 13)
    np.testing.assert_allclose(top / unit, np.r_[1.0, np.full(9, 0.7)], atol=0.03)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: gm.Box([0, 1], [1, 1]), "coordinate 1"),
        (lambda: gm.Box([0, 0], [1, 1, 1]), "one per coordinate"),
        (lambda: gm.Box(0, np.inf), "finite"),
        (PROBLEM.table, "trace.decisions"),
        (lambda: gm.run(KEY, gm.clss(), PROBLEM, MODEL, 3), "not a Box"),
        (lambda: gm.assess(gm.Observations([0], [0], [0.1]), PROBLEM, MODEL), "needs a grid"),
        (
            lambda: gm.init(
                KEY, gm.gp_mro(), PROBLEM, MODEL, 3, observations=gm.Observations([0], [0], [0.1])
            ),
            "need their points",
        ),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(gm.InputError, match=cause):
        call()
