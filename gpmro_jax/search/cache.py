"""All that a search keeps for speed.

Each value is a function of its key, so caching changes no answer, and a reloaded study proposes
the same trials as one that never stopped.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

Value = TypeVar("Value")
Step = TypeVar("Step")


class Cache:
    """Keeps the latest value under each name."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[Hashable, Sequence[Any], Any]] = {}

    def part(self, name: Hashable) -> "Cache":
        """A cache of its own, for another model."""
        return self.recall("parts", None, dict[Hashable, Cache]).setdefault(name, Cache())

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


class Same:
    """A key that equals another only for the very same object, which it keeps alive."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and other._value is self._value

    def __hash__(self) -> int:
        return id(self._value)
