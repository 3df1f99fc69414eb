"""Prepares the standard streams for a command, which, unlike the library, owns its process."""

import contextlib
import io
import os
import sys
from collections.abc import Iterator

from gpmro_jax.native_output import STDOUT, flush_c_buffers


def escape_unencodable() -> None:
    """Print an escape for a character that the console lacks, where Python would raise."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


@contextlib.contextmanager
def native_output_discarded() -> Iterator[None]:
    """Let only Python write to standard output, so that piped JSON or CSV stays valid."""
    if sys.stdout is None:  # The command was started with its output closed.
        yield
        return
    sys.stdout.flush()
    real = os.dup(STDOUT)
    with contextlib.ExitStack() as restore:
        restore.callback(os.close, real)
        restore.callback(os.dup2, real, STDOUT)
        restore.callback(flush_c_buffers)
        if sys.stdout is sys.__stdout__:
            restore.enter_context(_printing_to(real))
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), STDOUT)
        yield


@contextlib.contextmanager
def _printing_to(descriptor: int) -> Iterator[None]:
    encoding, errors = sys.stdout.encoding, sys.stdout.errors
    stream = open(descriptor, "w", encoding=encoding, errors=errors, closefd=False)  # noqa: SIM115
    try:
        with contextlib.redirect_stdout(stream):
            yield
    finally:
        with contextlib.suppress(BrokenPipeError):  # A reader such as `head` has seen enough.
            stream.close()
