"""The fit's gradient and the posterior, against finite differences and a dense solve."""

import numpy as np
import pytest
from scipy.stats import truncnorm

from gpmro_jax.surrogate import posterior as posterior_module
from gpmro_jax.surrogate.censoring import matched_observation
from gpmro_jax.surrogate.evidence import Data, Grid, Layout
from gpmro_jax.surrogate.gram import Gram
from gpmro_jax.surrogate.hyperparameters import Assumptions, _LogPosterior
from gpmro_jax.surrogate.posterior import Batch, Cross, Posterior
from gpmro_jax.surrogate.prior import Warp, build_kernel, kernel_prior

LAYOUTS = [
    Layout((0, 1), (2,), (0,), (1,)),
    Layout((), (0, 1, 2), (), (0, 1)),
    Layout((0, 1, 2), (), (), (0, 1)),
]


def grid_of(layout, rng):
    decisions, conditions = rng.random((9, 3)), rng.random((4, 2))
    decisions[:, layout.decision_labels] = rng.integers(3, size=(9, len(layout.decision_labels)))
    conditions[:, layout.condition_labels] = rng.integers(2, size=(4, len(layout.condition_labels)))
    return Grid(layout, decisions, conditions)


@pytest.mark.parametrize("noise_std", [None, 0.3])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_gradient_is_that_of_the_loss(layout, noise_std):
    rng = np.random.default_rng(0)
    sides = rng.choice([0, 0, 0, 0, -1, 1], 30)
    data = Data(np.arange(30), rng.integers(36, size=30), rng.lognormal(size=30), sides)
    fitted = _LogPosterior(grid_of(layout, rng), data, Assumptions(noise_std=noise_std))
    scores = 0.5 * rng.normal(size=fitted.prior.shape[1])

    def loss(step):
        return fitted.loss_and_gradient(scores + step)[0]

    numeric = [(loss(step) - loss(-step)) / 2e-5 for step in 1e-5 * np.eye(len(scores))]
    np.testing.assert_allclose(fitted.loss_and_gradient(scores)[1], numeric, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("memory", [10**7, 50])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_batch_and_updates_give_the_dense_posterior(layout, memory, monkeypatch):
    monkeypatch.setattr(posterior_module, "_MOST_KEPT", memory)
    monkeypatch.setattr(posterior_module, "_BLOCK", memory)
    rng = np.random.default_rng(1)
    grid = grid_of(layout, rng)
    means, deviations = kernel_prior(grid)
    kernel = build_kernel(grid, means + deviations * rng.normal(size=len(means)))
    cells, values, noise = rng.integers(36, size=20), rng.normal(size=20), rng.random(20) / 10

    first = cells[:14], values[:14], noise[:14]
    batch = Batch.of(Cross(grid, kernel, first[0]).among(), *first)
    posterior = Posterior.of(grid, kernel, batch)
    for later in zip(cells[14:], values[14:], noise[14:], strict=True):
        posterior = posterior.observe(*later)

    prior = Gram(grid, np.arange(36))(kernel)[0]

    def dense(kept):
        at = cells[kept]
        gain = np.linalg.solve(prior[np.ix_(at, at)] + np.diag(noise[kept]), prior[at]).T
        return gain @ values[kept], np.diag(prior - gain @ prior[at])

    np.testing.assert_allclose(posterior.mean.ravel(), dense(np.arange(20))[0], atol=1e-9)
    np.testing.assert_allclose(posterior.variance.ravel(), dense(np.arange(20))[1], atol=1e-9)
    left_out = [[moment[cells[i]] for moment in dense(np.delete(range(14), i))] for i in range(14)]
    np.testing.assert_allclose(np.transpose(batch.left_out()), left_out, atol=1e-9)


@pytest.mark.parametrize(
    ("low", "high"), [(-np.inf, 0.2), (3.0, np.inf), (-1.0, -0.5), (9.0, 12.0)]
)
def test_a_censored_result_moves_the_model_as_its_range_does(low, high):
    mean, variance = np.array([0.5]), np.array([2.0])
    value, noise = matched_observation(
        mean, variance, np.zeros(1), np.array([low]), np.array([high])
    )
    ends = (np.array([low, high]) - 0.5) / 2**0.5
    expected = truncnorm(*ends, loc=0.5, scale=2**0.5)
    assert mean + (value - mean) * variance / (variance + noise) == pytest.approx(expected.mean())
    assert variance * noise / (variance + noise) == pytest.approx(expected.var())


@pytest.mark.parametrize("seed", range(10))
def test_the_warp_inverts_and_has_the_stated_slope(seed):
    rng = np.random.default_rng(seed)
    warp = Warp(rng.normal(), 10 ** rng.uniform(-2, 2), rng.normal(), rng.uniform(0.1, 2))
    rewards = 10 * rng.normal(size=5)
    np.testing.assert_allclose(warp.reward(warp.latent(rewards)), rewards, atol=1e-9)
    slope = warp.latent(rewards + 1e-20j).imag / 1e-20
    np.testing.assert_allclose(warp.slope(warp.latent(rewards)), slope)
    assert np.isfinite(warp.reward(np.array([-1e9, 1e9]))).all()
