"""Steps give the same under `jit` and on the host, and their programs are kept on disk."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from gpmro_jax.errors import InputError
from gpmro_jax.programs import each, on_host, step, when


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("GPMRO_CACHE", str(tmp_path))
    return tmp_path


def counted_step():
    """A new step, as another process would have it, and the list of its traces."""
    traces = []

    def root(matrix, *, power=1):
        traces.append(power)
        return jnp.linalg.cholesky(matrix) ** power

    return step(root), traces


def run(function, size=2, **static):
    with on_host():
        return function(4 * np.eye(size), **static)


def test_glue_code_gives_the_same_on_the_host_and_under_jit(folder):
    root, _ = counted_step()

    def glue(matrices, count):
        roots = each(lambda k: root(matrices[k]), count, 3)[:2]
        return when(count > 1, lambda: roots + 1, roots)

    matrices = np.array([np.eye(2), 4 * np.eye(2), 9 * np.eye(2)])
    with on_host():
        ours = glue(matrices, 2)
    assert ours.dtype == np.float64
    np.testing.assert_allclose(ours, jax.jit(glue)(matrices, 2))
    np.testing.assert_allclose(ours[:, 0, 0], [2, 3])


def test_a_stored_program_is_not_traced_again_and_no_setting_changes(folder):
    settings = dict(jax.config.values)
    assert run(counted_step()[0])[0, 0] == 2
    again, traces = counted_step()
    assert (run(again)[0, 0], traces) == (2, [])
    assert (run(again, power=2)[0, 0], run(again, size=3).shape, traces) == (4, (3, 3), [2, 1])
    assert jax.config.values == settings


def test_a_damaged_program_is_compiled_again_and_replaced(folder):
    run(counted_step()[0])
    (file,) = folder.glob("*/root-*")
    file.write_bytes(file.read_bytes()[:-9])
    for expected in [1], []:
        again, traces = counted_step()
        assert (run(again)[0, 0], traces) == (2, expected)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permissions")
def test_programs_that_others_could_have_written_are_not_run(folder):
    run(counted_step()[0])
    next(folder.iterdir()).chmod(0o777)
    again, traces = counted_step()
    assert (run(again)[0, 0], traces) == (2, [1])


def test_a_folder_that_cannot_be_made_only_costs_time(folder, monkeypatch):
    (folder / "file").touch()
    monkeypatch.setenv("GPMRO_CACHE", str(folder / "file"))
    assert run(counted_step()[0])[0, 0] == 2


def test_a_search_puts_nothing_on_the_default_device():
    script = """
import jax
jax.config.update("jax_num_cpu_devices", 2)
host, other = jax.devices("cpu")
jax.config.update("jax_default_device", other)
from gpmro_jax.programs import on_host
with on_host():
    assert jax.numpy.zeros(1).device == host
assert jax.numpy.zeros(1).device == other
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_hiding_the_cpu_is_refused_with_the_fix():
    before = jax.config.values["jax_platforms"]
    jax.config.update("jax_platforms", "cuda")
    try:
        with pytest.raises(InputError, match="JAX_PLATFORMS=cuda,cpu"), on_host():
            pass
    finally:
        jax.config.update("jax_platforms", before)


def test_stored_programs_run_where_jax_has_a_cache_of_its_own(tmp_path):
    script = """
import jax.numpy as jnp, numpy as np
from gpmro_jax.programs import on_host, step
def waves(x):
    return jnp.sin(x) + 1
with on_host():
    assert step(waves)(np.zeros(3)).sum() == 3
"""
    theirs = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "theirs"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    for ours in "old", "new", "new":  # As after an upgrade, which leaves most programs the same.
        environment = os.environ | theirs | {"GPMRO_CACHE": str(tmp_path / ours)}
        subprocess.run([sys.executable, "-c", script], env=environment, check=True)
