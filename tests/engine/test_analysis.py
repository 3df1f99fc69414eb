"""`fit`, `assess` and `theory`."""

import itertools
import warnings

import jax
import numpy as np
import pytest
import tinygp
from hypothesis import given

import gpmro_jax as gm
from tests.cases import M, N, make_case, seeds
from tests.reference import gp as reference
from tests.reference import rules

pytestmark = pytest.mark.usefixtures("x64")


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(0)
    z = rng.random((250, 2))
    gram = 4 * reference.radial("matern52", np.array([0.15, 0.8]), z, z) + 0.04 * np.eye(250)
    return z[:, :1], z[:, 1:], 3 + np.linalg.cholesky(gram) @ rng.normal(size=250)


def test_maximum_likelihood_recovers_hyperparameters_and_map_stays_near_its_prior(sample):
    start = gm.Model(1.0 * gm.kernels.matern52([0.5, 0.5]), 0.5)
    fitted = gm.fit(start, *sample)
    np.testing.assert_allclose(fitted.kernel.kernel2.scale, [0.15, 0.8], rtol=0.4)
    assert fitted.noise_variance == pytest.approx(0.04, rel=0.3)
    held = gm.fit(start, *sample, prior_std=0.01, fit_noise=False)
    np.testing.assert_allclose(held.kernel.kernel2.scale, 0.5, rtol=0.05)
    assert held.noise_variance == 0.5


def test_fitting_an_indefinite_kernel_is_an_error(sample):
    with pytest.raises(gm.NumericalError, match="positive definite"):
        gm.fit(gm.Model(tinygp.kernels.Matern52(0.5), 1e-4), *sample)


@given(seed=seeds)
def test_the_certificate_brackets_the_strategy_and_the_optimum(seed):
    case = make_case(seed)
    trace = gm.run(jax.random.key(seed), gm.gp_mro(), case.problem, case.model, 20)
    mean, variance = case.moments(trace.decision_index, trace.condition_index, trace.reward)
    beta = np.max(np.abs(case.table - mean) / np.sqrt(variance))  # The least for which bounds hold.
    for strategy in trace.strategy, None:
        found = gm.assess(trace, case.problem, case.model, strategy=strategy, beta=beta)
        np.testing.assert_allclose(found.mean, mean, atol=1e-7)
        assert found.lower - 1e-7 <= (np.asarray(found.strategy) @ case.table).min()
        assert rules.game_value(case.table) <= found.upper + 1e-7


def test_the_greedy_bound_exceeds_the_maximum_information_gain():
    case = make_case(3)
    bound = gm.theory.information_gain_bound(case.problem, case.model, 2)
    for size in 1, 2:
        sets = itertools.combinations_with_replacement(range(N * M), size)
        gamma = max(
            reference.information_gain(case.gram, case.model.noise_variance, s) for s in sets
        )
        assert gamma <= bound[size - 1] <= gamma / (1 - 1 / np.e) + 1e-9


@pytest.mark.parametrize("chi", [1.0, 0.3])
def test_the_sample_bound_makes_the_proofs_error_epsilon(chi):
    rounds = gm.theory.sample_bound(0.1, 30, beta=2, gamma=7, noise_variance=1.5, chi=chi)
    error = chi * np.sqrt(np.log(30) / (2 * rounds)) + 4 * 2 * np.sqrt(1.5 * 7 / rounds)
    assert error == pytest.approx(0.1)


def test_a_contradicted_kernel_is_warned_of_and_widens_the_certificate():
    # An additive kernel cannot hold an interaction, and repeats make it sure of its mistake.
    table, labels = np.random.default_rng(0).random((6, 6)), np.arange(6.0)[:, None]
    rows, columns = divmod(np.tile(np.arange(36), 3), 6)
    seen = gm.Observations(rows, columns, table[rows, columns])
    problem, same = gm.Problem(labels, labels, np.dot), gm.kernels.categorical(0.1)
    effects = gm.kernels.on_columns(same, 0) + gm.kernels.on_columns(same, 1)
    with pytest.warns(UserWarning, match="contradict the kernel"):
        found = gm.assess(seen, problem, gm.Model(0.1 * effects, 1e-4, 0.5))
    assert found.std.max() < 0.01
    assert found.lower <= (np.asarray(found.strategy) @ table).min()
    assert rules.game_value(table) <= found.upper
    with warnings.catch_warnings(action="error"):
        right = gm.assess(seen, problem, gm.Model(0.1 * same, 1e-4, 0.5))
    assert right.upper - right.lower < 0.05
