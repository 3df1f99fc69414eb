"""The quick solver behind each trial and each answer."""

import jax.numpy as jnp
import pytest

from gpmro_jax.games.simplex import rough_equilibrium


@pytest.mark.parametrize("gain", [0, 1e-14, 1e-10, 1e-6, 1e-2])
def test_a_near_tie_does_not_give_a_mix_that_is_worse_than_the_safest_row(x64, gain):
    payoffs = jnp.array([[3 + gain, 1], [3, 3.5]])
    strategy, _ = rough_equilibrium(payoffs, None, jnp.ones(2, bool))
    assert (strategy @ payoffs).min() >= 3 - 1e-9
