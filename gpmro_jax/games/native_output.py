"""What compiled libraries print through C, where `contextlib.redirect_stdout` cannot reach."""

import contextlib
import os
import re
import tempfile
import threading
from typing import IO

from gpmro_jax.wording.progress import no_progress

STDOUT = 1
_BAR_NEEDS_STDOUT = os.name == "nt"
"""On a Windows console Rich moves the cursor through the handle behind descriptor 1."""


class LineFilter:
    """A context that drops each line with a given start from the process's standard output.

    Other threads may print meanwhile. Their output is held back until the last thread has left the
    context, and then passed on. Without a standard output or a temporary file, nothing is filtered.
    """

    def __init__(self, start: bytes) -> None:
        self._unwanted = re.compile(re.escape(start) + rb".*\n")
        self._lock, self._users = threading.Lock(), 0
        self._undo = contextlib.ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                with contextlib.suppress(OSError):
                    self._divert()

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                with contextlib.suppress(OSError):
                    self._undo.close()

    def _divert(self) -> None:
        if _BAR_NEEDS_STDOUT:
            self._undo.enter_context(no_progress())
        real = os.dup(STDOUT)
        self._undo.callback(os.close, real)
        held = self._undo.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._undo.callback(self._restore, real, held)
        flush_c_buffers()
        os.dup2(held.fileno(), STDOUT)

    def _restore(self, real: int, held: IO[bytes]) -> None:
        flush_c_buffers()
        os.dup2(real, STDOUT)
        held.seek(0)
        with open(real, "wb", closefd=False) as stream:
            stream.write(self._unwanted.sub(b"", held.read()))


def flush_c_buffers() -> None:
    """C holds back what is printed to a pipe, and would write it after the result, at exit."""
    with contextlib.suppress(ImportError, OSError, AttributeError):
        import ctypes

        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
