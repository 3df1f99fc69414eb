"""Many faults in one message, so that a file is mended in one pass."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from gpmro_jax.errors import InputError

_MOST_LINES = 100


def listing(lines: Iterable[str], start: str = "\n  ") -> str:
    """Indented lines, to follow a colon."""
    lines = list(lines)
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES:,} more"]
    return "".join(start + line for line in lines)


class Faults:
    """Gathers the errors of independent checks."""

    def __init__(self) -> None:
        self._messages: dict[str, None] = {}

    def __bool__(self) -> bool:
        return bool(self._messages)

    def add(self, message: str) -> None:
        self._messages[message] = None

    @contextmanager
    def gathered(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(str(error))

    def refuse(self) -> None:
        if self._messages:
            raise InputError(listing(self._messages, "\n").lstrip("\n"))
