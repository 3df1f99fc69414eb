import os
import subprocess
import sys

import jax
import numpy as np
import pytest

from gpmro_jax.programs import compiling


@pytest.mark.parametrize("options", [compiling._QUICK, {"xla_has_dropped_this": True}])
def test_it_runs_at_the_top_and_inside_any_transform(options, monkeypatch):
    monkeypatch.setattr(compiling, "_QUICK", options)
    double, one = compiling.quick_jit(lambda x: 2 * x), np.ones(())
    assert double(one) == jax.jit(double)(one) == jax.grad(double)(one) == 2
    assert jax.jit(lambda: double(one))() == 2
    assert jax.lax.map(lambda _: double(one), np.ones(1)) == jax.vmap(double)(np.ones(1)) == 2


def test_a_run_compiled_with_the_options_that_users_get_makes_the_same_picks():
    code = """
import jax, gpmro_jax as gm
problem, model = gm.problems.gp_sample(jax.random.key(0))
for is_plain in False, True:
    jax.config.update("jax_disable_most_optimizations", is_plain)
    print(gm.run(jax.random.key(1), gm.gp_mro(), problem, model, 12).decision_index)
"""
    environment = os.environ | {"XLA_FLAGS": "", "JAX_ENABLE_X64": "1"}
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    optimised, plain = output.splitlines()
    assert optimised == plain
    assert len(set(plain.split())) > 3
