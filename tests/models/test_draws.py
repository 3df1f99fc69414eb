"""The posterior and its joint draws, against a dense solve on the whole table."""

import numpy as np
import pytest

from gpmro_jax.models import posterior as module
from gpmro_jax.models import sampling
from gpmro_jax.models.data import Places
from gpmro_jax.models.hyperparameters import Parameters, kernel_of, prior_of
from gpmro_jax.models.posterior import Regression, TablePosterior, Targets, predictor
from gpmro_jax.models.rows import RowRegression

EVERY = Places(*np.divmod(np.arange(36), 4), np.zeros(36, int))
DRAWS = 6000


def some_kernel(grid, rng):
    priors = prior_of(grid, learns_noise=True)
    return kernel_of(grid, Parameters(*(rng.normal(mean, std / 3) for mean, std in priors)))


def dense(kernel, grid, places, values, noise):
    cross = kernel.to_cells(grid, places, *EVERY[:2])
    gain = np.linalg.solve(kernel.among(grid, places) + np.diag(noise), cross).T
    return gain @ values, kernel.among(grid, EVERY) - gain @ cross


def regression(kernel, grid, places, values, noise):
    return Regression.of(kernel.among(grid, places), places, values, noise)


@pytest.fixture
def case(grid):
    rng = np.random.default_rng(1)
    places = Places(*(rng.integers(size, size=20) for size in (9, 4, 3)))
    return some_kernel(grid, rng), grid, places, rng.normal(size=20), 0.02 + rng.random(20) / 10


def test_a_fit_and_later_updates_give_the_dense_posterior_and_its_draws(case):
    kernel, grid, places, values, noise = case
    targets, normal = Targets(grid, 9, 3), np.random.default_rng(2).standard_normal
    first = regression(kernel, grid, places.take(slice(14)), values[:14], noise[:14])
    posterior = TablePosterior.of(kernel, targets, first, normal, DRAWS)
    for k in range(14, 20):
        covariance = posterior.covariance(kernel, targets, place := places.take([k]))
        posterior = posterior.observe(
            targets, place, covariance, values[k], noise[k], normal(DRAWS)
        )

    mean, covariance = dense(*case)
    np.testing.assert_allclose(posterior.mean[:36], mean, atol=1e-9)
    np.testing.assert_allclose(posterior.variance[:36], covariance.diagonal(), atol=1e-9)
    among = posterior.among(kernel, targets, np.arange(36), 0)
    np.testing.assert_allclose(among[:36, :36], covariance, atol=1e-9)
    # The draws of a shifted kernel share one set of Fourier features, so they are only close.
    units = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    errors = (np.cov(posterior.deviations[:, :36].T) - covariance) / units
    assert np.sqrt((errors**2).mean()) < (0.1 if kernel.shifts.size else 0.025)


def test_a_table_in_parts_has_the_same_moments(case, monkeypatch):
    monkeypatch.setattr(module, "_CHUNK", 100)
    posterior = TablePosterior.of(case[0], Targets(case[1], 9, 3), regression(*case), None, 0)
    mean, covariance = dense(*case)
    np.testing.assert_allclose(posterior.mean[:36], mean, atol=1e-9)
    np.testing.assert_allclose(posterior.variance[:36], covariance.diagonal(), atol=1e-9)


def test_leaving_one_out_is_refitting_without_it(case):
    kernel, grid, places, values, noise = case
    places = places._replace(blocks=0 * places.blocks)
    moments = regression(kernel, grid, places, values, noise).leave_one_out()
    for k, cell in enumerate(places.cells(4)):
        others = np.arange(20) != k
        mean, covariance = dense(kernel, grid, places.take(others), values[others], noise[others])
        assert (moments[0][k], moments[1][k]) == pytest.approx((mean[cell], covariance[cell, cell]))


@pytest.mark.parametrize("grid", ["labels"], indirect=True)
def test_draws_through_anchors_keep_each_cells_variance(case, monkeypatch):
    monkeypatch.setattr(sampling, "_MOST_FACTORED", 4)
    kernel, grid, places, values, noise = case
    few = places.rows < 4
    case = kernel, grid, places.take(few), values[few], noise[few]
    normal = np.random.default_rng(2).standard_normal
    posterior = TablePosterior.of(kernel, Targets(grid, 9, 3), regression(*case), normal, DRAWS)
    variance = posterior.deviations[:, :36].var(0)
    np.testing.assert_allclose(variance, dense(*case)[1].diagonal(), rtol=0.08)


@pytest.mark.parametrize("grid", ["labels"], indirect=True)
@pytest.mark.parametrize("blanks", [[], [1, 6, 19]])
def test_the_kronecker_solver_predicts_whole_rows_as_a_dense_one(grid, blanks):
    rng = np.random.default_rng(3)
    kernel, places = some_kernel(grid, rng), EVERY.take(np.delete(np.arange(28), blanks))
    truth = rng.multivariate_normal(np.zeros(36), kernel.among(grid, EVERY))
    case = kernel, grid, places, truth[places.cells(4)], np.full(len(places.rows), 0.01)
    found = predictor(kernel, Targets(grid, 9, 1), RowRegression.of(*case))(case[3])[:36]
    mean, covariance = dense(*case)
    assert (abs(found - mean) < 0.5 * covariance.diagonal() ** 0.5).all()
