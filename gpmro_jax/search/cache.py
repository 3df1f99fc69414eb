"""All that a search keeps for speed.

Each value is a function of its key, so caching changes no answer, and a reloaded study proposes
the same trials as one that never stopped.
"""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Cache:
    """Keeps the latest value under each name."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[Hashable, Any]] = {}

    def part(self, name: Hashable) -> "Cache":
        """A cache of its own, for another model."""
        return self.recall("parts", None, dict[Hashable, Cache]).setdefault(name, Cache())

    def recall(self, name: str, key: Hashable, compute: Callable[[], Value]) -> Value:
        if name not in self._latest or self._latest[name][0] != key:
            self._latest.pop(name, None)  # Frees its memory first.
            self._latest[name] = key, compute()
        return self._latest[name][1]


class Same:
    """A key that equals another only for the very same object, which it keeps alive."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and other._value is self._value

    def __hash__(self) -> int:
        return id(self._value)
