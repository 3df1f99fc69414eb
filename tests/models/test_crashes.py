"""Which results count as crashes."""

import jax
import numpy as np
import pytest

from gpmro_jax.models.crashes import recurring_drops
from gpmro_jax.models.data import Results

CELLS, REPEATS = 24, 4


@jax.jit
def drops(values):
    cells = np.repeat(np.arange(CELLS), REPEATS)
    flat = values.ravel()
    results = Results(flat, flat, np.ones(len(cells), bool), cells % 3, cells * REPEATS)
    results = jax.tree.map(jax.numpy.asarray, results)
    return recurring_drops(results, 3, 100.0, 70.0).reshape(values.shape)


def replicated(seed, noise=1.0):
    return np.random.default_rng(seed).normal(np.linspace(50, 90, CELLS), noise, (REPEATS, CELLS)).T


@pytest.mark.parametrize("noise", [0.0, 1.0, 15.0, np.tile([0.1, 0.1, 15.0], CELLS // 3)])
def test_noise_is_no_crash(noise):
    assert not any(drops(replicated(seed, noise)).any() for seed in range(200))


@pytest.mark.parametrize("noise", [0.0, 1.0, 3.0])
def test_one_drop_is_a_slip_and_two_are_crashes(noise):
    values = replicated(0, noise)
    values[20, 1] = 12
    assert not drops(values).any()
    values[22, 3] = 0
    assert np.argwhere(drops(values)).tolist() == [[20, 1], [22, 3]]


@pytest.mark.parametrize("mistake", [95, 600])
def test_the_replicates_of_a_result_that_is_too_high_are_no_crashes(mistake):
    values = replicated(0)
    values[:2, 0] = mistake
    assert not drops(values).any()
