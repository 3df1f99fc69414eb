import sys
import types

import pytest


@pytest.fixture
def jax_has_started():
    import jax.numpy as jnp

    jnp.ones(2).block_until_ready()


@pytest.fixture
def notebook_function(monkeypatch):
    """A function in a module that only this process has."""
    cell = types.ModuleType("notebook_cell")
    exec("def f(x, theta): return x", vars(cell))
    monkeypatch.setitem(sys.modules, cell.__name__, cell)
    return cell.f
