import jax
import numpy as np
import pytest

import gpmro_jax as gm
from tests.reference import gp as reference

KEY = jax.random.key(0)


def test_gp_sample_draws_from_its_own_model():
    keys = jax.random.split(KEY, 20_000)
    tables = jax.vmap(lambda key: gm.problems.gp_sample(key, 5, 4)[0].table())(keys)
    problem, model = gm.problems.gp_sample(KEY, 5, 4)
    points = reference.joint_points(np.asarray(problem.decisions), np.asarray(problem.conditions))
    covariance = np.cov(np.reshape(tables, (len(keys), -1)).T)
    np.testing.assert_allclose(covariance, model.kernel(points, points), atol=0.08)


@pytest.mark.parametrize(
    ("name", "shape"), [("gp_sample", (100, 30)), ("g_poly", (10_000, 100)), ("hills", (1000, 4))]
)
def test_each_problem_has_its_size_keeps_its_bounds_and_runs(name, shape):
    (problem, model), (other, _) = map(getattr(gm.problems, name), jax.random.split(KEY))
    table, (low, high) = np.asarray(problem.table()), problem.bounds
    assert table.shape == shape
    assert low - 1e-4 * (high - low) <= table.min() < table.max() <= high + 1e-4 * (high - low)
    assert not np.allclose(table, other.table())
    assert gm.run(KEY, gm.gp_mro(), problem, model, 5).strategy.sum() == pytest.approx(1)


def test_a_size_past_the_limit_is_refused():
    with pytest.raises(gm.InputError, match="side"):
        gm.problems.g_poly(KEY, side=10**6)
