import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gpmro_jax as gm
from experiments import g_poly, gp_sample
from gpmro_jax.engine import polynomial

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_sampling_stays_finite_on_close_points_without_noise(dtype):
    with jax.enable_x64(dtype == np.float64):
        points = jnp.linspace(0, 1e-3, 1000)[:, None]
        kernel = gm.kernels.squared_exponential(1.0)
        draws = np.asarray(gp_sample.sample_functions(jax.random.key(0), kernel, points, 400))
    assert draws.std() == pytest.approx(1, abs=0.15)
    assert np.ptp(draws, axis=1).max() < 0.2


def test_g_poly_has_its_known_maximum():
    grid = polynomial.decision_grid(800)
    values = polynomial.g_poly(*grid.T)
    assert values.max() == pytest.approx(20.82, abs=0.01)
    np.testing.assert_allclose(grid[values.argmax()], g_poly.GLOBAL_MAXIMUM, atol=0.02)


@pytest.mark.parametrize(
    "experiment",
    [
        lambda out: gp_sample.experiment(20, 6, 10, 8, out),
        lambda out: g_poly.experiment(12, 8, 20, 2, 0.5, out),
    ],
    ids=["gp_sample", "g_poly"],
)
@pytest.mark.slow
def test_the_small_setting_compares_all_methods(experiment, tmp_path):
    finals = {name: curve.worst_cases[:, -1].mean() for name, curve in experiment(tmp_path).items()}
    assert len(finals) == 6
    assert np.isfinite(list(finals.values())).all()
    assert finals["CLSS"] > finals["GP-UCB"]
    assert len(list(tmp_path.glob("*.png"))) == 1
