"""The joint density of one process."""

import jax
import jax.numpy as jnp
import numpy as np

from gpmro_jax.models.priors import LADDER, parameter_count
from gpmro_jax.models.process import Latents
from tests.models.making import entries, grid_of, process_on


def test_exact_replicates_of_the_largest_spike_have_a_density_in_float32():
    rng = np.random.default_rng(0)
    grid = grid_of(entries(rng, 5, 1, 0), entries(rng, 2, 0, 1))
    process = process_on(grid, [(0, 0)] * 3 + [(1, 1)], [9, 9, 9, 0], noise=(1e-4, 0.0))
    with jax.enable_x64(False):
        process = jax.tree.map(jnp.asarray, process)
        spikes = jnp.array([1, 1, 1, 0]) * (len(LADDER) - 1)
        latents = Latents(0 * spikes, spikes, jnp.zeros(4))
        scores = jnp.zeros(parameter_count(process.points))
        density = jax.jit(process.log_likelihood)(scores, latents)
    assert density.dtype == np.float32
    assert np.isfinite(density)
