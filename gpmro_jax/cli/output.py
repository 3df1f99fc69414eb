"""Results go to standard output and notes to standard error, always as plain text."""

import json
import sys
from typing import Annotated, Any, TextIO

import typer

from gpmro_jax.text import printable

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def _write(text: str, stream: TextIO) -> None:
    text = "\n".join(map(printable, text.split("\n")))
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def show(text: str) -> None:
    _write(text, sys.stdout)


def note(text: str) -> None:
    _write(text, sys.stderr)


def show_json(result: Any) -> None:
    print(json.dumps(result, indent=2, allow_nan=False), flush=True)
