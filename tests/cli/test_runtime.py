import os
import subprocess
import sys

from gpmro_jax.cli import runtime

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


def test_a_full_cache_is_emptied_with_the_sub_folder_of_gpu_autotuning(tmp_path, monkeypatch):
    monkeypatch.setattr(runtime, "user_cache_path", lambda name: tmp_path)
    monkeypatch.setattr(runtime, "_MOST_CACHE_BYTES", 100)
    folder = runtime._cache_folder()
    (folder / "xla_gpu_per_fusion_autotune_cache_dir").mkdir()
    files = [folder / "jit_f-cache", folder / "xla_gpu_per_fusion_autotune_cache_dir" / "result"]
    for size, are_kept in (50, True), (51, False):
        for file in files:
            file.write_bytes(bytes(size))
        assert runtime._cache_folder() == folder
        assert [file.exists() for file in files] == [are_kept] * 2
