"""All that a search remembers for speed.

Each value is a function of its key, so remembering changes no answer, and a reloaded study proposes
the same trials as one that never stopped.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

Value = TypeVar("Value")
Step = TypeVar("Step")


class Memory:
    """Keeps the latest value under each name."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[Hashable, Sequence[Any], Any]] = {}

    def recall(self, name: str, key: Hashable, compute: Callable[[], Value]) -> Value:
        return self.fold(name, key, compute, (), lambda value, _: value)

    def fold(
        self,
        name: str,
        key: Hashable,
        start: Callable[[], Value],
        steps: Sequence[Step],
        advance: Callable[[Value, Step], Value],
    ) -> Value:
        """`start()`, advanced by each step. It goes on from the last call if that is on the way."""
        old_key, done, value = self._latest.pop(name, (object(), (), None))
        if old_key != key or list(done) != list(steps[: len(done)]):
            done, value = (), None  # Frees its memory first.
            value = start()
        for step in steps[len(done) :]:
            value = advance(value, step)
        self._latest[name] = key, list(steps), value
        return value
