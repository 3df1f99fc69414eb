"""Results go to standard output and notes to standard error, always as plain text."""

import itertools
import json
import math
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Annotated, Any, TextIO

import typer

from gpmro_jax.cli.wording import COMMAND
from gpmro_jax.errors import message_of
from gpmro_jax.wording.progress import no_progress
from gpmro_jax.wording.text import printable

_LINES_PER_WRITE = 5_000
JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def _write(text: str, stream: TextIO) -> None:
    text = "\n".join(map(printable, COMMAND.worded(text).split("\n")))
    with no_progress():
        print(text, file=stream, flush=True)


def show(text: str) -> None:
    _write(text, sys.stdout)


def note(text: str) -> None:
    _write(text, sys.stderr)


def show_exactly(lines: Iterator[str]) -> None:
    """A file or a pipe gets every label exactly, whatever the locale."""
    with no_progress():
        while text := "".join(itertools.islice(lines, _LINES_PER_WRITE)):
            typer.echo(text.encode(errors="backslashreplace"), nl=False)


def show_json(result: Any) -> None:
    with no_progress():
        print(json.dumps(result, indent=2, allow_nan=False), flush=True)


@contextmanager
def warnings_as_notes() -> Iterator[None]:
    """What the library warns of is printed plainly and once, without Python's file names."""
    said = cache(lambda text: note("Warning: " + text))
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: said(message_of(message))
        yield


def finite_or_none(value: float) -> float | None:
    """JSON has no infinity, so a bound that is not known is null."""
    return value if math.isfinite(value) else None


def strategy_json(decisions: Iterable[Any], probabilities: Iterable[float]) -> list[dict[str, Any]]:
    pairs = zip(decisions, probabilities, strict=True)
    return [{"decision": decision, "probability": float(share)} for decision, share in pairs]
