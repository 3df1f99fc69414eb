"""Prepares the standard streams for a command, which, unlike the library, owns its process."""

import contextlib
import io
import os
import sys
from collections.abc import Iterator

_STDOUT = 1


def escape_unencodable() -> None:
    """Print an escape for a character that the console lacks, where Python would raise."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


@contextlib.contextmanager
def native_output_discarded() -> Iterator[None]:
    """Let only Python write to standard output, so that piped JSON or CSV stays valid.

    Some builds of HiGHS print debugging lines through the C library.
    """
    if sys.stdout is None:  # The command was started with its output closed.
        yield
        return
    sys.stdout.flush()
    real = os.dup(_STDOUT)
    with contextlib.ExitStack() as restore:
        restore.callback(os.close, real)
        restore.callback(os.dup2, real, _STDOUT)
        restore.callback(_flush_c_buffers)
        if sys.stdout is sys.__stdout__:
            restore.enter_context(_printing_to(real))
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), _STDOUT)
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


def _flush_c_buffers() -> None:
    """C holds back what is printed to a pipe, and would write it after the result, at exit."""
    with contextlib.suppress(ImportError, OSError, AttributeError):
        import ctypes

        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
