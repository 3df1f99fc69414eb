import jax
import jax.numpy as jnp
import numpy as np
import pytest

from gpmro_jax.models import priors


@pytest.mark.parametrize("name", ["LADDER", "SLIP_COUNTS", "SPIKE_COUNTS", "NO_OUTLIERS"])
def test_a_program_in_float32_leaves_the_priors_whole_for_one_in_float64(name):
    """`gm.run` and `optimize` may share a process, and differ in precision."""
    values = getattr(priors, name)
    with jax.enable_x64(False):
        single = jax.make_jaxpr(lambda flag: jnp.where(flag, jnp.asarray(values), 0))(True)
    with jax.enable_x64(True):
        double = jax.jit(lambda flag: jnp.where(flag, jnp.asarray(values), 0))(True)
    assert single.out_avals[0].dtype == np.float32
    np.testing.assert_array_equal(double, np.array(values, np.float64), strict=True)
