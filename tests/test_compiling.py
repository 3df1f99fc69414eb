import jax
import numpy as np
import pytest

from gpmro_jax import compiling


@pytest.mark.parametrize("options", [compiling._QUICK, {"xla_has_dropped_this": True}])
def test_it_runs_at_the_top_and_inside_any_transform(options, monkeypatch):
    monkeypatch.setattr(compiling, "_QUICK", options)
    double, one = compiling.quick_jit(lambda x: 2 * x), np.ones(())
    assert double(one) == jax.jit(double)(one) == jax.grad(double)(one) == 2
    assert jax.jit(lambda: double(one))() == 2
    assert jax.lax.map(lambda _: double(one), np.ones(1)) == jax.vmap(double)(np.ones(1)) == 2
