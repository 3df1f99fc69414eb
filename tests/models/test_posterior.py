"""Draws and moments, against dense Gaussian conditioning in NumPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from gpmro_jax.models import kernel, posterior
from gpmro_jax.models.paths import Paths
from gpmro_jax.models.priors import NOISE, parameter_count, parameters_at
from gpmro_jax.models.sampler import Sample
from gpmro_jax.programs import folded
from tests.models.making import no_latents, process_on

pytestmark = pytest.mark.usefixtures("x64")
CELLS = [(0, 0), (0, 0), (1, 2), (3, 1), (3, 3), (5, 0), (7, 2), (8, 3), (2, 2)]
BLOCKS = np.array([0, 1, 1, 1, 2, 2, 0, 0, 0])
KEY = np.array([1, 2], np.uint32)


def test_draws_and_moments_are_those_of_the_dense_posterior(grid):
    rng, (n, m) = np.random.default_rng(0), grid.shape
    process = process_on(grid, CELLS, rng.normal(size=len(CELLS)), blocks=BLOCKS)
    is_pending = np.arange(len(CELLS)) == len(CELLS) - 1
    process = process._replace(
        targets=process.targets._replace(is_observed=~is_pending, is_pending=is_pending)
    )
    scores = 0.7 * rng.normal(size=parameter_count(grid))
    every = grid.points(*np.divmod(np.arange(n * m), m), 0)

    @jax.jit
    def ours(process, grid, every):
        given, _ = posterior.conditioned(KEY, process, Sample(scores, no_latents(len(CELLS))))
        parameters, warp = given.parameters, process.warp(given.parameters)

        def latent_draws(number):
            key = folded(jnp.asarray(KEY), number)
            paths = posterior.prior_paths(folded(key, 0), scores, grid)
            draws = posterior.draw(folded(key, 1), process, given, paths, grid)
            skew = process.link(parameters, grid.source).expected(jnp.ones(())) - warp.centre
            skew /= warp.reward(1.0) - warp.centre
            return warp.latent(warp.centre + (draws.rewards - warp.centre) / skew), draws.mean

        own = kernel.cell_variance(parameters, every.conditions)
        return (
            kernel.covariance(parameters, every, every) + jnp.diag(own),
            process.usual_gram(parameters),
            process.latent_values(parameters, jnp.zeros(len(CELLS))),
            posterior.joint_covariance(process, given, every),
            posterior.marginal_variance(process, given, grid),
            *jax.lax.map(latent_draws, jnp.arange(600)),
        )

    prior, gram, values, joint, variance, draws, means = jax.device_get(ours(process, grid, every))
    across = prior[:, [m * i + j for i, j in CELLS]]
    mean = across[:, :-1] @ np.linalg.solve(gram[:-1, :-1], values[:-1])
    covariance = prior - across @ np.linalg.solve(gram, across.T)
    assert np.linalg.eigvalsh(prior).min() > 0
    np.testing.assert_allclose(means[0].ravel(), mean, atol=1e-8)
    np.testing.assert_allclose(joint, covariance, atol=1e-8)
    np.testing.assert_allclose(variance.ravel(), covariance.diagonal(), atol=1e-8)
    draws, deviations = draws.reshape(-1, n * m), np.sqrt(covariance.diagonal())
    np.testing.assert_allclose(draws.mean(0), mean, atol=1e-6)
    assert np.abs((np.cov(draws.T) - covariance) / np.outer(deviations, deviations)).max() < 0.12


def test_each_term_has_one_covariance_in_the_kernel_and_in_the_draws(grid):
    """Every variance is made large in turn, so that a term which one side lacks cannot hide."""
    n, m = grid.shape
    every = jax.device_put(grid.points(*np.divmod(np.arange(n * m), m), 0))
    usual = parameters_at(np.zeros(parameter_count(grid)), grid, NOISE)

    @jax.jit
    def ours(parameters):
        def drawn(key):
            paths = Paths.drawn(key, parameters, grid, 8)
            return paths.on_grid(parameters, grid).reshape(8, -1), paths.at(parameters, every)

        forms = (
            kernel.covariance(parameters, every, every),
            kernel.table_covariance(parameters, grid, every),
            kernel.weighted_covariance(parameters, grid, every, jnp.eye(n * m)),
        )
        draws = jax.lax.map(drawn, jax.random.split(jax.random.key(0), 400))
        return forms, kernel.prior_variance(parameters, grid), draws

    for name in (name for name in usual._fields if "variance" in name):
        large = usual._replace(**{name: 100 * getattr(usual, name)})
        (prior, *others), variance, (on_grid, at_points) = jax.device_get(ours(large))
        for other in others:
            np.testing.assert_allclose(other.reshape(prior.shape), prior, atol=1e-8)
        np.testing.assert_allclose(variance.ravel(), prior.diagonal())
        np.testing.assert_allclose(on_grid, at_points, atol=1e-8)
        sampled = np.cov(on_grid.reshape(-1, n * m).T)
        assert np.abs(sampled - prior).max() < 0.12 * prior.max(), name
