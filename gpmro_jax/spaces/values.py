"""When two of a user's values are the same option."""

import numbers
from collections.abc import Callable, Hashable, Mapping
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from gpmro_jax.wording.text import plain

_TYPED = object()


class Aliased(dict[Any, Any]):
    """An entry that also answers to keys which it does not list.

    A blend's columns can be read one by one, as `entry["oil"]`, and together under its name.
    """

    aliases: Mapping[Any, Any]

    def __missing__(self, key: Any) -> Any:
        return self.aliases[key]

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(key) or key in self.aliases

    def get(self, key: Any, default: Any = None) -> Any:
        return super().get(key, self.aliases.get(key, default))


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)


def identity(entry: Any) -> Hashable:
    """A hashable value that is equal for equal entries. 1, 1.0 and True are three entries."""
    kind = type(entry)
    if kind is str or kind is int or (kind is float and not entry.is_integer()):
        return entry
    return (_TYPED, kind, entry) if kind is float else _key(entry, identity, _typed)


def likeness(entry: Any) -> Hashable:
    """As `identity`, but equal for twins: 1, 1.0 and True, or one time in two types."""
    return entry if type(entry) in (str, int, float) else _key(entry, likeness, _untyped)


def _key(entry: Any, of_part: Callable[[Any], Any], of_leaf: Callable[[Any], Any]) -> Hashable:
    if type(entry) is dict or isinstance(entry, Mapping):
        return frozenset(zip(entry, map(of_part, entry.values()), strict=True))
    if isinstance(value := plain(entry), list | tuple):
        return tuple(map(of_part, value))
    if isinstance(value, set):
        return frozenset(value)
    if type(value) is not type(entry):
        return of_part(value)
    try:
        hash(entry)
    except TypeError:
        return repr(entry)
    return of_leaf(entry)


def _typed(value: Any) -> Hashable:
    return (_TYPED, type(value), value) if isinstance(value, numbers.Number) else value


def _untyped(value: Any) -> Hashable:
    if isinstance(value, np.datetime64 | np.timedelta64):
        coarse = value.astype(f"{value.dtype.kind}8[us]", casting="unsafe")
        is_same = np.can_cast(coarse.dtype, value.dtype) and coarse == value
        item = coarse.item()
        return item if is_same and isinstance(item, datetime | timedelta) else str(value)
    if type(value) is date:
        return datetime(value.year, value.month, value.day)
    return value
