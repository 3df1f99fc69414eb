import os
import subprocess
import sys

SCRIPT = """
from gpmro_jax.cli.runtime import start_jax
start_jax()
import jax, pathlib
run = lambda: print(jax.jit(lambda x: x + 1)(1.0))
run()
(entry,) = pathlib.Path(jax.config.jax_compilation_cache_dir).glob("*lambda*-cache")
for length in 0, 40:
    entry.write_bytes(entry.read_bytes()[:length])
    jax.clear_caches()
    run()
    assert entry.stat().st_size > 40
"""


def test_a_truncated_program_in_the_cache_is_replaced(tmp_path):
    env = {name: value for name, value in os.environ.items() if "COMPILATION_CACHE" not in name}
    env |= {"XDG_CACHE_HOME": str(tmp_path), "HOME": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=env, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "2.0\n" * 3), done.stderr
    assert "Error reading" not in done.stderr
