"""Sets JAX up for a command, which, unlike the library, owns its process."""

import atexit
import contextlib
import gc
import importlib
import os
import re
import warnings
from functools import cache
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from gpmro_jax.algorithms.names import DEFAULT

_MOST_CACHE_BYTES = 300_000_000
_UNREADABLE = r"Error reading persistent compilation cache entry for '([\w.-]+)'"


@cache
def load_model(algorithm: str) -> None:
    """For a study's command, where start-up is most of the wait."""
    # These modules live until the process ends, so searching them for garbage is wasted time:
    # while they load, in every later collection, and once more at exit.
    gc.disable()
    try:
        if algorithm != DEFAULT:
            start_jax()
        importlib.import_module("gpmro_jax.search.search")
    finally:
        gc.freeze()
        gc.enable()
    atexit.register(gc.freeze)


def start_jax() -> None:
    """Keep compiled programs between commands."""
    import jax

    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        with contextlib.suppress(OSError):  # Without a cache the command is only slower.
            jax.config.update("jax_compilation_cache_dir", str(_cache_folder()))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    if folder := jax.config.values["jax_compilation_cache_dir"]:
        _repair_when_unreadable(Path(folder))


def _repair_when_unreadable(folder: Path) -> None:
    """JAX warns of a damaged entry and compiles again, but never writes over it. So delete it."""
    show = warnings.showwarning

    def repair(message: Warning | str, *where: Any, **more: Any) -> None:
        if found := re.match(_UNREADABLE, str(message)):
            with contextlib.suppress(OSError):
                for program in folder.glob(f"{found[1]}-*-cache"):
                    program.unlink(missing_ok=True)
                return
        show(message, *where, **more)

    warnings.filterwarnings("always", _UNREADABLE)
    warnings.showwarning = repair


def _cache_folder() -> Path:
    folder = user_cache_path("gpmro-jax") / "compiled"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise PermissionError(folder)
    with contextlib.suppress(FileNotFoundError):  # Another command is emptying it too.
        _empty_if_large(folder)
    return folder


def _empty_if_large(folder: Path) -> None:
    """Sub-folders count too, since XLA keeps the results of GPU autotuning in one."""
    files = [path for path in folder.rglob("*") if path.is_file()]
    if sum(file.stat().st_size for file in files) > _MOST_CACHE_BYTES:
        for file in files:
            file.unlink(missing_ok=True)
