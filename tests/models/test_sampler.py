"""The sampler, by simulation-based calibration and against exact posteriors."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from scipy.special import gammaln

from gpmro_jax.models import sampler
from gpmro_jax.models.priors import LADDER, NOISE, SLIP_COUNTS, parameter_count
from gpmro_jax.models.process import Latents
from tests.models.making import COMMON_OUTLIERS, entries, grid_of, no_latents, process_on

pytestmark = pytest.mark.usefixtures("x64")
GRID = grid_of(
    entries(np.random.default_rng(0), 5, 1, 0), entries(np.random.default_rng(1), 2, 0, 1)
)


def gibbs_chain(process, scores, sweeps):
    def sweep(latents, key):
        latents = sampler.refreshed(key, process, scores, latents)
        return latents, latents

    keys = jax.random.split(jax.random.key(0), sweeps)
    process = jax.tree.map(jnp.asarray, process)
    return jax.device_get(jax.lax.scan(sweep, no_latents(len(process.targets.values)), keys)[1])


def at_the_priors_centre(process):
    scores = jnp.zeros(parameter_count(process.points))

    @jax.jit
    def system(process):
        parameters = process.parameters(scores)
        return process.usual_gram(parameters), process.warp(parameters).latent(
            process.targets.values
        )

    return scores, *jax.device_get(system(process))


def log_dirichlet_multinomial(rungs):
    return gammaln(COMMON_OUTLIERS + np.bincount(rungs, minlength=len(LADDER))).sum()


def test_slips_and_spikes_have_their_exact_posterior():
    cells, owners = [(0, 0), (0, 0), (3, 1)], np.array([0, 0, 1])
    process = process_on(GRID, cells, [0.2, 2.5, -9.0], counts=COMMON_OUTLIERS)
    scores, gram, values = at_the_priors_centre(process)
    states = np.array(list(itertools.product(range(len(LADDER)), repeat=5)))
    variances = np.array(LADDER)[states] ** 2
    grams = gram + variances[:, :3, None] * np.eye(3)
    grams += variances[:, 3 + owners, None] * (owners[:, None] == owners)
    logs = -(np.linalg.slogdet(grams)[1] + np.linalg.inv(grams) @ values @ values) / 2
    logs += [
        log_dirichlet_multinomial(own[:3]) + log_dirichlet_multinomial(own[3:]) for own in states
    ]
    chances = np.exp(logs) / np.exp(logs).sum()

    chain = gibbs_chain(process, scores, 8_000)
    drawn = np.c_[chain.slips, chain.spikes[:, 1:]]
    assert (chain.spikes[:, 0] == chain.spikes[:, 1]).all()
    for exact, ours in zip(states.T, drawn.T, strict=True):
        shares = np.bincount(ours, minlength=len(LADDER)) / len(ours)
        np.testing.assert_allclose(shares, np.bincount(exact, chances), atol=0.035)


def test_censored_values_have_their_exact_posterior():
    sides = np.array([0, -1, 1, -1])
    process = process_on(GRID, [(0, 0), (1, 0), (2, 1), (2, 0)], [0.5, 0.0, 0.8, 1.0], sides)
    scores, gram, limits = at_the_priors_centre(process)
    mean = gram[1:, 0] / gram[0, 0] * limits[0]
    covariance = gram[1:, 1:] - np.outer(gram[1:, 0], gram[0, 1:]) / gram[0, 0]
    depths = np.random.default_rng(0).multivariate_normal(mean, covariance, 400_000)
    depths = sides[1:] * (depths - limits[1:])
    exact, ours = depths[(depths > 0).all(1)], gibbs_chain(process, scores, 5_000).depths[:, 1:]
    np.testing.assert_allclose(ours.mean(0), exact.mean(0), rtol=0.06)
    np.testing.assert_allclose(ours.std(0), exact.std(0), rtol=0.08)


def test_a_short_chain_does_not_take_large_noise_for_slips():
    cells, rng = [*np.ndindex(5, 2)] * 6, np.random.default_rng(0)
    blank = process_on(GRID, cells, np.zeros(60), counts=SLIP_COUNTS, noise=NOISE)
    blank = jax.tree.map(jnp.asarray, blank)

    def slips(run):
        key, values = run
        process = blank._replace(targets=blank.targets._replace(values=values))
        return (sampler.sample(key, process, sampler.Length(2, 3)).latents.slips > 0).mean()

    runs = rng.integers(2**32, size=(24, 2), dtype=np.uint32), rng.normal(size=(24, 60))
    assert jax.lax.map(slips, runs).mean() < 0.03


def test_the_whole_sampler_is_calibrated():
    """Talts and others (2018): a draw of the prior has a uniform rank among its own posterior's."""
    cells = [*np.ndindex(5, 2), (0, 0), (3, 1)]
    owners, limit = np.array([2 * i + j for i, j in cells]), -1.0
    counts = np.array([20, 0.5, 0.5, 0.3, 0, 0])
    blank = jax.tree.map(jnp.asarray, process_on(GRID, cells, np.zeros(len(cells)), counts=counts))
    size, runs, rng = parameter_count(blank.points), 140, np.random.default_rng(0)

    def rungs(count):
        return np.array([rng.choice(4, count, p=rng.dirichlet(counts[:4])) for _ in range(runs)])

    def summary(process, scores, latents):
        own = process.parameters(scores)
        fit = process.log_likelihood(scores, latents)
        rate = own.decisions.number_rates[0]
        return jnp.array([own.noise, own.interaction_variance, rate, own.warp_width, fit])

    def ranks(run):
        key, scores, slips, spikes, white = run
        parameters, latents = blank.parameters(scores), Latents(slips, spikes, 0 * white)
        gram = blank.with_outliers(blank.usual_gram(parameters), latents, blank.targets.is_observed)
        warp, latent = blank.warp(parameters), jnp.linalg.cholesky(gram) @ white
        is_cut = warp.reward(latent) < limit
        targets = blank.targets._replace(
            values=jnp.maximum(warp.reward(latent), limit), sides=-1 * is_cut
        )
        process = blank._replace(targets=targets)
        latents = latents._replace(depths=is_cut * (warp.latent(limit) - latent))
        samples = sampler.sample(key, process, sampler.Length(6, sampler.SAMPLES, 4))
        drawn = jax.lax.map(lambda own: summary(process, *own), samples)
        return (drawn < summary(process, scores, latents)).sum(0)

    keys = rng.integers(2**32, size=(runs, 2), dtype=np.uint32)
    truths = rng.normal(size=(runs, size)), rungs(len(cells)), rungs(10)[:, owners]
    found = jax.lax.map(ranks, (keys, *truths, rng.normal(size=(runs, len(cells)))))
    for column in np.asarray(found).T:
        assert stats.chisquare(np.bincount(column, minlength=sampler.SAMPLES + 1)).pvalue > 1e-3
