"""The fit on NumPy and the fit in JAX are one: the same loss, gradient and optimum."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import multivariate_normal, truncnorm

from gpmro_jax.models import host_fit, jax_fit
from gpmro_jax.models.censoring import matched_observation
from gpmro_jax.models.data import Assumptions, Places, ReplicateGroups, Results
from gpmro_jax.models.fit import Fitter
from gpmro_jax.models.warp import Warp


def density_on(grid, noise_std=None):
    rng = np.random.default_rng(1)
    places = Places(*(rng.integers(size, size=40) for size in (*grid.shape, 2)))
    values = np.exp(np.sin(places.rows) + 0.3 * places.columns + 0.1 * rng.normal(size=40))
    results = Results(places, values, np.zeros(40, int), np.ones(40, bool))
    assumed = Assumptions(noise_std=noise_std)
    fitter = Fitter(grid, results, ReplicateGroups.of(results), assumed, host_fit.maximise)
    return fitter.density(np.zeros(40, int))


def in_jax(density):
    grid, data = jax.tree.map(jnp.asarray, (density.grid._replace(in_rows=None), density.data))
    return density._replace(grid=grid, data=data, vagueness=jnp.asarray(density.vagueness))


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("noise_std", [None, 0.3])
def test_the_written_gradient_is_that_of_jax(grid, noise_std):
    density = density_on(grid, noise_std)
    scores = 0.5 * np.random.default_rng(2).normal(size=density.size)

    def loss(scores):
        gram, latent, rest = in_jax(density).terms(scores)
        return jax_fit.gaussian_loss(gram, latent) + rest

    ours, theirs = host_fit.Gradient(density)(scores), jax.jit(jax.value_and_grad(loss))(scores)
    assert ours[0] == pytest.approx(float(theirs[0]))
    np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-6, atol=1e-7)
    gram, latent, rest = density.terms(scores)
    constant = len(latent) * np.log(2 * np.pi) / 2
    assert ours[0] == pytest.approx(rest - multivariate_normal(cov=gram).logpdf(latent) - constant)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("grid", ["labels"], indirect=True)
def test_optax_climbs_as_high_as_the_host(grid):
    density = density_on(grid)
    start, gradient = np.zeros(density.size), host_fit.Gradient(density)
    inside = np.asarray(jax.jit(lambda own: jax_fit.maximise(in_jax(density), own))(start))
    first, *ends = (
        gradient(scores)[0] + scores @ scores / 2
        for scores in (start, inside, host_fit.maximise(density, start))
    )
    assert abs(ends[0] - ends[1]) < 0.05 * (first - max(ends))


@pytest.mark.parametrize(
    ("low", "high"), [(-np.inf, 0.2), (3.0, np.inf), (-1.0, -0.5), (9.0, 12.0)]
)
def test_a_censored_result_moves_the_model_as_its_range_does(low, high):
    mean, variance = np.array([0.5]), np.array([2.0])
    value, noise = matched_observation(mean, variance, 0.0, np.array([low]), np.array([high]))
    expected = truncnorm(*(np.array([low, high]) - 0.5) / 2**0.5, loc=0.5, scale=2**0.5)
    assert mean + (value - mean) * variance / (variance + noise) == pytest.approx(expected.mean())
    assert variance * noise / (variance + noise) == pytest.approx(expected.var())


@pytest.mark.parametrize("seed", range(10))
def test_the_warp_inverts_and_has_the_stated_slope(seed):
    rng = np.random.default_rng(seed)
    warp = Warp(rng.normal(), 10 ** rng.uniform(-2, 2), rng.normal(), rng.uniform(0.1, 2))
    rewards = 10 * rng.normal(size=5)
    np.testing.assert_allclose(warp.reward(warp.latent(rewards)), rewards, atol=1e-9)
    np.testing.assert_allclose(warp.stretch(rewards), 1e-20 / warp.latent(rewards + 1e-20j).imag)
    assert np.isfinite(warp.reward(np.array([-1e9, 1e9]))).all()
