"""Compiles steps for the CPU, and keeps the programs on disk.

JAX's own cache is a setting of the whole process, which a library must leave alone. It also traces
each function again before it looks, and that would be most of a command's wait.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import platform
import secrets
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from gpmro_jax.errors import InputError
from gpmro_jax.programs.compiling import quick_options
from gpmro_jax.wording.progress import progress_bar

Program = Callable[..., Any]
MOST_BYTES = 500_000_000
_LAYERS = ("search", "method", "models", "games", "programs")
"""The packages whose code can end up in a step."""
_PACKAGE = Path(__file__).parents[1]


def program_for(
    function: Any, signature: Any, flat: Program, arrays: list[np.ndarray], optimises: bool
) -> Program:
    """The compiled form of `flat`, which stands for `function` on arguments of this signature."""
    identity = repr((function.__module__, signature, _source_digest()))
    file = folder() / f"{function.__name__}-{hashlib.sha256(identity.encode()).hexdigest()[:32]}"
    device = host_device()
    if (program := _loaded(file, device)) is not None:
        return program
    shapes = [jax.ShapeDtypeStruct(array.shape, array.dtype) for array in arrays]
    # A program that comes out of JAX's own cache lacks its code once it is stored again. A name
    # that was never used cannot be found there.
    flat.__name__ = f"{function.__name__}_{secrets.token_hex(8)}"
    with progress_bar("Compiling, once for problems of this size"):
        program = jax.jit(flat).lower(*shapes).compile(quick_options("cpu", optimises))
    with contextlib.suppress(OSError):  # Without a cache the next process is only slower.
        _save(file, program)
    return program


def host_device() -> Any:
    platforms = jax.config.values["jax_platforms"]
    if platforms and "cpu" not in platforms.split(","):
        raise InputError(
            f"A search computes on the CPU, which JAX_PLATFORMS={platforms} hides. "
            f"Set JAX_PLATFORMS={platforms},cpu."
        )
    return jax.local_devices(backend="cpu")[0]


def folder() -> Path:
    """Machines that share a home may have different processors, so each has a folder."""
    from platformdirs import user_cache_path  # The engine alone does not need it.

    root = os.environ.get("GPMRO_CACHE") or user_cache_path("gpmro-jax")
    return Path(root) / f"programs-{platform.node()}"


@functools.cache
def _source_digest() -> str:
    digest = hashlib.sha256(f"{jax.__version__} {jaxlib.__version__}".encode())
    digest.update(os.environ.get("XLA_FLAGS", "").encode())
    for layer in _LAYERS:
        for file in sorted((_PACKAGE / layer).glob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()


def _loaded(file: Path, device: Any) -> Program | None:
    try:
        if not _is_private(file.parent):
            return None
        stored = file.read_bytes()
        file.touch()
    except OSError:
        return None
    checksum, content = stored[:32], stored[32:]
    if hashlib.sha256(content).digest() != checksum:
        return None
    _load_lapack()
    program, inputs, outputs = pickle.loads(content)
    return serialize_executable.deserialize_and_load(
        program, inputs, outputs, backend="cpu", execution_devices=[device]
    )


def _is_private(folder: Path) -> bool:
    """A program is code, so nobody else may have been able to write it."""
    status = folder.stat()
    return os.name == "nt" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


@functools.cache
def _load_lapack() -> None:
    """JAX loads LAPACK when it lowers a call to it, which a stored program skips."""
    jax.jit(jnp.linalg.cholesky).trace(np.eye(1)).lower(lowering_platforms=("cpu",))


def _save(file: Path, program: Any) -> None:
    file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    content = pickle.dumps(serialize_executable.serialize(program))
    with tempfile.NamedTemporaryFile(dir=file.parent, delete=False) as draft:
        draft.write(hashlib.sha256(content).digest() + content)
    os.replace(draft.name, file)

    total = 0
    for stored in sorted(file.parent.iterdir(), key=os.path.getmtime, reverse=True):
        total += stored.stat().st_size
        if total > MOST_BYTES:
            stored.unlink()
