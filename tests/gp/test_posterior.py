import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import tinygp
from hypothesis import given

import gpmro_jax as gm
from gpmro_jax.engine.batching import scan
from gpmro_jax.engine.grid_learner import posterior_given
from gpmro_jax.gp.confidence import Belief, beta_at
from gpmro_jax.gp.process import GaussianProcess
from tests.cases import PATHS, ROUNDS, M, N, make_case, seeds
from tests.reference import gp as reference

pytestmark = pytest.mark.usefixtures("x64")


@eqx.filter_jit
def observe_all(problem, model, path, entries):
    def step(posterior, entry):
        posterior = posterior.observe(*entry)
        return posterior, posterior.moments()

    return scan(step, posterior_given(problem, model, path, None), entries)


def random_history(case, path, kept_share=0.8):
    rows, columns = (case.rng.integers(size, size=ROUNDS, dtype=np.int32) for size in (N, M))
    rewards = case.table[rows, columns] + 0.1 * case.rng.normal(size=ROUNDS)
    mask = case.rng.random(ROUNDS) < kept_share
    entries = rows, columns, np.where(mask, rewards, np.nan), mask
    model = jax.tree.map(np.asarray, case.model)
    return (rows[mask], columns[mask], rewards[mask]), *observe_all(
        case.problem, model, path, entries
    )


@pytest.mark.parametrize("name", PATHS)
@given(seed=seeds)
def test_every_path_matches_the_reference_and_variances_never_grow(name, seed):
    structure, path = PATHS[name]
    case = make_case(seed, structure)
    seen, posterior, (means, variances) = random_history(case, path)
    np.testing.assert_allclose([means[-1], variances[-1]], case.moments(*seen), atol=1e-8)
    assert np.diff(variances, axis=0).max() <= 1e-12
    assert posterior.process.count == len(seen[0])
    gain = reference.information_gain(case.gram, case.model.noise_variance, seen[0] * M + seen[1])
    assert posterior.process.information_gain == pytest.approx(gain)


@given(seed=seeds)
def test_matches_tinygp_with_a_kernel_of_tinygps_own(seed):
    case = make_case(seed)
    kernel = tinygp.kernels.Matern32(0.7, tinygp.kernels.L2Distance())
    case = case._replace(model=gm.Model(kernel, 0.05, case.model.mean))
    (rows, columns, rewards), posterior, _ = random_history(case, PATHS["stored"][1], 1.0)
    points = reference.joint_points(case.problem.decisions, case.problem.conditions)
    theirs = tinygp.GaussianProcess(
        kernel, points[rows * M + columns], diag=0.05, mean=case.model.mean
    )
    mean, variance = theirs.predict(rewards, points, return_var=True)
    np.testing.assert_allclose(posterior.mean.ravel(), mean, atol=1e-8)
    np.testing.assert_allclose(posterior.variance.ravel(), variance, atol=1e-7)


@given(seed=seeds)
def test_bounds_match_the_reference(seed):
    case = make_case(seed)
    seen, posterior, _ = random_history(case, PATHS["stored"][1])
    beta, limits = case.rng.uniform(0, 4), case.problem.bounds
    belief = Belief(posterior, beta, limits, np.ptp(limits), 0.0)
    expected = np.array(reference.bounds(*case.moments(*seen), beta, limits))
    np.testing.assert_allclose(belief.table(), expected, atol=1e-7)
    np.testing.assert_allclose(belief.row(3), expected[:, 3], atol=1e-7)


def test_beta_as_a_schedule_and_by_the_lemma():
    process = GaussianProcess.prior(gm.kernels.matern52(), 0.25, 0.0, jnp.zeros(1), capacity=2)
    process = gm.gp.observe(process, jnp.zeros(1), 1.0)
    assert beta_at(lambda t: 0.5 * t, 2, process) == 1.0
    for gamma, gain in (None, 0.5 * np.log(5)), ([3.0, 4.0], 3.0):
        beta = beta_at(gm.theory.lemma_beta(2.0, 0.1, 0.05, gamma), 2, process)
        assert beta == pytest.approx(2 + 0.1 / 0.5 * np.sqrt(2 * (gain + np.log(20))))
