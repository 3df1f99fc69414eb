"""A box of conditions, against a dense check of it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gpmro_jax as gm

LINE = np.linspace(0, 1, 11, dtype=np.float32)[:, None]
DENSE = np.linspace(0, 2, 401)
MODEL = gm.Model(gm.kernels.matern52(0.6), 1e-4)


def reward(x, theta):
    return -((x[0] - 0.4) ** 2) - jnp.exp(-((theta[0] - 1.3) ** 2) / 0.4) * (1 + x[0] / 5)


def worst_case(trace):
    return (np.asarray(trace.strategy) @ np.array([reward(x, [DENSE]) for x in LINE])).min(-1)


@pytest.mark.parametrize("algorithm", [gm.gp_mro(report="game"), gm.stable_opt()], ids=type)
def test_boxes_may_differ_between_runs_under_vmap(algorithm):
    def run(high):
        problem = gm.Problem(LINE, gm.Box(0.0, high, pool=32), reward)
        return gm.run(jax.random.key(0), algorithm, problem, MODEL, rounds=40)

    traces = jax.jit(jax.vmap(run))(jnp.array([2.0, 0.3])).check()
    assert worst_case(traces)[0] > -1.08
    assert (traces.strategy @ LINE[:, 0]).tolist() == pytest.approx([0.3, 0.4], abs=0.06)


@pytest.mark.parametrize("dims", [1, 3, 9])
def test_the_pool_has_corners_that_an_average_leaves_out(dims):
    problem = gm.Problem(LINE, gm.Box(np.zeros(dims), 2.0))
    points, weights = np.asarray(problem.conditions), problem.weighed(gm.gp_mro().goal).prior
    assert np.isin(points, [0, 2]).all(1).sum() == min(2**dims, 64)
    np.testing.assert_allclose(weights @ (points - 1) ** 2, 1 / 3, atol=0.01)
    with pytest.raises(gm.InputError, match="no prior"):
        gm.run(jax.random.key(0), gm.gp_mro(prior=weights), problem, MODEL, rounds=2)


@pytest.mark.slow
def test_the_default_certificate_reaches_between_the_pools_points():
    problem = gm.Problem(LINE, gm.Box(0.0, 2.0, pool=8), reward)
    keys = jax.random.split(jax.random.key(0), 3)
    traces = jax.jit(jax.vmap(lambda key: gm.run(key, gm.auto(), problem, gm.auto_model(), 30)))(
        keys
    )
    assert (traces.lower <= worst_case(traces)).all()
    assert (traces.lower > -1.6).all()
    assert (traces.upper >= -1.07).all()
