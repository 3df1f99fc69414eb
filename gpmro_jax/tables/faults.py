"""Many faults in one message, so that a file is mended in one pass."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from gpmro_jax.errors import InputError
from gpmro_jax.wording.messages import Choice, Message, joined

_MOST_LINES = 100


def listing(lines: Iterable[str]) -> str:
    """Indented lines, to follow a colon."""
    return joined("\n  " + line for line in _first_lines(lines))


def _first_lines(lines: Iterable[str]) -> list[str]:
    lines = list(lines)
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES:,} more"]
    return lines


def ignore_or_keep(ignore: Sequence[str], keep: Sequence[str]) -> Message:
    """The advice for rows or columns that seem to be no options."""
    words = "Leave {them} out with {ignore}, or use {keep} if that is a mistake."
    choices = {"ignore": Choice(ignore=list(ignore)), "keep": Choice(keep=list(keep))}
    return Message("no_option", words, them="them" if len(keep) > 1 else "it", **choices)


class Doubt(InputError):
    """Words in a table can be read in several ways. Each choice is a `read_as` for them."""


class Faults:
    """Gathers the errors of independent checks."""

    def __init__(self) -> None:
        self._messages: dict[str, InputError | None] = {}

    def __bool__(self) -> bool:
        return bool(self._messages)

    def add(self, message: str) -> None:
        self._messages[message] = None

    @contextmanager
    def gathered(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._messages[str(error)] = error

    def refuse(self) -> None:
        errors = list(self._messages.values())
        if len(errors) == 1 and isinstance(errors[0], Doubt):
            raise errors[0]
        if errors:
            raise InputError(joined(_first_lines(self._messages), "\n"))
