"""Decisions and conditions as users give them, and as the rows of numbers that the model sees."""

import itertools
import math
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float

from gpmro_jax.errors import InputError, near_matches
from gpmro_jax.text import describe

MOST_CELLS = 2_000_000
MOST_COLUMNS = 200


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


@dataclass(frozen=True)
class Interval:
    """A continuous range of a decision, both ends included."""

    low: float
    high: float

    def __post_init__(self) -> None:
        ends = self.low, self.high
        if not (all(map(is_number, ends)) and 0 < self.high - self.low < math.inf):
            raise InputError(f"An Interval needs finite numbers with low < high, not {ends!r}.")


def identity(entry: Any) -> Hashable:
    """A hashable value that is equal for equal entries."""
    if isinstance(entry, Mapping):
        return frozenset((name, identity(value)) for name, value in entry.items())
    if hasattr(entry, "tolist"):
        entry = entry.tolist()
    if isinstance(entry, list | tuple):
        return tuple(map(identity, entry))
    return entry if isinstance(entry, Hashable) else repr(entry)


class Factor:
    """One column: numbers are mapped to [0, 1], and anything else to level codes."""

    def __init__(self, values: Sequence[Any] | Interval, where: str) -> None:
        self.interval = values if isinstance(values, Interval) else None
        given = (values.low, values.high) if isinstance(values, Interval) else values
        if any(isinstance(value, Interval) for value in given):
            raise InputError(f"In {where}, write an Interval as {{name: Interval(low, high)}}.")
        for place, value in enumerate(given):
            if is_number(value) and not math.isfinite(value):
                raise InputError(
                    f"There is a NaN or infinity in {where}, at index {place}. Replace it."
                )
        self.levels = list({identity(value): value for value in given}.values())
        self.is_numeric = all(map(is_number, self.levels))
        self._codes = {identity(level): float(code) for code, level in enumerate(self.levels)}
        if self.is_numeric and self.interval is None and len(self.levels) > 1:
            self._codes = dict(zip(self._codes, _unit_scale(self.levels), strict=True))

    def encode(self, value: Any) -> float:
        if self.interval is not None:
            low, high = self.interval.low, self.interval.high
            if not (is_number(value) and low <= value <= high):
                raise InputError(f"{value!r:.60} is not a number from {low:g} to {high:g}.")
            return (value - low) / (high - low)
        if identity(value) not in self._codes:
            known = map(describe, self.levels)
            raise InputError(
                f"{value!r:.60} is not a level. {near_matches(describe(value), known)}"
            )
        return self._codes[identity(value)]

    def at_quantile(self, share: float) -> Any:
        if self.interval is None:
            return self.levels[min(int(share * len(self.levels)), len(self.levels) - 1)]
        low, high = float(self.interval.low), float(self.interval.high)
        # A millionth of the range is finer than any model here, and short enough to write down.
        digits = 6 - math.floor(math.log10(high - low))
        return min(max(round(low + float(share) * (high - low), digits), low), high)


def _unit_scale(levels: Sequence[float]) -> list[float]:
    values = np.array(levels, float)
    # Levels such as 0.001, 0.01, 0.1 are meant on a logarithmic scale.
    if 0 < 50 * values.min() <= values.max() and np.median(values) < 0.15 * values.max():
        values = np.log(values)
    values = values / np.abs(values).max()
    return ((values - values.min()) / (np.ptp(values) or 1.0)).tolist()


class Space:
    """The distinct entries of a finite set, or the factors of a product with an Interval in it."""

    def __init__(self, given: Any, role: str) -> None:
        self.role = role
        self._is_bare = isinstance(given, Interval)
        if self._is_bare:
            given = {"x": given}
        if isinstance(given, Mapping):
            levels = {name: _levels(given[name], f"{role}[{name!r}]") for name in given}
            self.names: list[Any] | None = list(levels)
            columns = list(levels.values())
            finite = not any(isinstance(column, Interval) for column in columns)
            listed = _product(levels, role) if finite else []
        else:
            listed = _listed(given, role)
            self.names, columns = _columns(listed, role)
        if not 0 < len(columns) <= MOST_COLUMNS:
            raise InputError(f"{role} need 1 to {MOST_COLUMNS} columns, not {len(columns):,}.")
        titles = self.names or range(len(columns))
        self.factors = [
            Factor(c, f"{role}, column {t!r}") for c, t in zip(columns, titles, strict=True)
        ]
        self.is_continuous = any(factor.interval is not None for factor in self.factors)
        self._index: dict[Hashable, int] = {}
        self.given_index = [self._index.setdefault(identity(e), len(self._index)) for e in listed]
        """For each entry as given, its place among the distinct ones."""
        self.entries = list(dict(zip(self.given_index, listed, strict=True)).values())

    @cached_property
    def encoded(self) -> Float[np.ndarray, "p d"]:
        return self.encode(self.entries)

    def encode(self, entries: Iterable[Any]) -> Float[np.ndarray, "p d"]:
        rows = [
            [
                factor.encode(value)
                for factor, value in zip(self.factors, self.values(e), strict=True)
            ]
            for e in entries
        ]
        return np.array(rows, float).reshape(len(rows), len(self.factors))

    def index(self, entry: Any) -> int:
        if identity(entry) not in self._index:
            offer = near_matches(describe(entry), map(describe, self.entries[:5000]))
            raise InputError(f"{describe(entry)!r:.200} is not among the {self.role}. {offer}")
        return self._index[identity(entry)]

    def find(self, entry: Any) -> Any:
        """The space's own copy of `entry`. Raises InputError if it is not in the space."""
        if not self.is_continuous:
            return self.entries[self.index(entry)]
        self.encode([entry])
        return self.entry(self.values(entry))

    def entry(self, values: Sequence[Any]) -> Any:
        """The entry of a continuous space with one value per factor."""
        return values[0] if self._is_bare else dict(zip(self.names or (), values, strict=True))

    def values(self, entry: Any) -> Sequence[Any]:
        """One value per factor."""
        if self._is_bare:
            return [entry]
        if self.names is None:
            return [entry] if len(self.factors) == 1 and not self._has_rows else _plain(entry)
        if not isinstance(entry, Mapping) or set(entry) != set(self.names):
            raise InputError(f"Each of the {self.role} is a dict with the keys {self.names}.")
        return [_plain(entry[name]) for name in self.names]

    @cached_property
    def _has_rows(self) -> bool:
        return all(map(_is_row, self.entries))


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value


def _is_row(entry: Any) -> bool:
    return isinstance(entry, list | tuple) or getattr(entry, "ndim", 0) == 1


def _listed(given: Any, where: str) -> list[Any]:
    if hasattr(given, "columns") and hasattr(given, "to_dict"):  # A pandas DataFrame.
        given = given.to_dict("records")
    rank = getattr(given, "ndim", 1)
    if isinstance(given, str | bytes) or not isinstance(given, Iterable) or rank not in (1, 2):
        raise InputError(
            f"{where} must be an array of rows, a list of labels, a list of dicts, or a dict of "
            f"name to levels, not {given!r:.60}."
        )
    size = len(given[: MOST_CELLS + 1]) if isinstance(given, Sequence) or rank == 2 else 0  # type: ignore[index]
    if size <= MOST_CELLS:
        if isinstance(given, set | frozenset):  # Their order changes from one process to the next.
            given = sorted(given, key=repr)
        elif hasattr(given, "__array__"):
            given = np.array(given) if rank == 2 else np.asarray(given).tolist()
        listed = list(itertools.islice(given, MOST_CELLS + 1))
    if size > MOST_CELLS or len(listed) > MOST_CELLS:
        raise InputError(f"{where} has more than the limit of {MOST_CELLS:,} entries. Give fewer.")
    if not listed:
        raise InputError(f"{where} is empty. Give at least one entry.")
    return listed


def _levels(given: Any, where: str) -> list[Any] | Interval:
    if isinstance(given, Mapping):
        raise InputError(
            f"{where} must be a list of levels. For a table, pass the DataFrame itself."
        )
    if isinstance(given, str) or is_number(given):
        raise InputError(f"{where} must be a list of levels. For one level, write [{given!r:.60}].")
    return given if isinstance(given, Interval) else [_plain(v) for v in _listed(given, where)]


def _product(levels: Mapping[Any, Any], role: str) -> list[dict[Any, Any]]:
    size = math.prod(map(len, levels.values()))
    if size > MOST_CELLS:
        raise InputError(
            f"The levels make {size:,} {role}, past the limit of {MOST_CELLS:,} cells. "
            "Use fewer levels, or an Interval for a numeric decision."
        )
    return [dict(zip(levels, row, strict=True)) for row in itertools.product(*levels.values())]


def _columns(entries: list[Any], role: str) -> tuple[list[Any] | None, list[Any]]:
    if all(isinstance(entry, Mapping) for entry in entries):
        names = list(entries[0])
        for place, entry in enumerate(entries):
            if entry.keys() != entries[0].keys():
                raise InputError(
                    f"{role}[{place}] has the keys {list(entry)}, but {role}[0] has {names}. "
                    "Give every dict the same keys."
                )
        return names, [[_plain(entry[name]) for entry in entries] for name in names]
    if all(map(_is_row, entries)):
        if len({len(entry) for entry in entries}) > 1:
            raise InputError(f"The rows of {role} differ in length. Give each the same columns.")
        return None, list(zip(*map(_plain, entries), strict=True))
    return None, [entries]
