"""Decisions and conditions as users give them, and as the rows of numbers that the model sees."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.errors import InputError, near_matches
from gpmro_jax.spaces import forms
from gpmro_jax.spaces.factor import Factor, numbered, spelled
from gpmro_jax.spaces.forms import MOST_CELLS, MOST_CONDITIONS
from gpmro_jax.spaces.interval import Interval
from gpmro_jax.spaces.values import identity, is_number, likeness
from gpmro_jax.text import describe, plain

__all__ = ["Factor", "Interval", "Space", "UnknownOptionError", "identity", "is_number"]
_MOST_COUNTED = MOST_CELLS // MOST_CONDITIONS
"""A product with integer Intervals is listed in full up to this size, which always has room."""


class UnknownOptionError(InputError):
    """The entry has the right form, but is not in the space."""


class Space:
    """The distinct entries of a finite set, or the factors of a product with an Interval in it.

    Args:
        most: More distinct entries than this are refused before they are built.
    """

    def __init__(self, given: Any, role: str, most: int = MOST_CELLS) -> None:
        self.role = role
        self.is_bare = isinstance(given, Interval)
        self.is_product = self.is_bare or isinstance(given, Mapping)
        self.is_continuous = self.has_rows = False
        self.names: list[Any] | None
        self.factors: list[Factor]
        self.entries: list[Any] = []
        self.given_index: Int[np.ndarray, " given"] = np.zeros(0, int)
        """For each entry as given, its place among the distinct ones."""
        self.places: Int[np.ndarray, "p d"]
        """For each distinct entry, the places of its values among the factors' levels."""
        if self.is_product:
            self.places = self._multiply({"x": given} if self.is_bare else given, most)
        else:
            self.places = self._enlist(forms.listed(given, role), most)

    @cached_property
    def encoded(self) -> Float[np.ndarray, "p d"]:
        columns = zip(self.factors, self.places.T, strict=True)
        return np.stack([factor.codes[places] for factor, places in columns], 1)

    def encode(self, entries: Iterable[Any]) -> Float[np.ndarray, "p d"]:
        if entries is self.entries:
            return self.encoded
        rows = [list(map(Factor.encode, self.factors, self.values(entry))) for entry in entries]
        return np.array(rows, float).reshape(len(rows), len(self.factors))

    def index(self, entry: Any) -> int:
        if (place := self.lookup(entry)) is None:
            raise UnknownOptionError(self._why_unknown(entry))
        return place

    def lookup(self, entry: Any) -> int | None:
        """The place of `entry` in a finite space, if it has one."""
        places = list(map(Factor.lookup, self.factors, self.values(entry)))
        return None if None in places else self._index.get(np.array(places, np.int32).tobytes())

    def find(self, entry: Any) -> Any:
        """The space's own copy of `entry`. Raises InputError if it is not in the space."""
        if not self.is_continuous:
            return self.entries[self.index(entry)]
        values = self.values(entry)
        try:
            return self.entry(list(map(Factor.find, self.factors, values)))
        except InputError as error:
            raise UnknownOptionError(str(error)) from None

    def entry(self, values: Sequence[Any]) -> Any:
        """An entry in the form of the others, from one value per factor."""
        if self.names is not None and not self.is_bare:
            return dict(zip(self.names, values, strict=True))
        if not self.has_rows:
            return values[0]
        if isinstance(first := self.entries[0], list | tuple):
            return tuple(values) if isinstance(first, tuple) else list(values)
        row = np.array(values, None if all(map(is_number, values)) else object)
        return row.astype(np.result_type(first.dtype, row))

    def values(self, entry: Any) -> Sequence[Any]:
        """One value per factor."""
        if self.has_rows:
            if not forms.is_row(entry) or len(entry) != len(self.factors):
                raise InputError(
                    f"Each of the {self.role} is a row of {len(self.factors)} values, not "
                    f"{entry!r:.60}."
                )
            return plain(entry)
        if self.names is None or self.is_bare:
            return [entry]
        if not isinstance(entry, Mapping) or entry.keys() != self._keys:
            raise InputError(
                f"Each of the {self.role} is a dict with the keys {self.names}, not {entry!r:.60}."
            )
        return [plain(entry[name]) for name in self.names]

    def _multiply(self, given: Mapping[Any, Any], most: int) -> Int[np.ndarray, "p d"]:
        forms.check_width(len(given), self.role)
        self.names = list(given)
        columns = [forms.levels_of(given[name], f"{self.role}[{name!r}]") for name in given]
        self.factors = list(map(Factor, columns, self._titles()))
        sizes = [_count(f.interval) if f.interval else len(f.levels) for f in self.factors]
        if any(factor.interval for factor in self.factors):
            self.is_continuous = 0 in sizes or math.prod(sizes) > _MOST_COUNTED
        if self.is_continuous:
            return np.zeros((0, len(sizes)), np.int32)
        for factor, size in zip(self.factors, sizes, strict=True):
            if factor.interval:
                factor.levels = [factor.interval.low + step for step in range(size)]
                factor.given_places = np.arange(size)
        forms.check_count(math.prod(sizes), most, self.role)
        repeated = math.prod(len(factor.given_places) for factor in self.factors)
        forms.check_count(repeated, MOST_CELLS, self.role)
        self.entries = list(map(self.entry, itertools.product(*(f.levels for f in self.factors))))
        self.given_index, strides = np.zeros(1, int), len(self.entries) // np.cumprod(sizes)
        for factor, stride in zip(self.factors, strides, strict=True):
            self.given_index = np.add.outer(self.given_index, stride * factor.given_places).ravel()
        return (np.arange(len(self.entries))[:, None] // strides % sizes).astype(np.int32)

    def _enlist(self, entries: Any, most: int) -> Int[np.ndarray, "p d"]:
        self.names, self.has_rows, columns = forms.columns_of(entries, self.role)
        self.factors = []
        for column, title in zip(columns, self._titles(), strict=False):
            self.factors.append(Factor(column, title))
            forms.check_count(len(self.factors[-1].levels), most, self.role, is_exact=False)
        places, self.given_index = _rows(self.factors)
        forms.check_count(int(self.given_index.max()) + 1, most, self.role)
        if any(factor.has_twins for factor in self.factors):
            # A column may hold 1 in one row and 1.0 in another. They are two levels only where
            # nothing else tells two entries apart.
            columns = forms.columns_of(entries, self.role)[2]
            merged = list(map(Factor, columns, self._titles(), itertools.repeat(likeness)))
            merged_places, index = _rows(merged)
            if index.max() == self.given_index.max():
                self.factors, places = merged, merged_places
        firsts = np.unique(self.given_index, return_index=True)[1]
        self.entries = list(map(entries.__getitem__, firsts.tolist()))
        return places[firsts]

    def _titles(self) -> Iterable[str]:
        return (f"{self.role}, column {title!r}" for title in self.names or itertools.count())

    def _why_unknown(self, entry: Any) -> str:
        problem = f"{describe(entry)!r:.200} is not among the {self.role}."
        for factor, value in zip(self.factors, self.values(entry), strict=True):
            try:
                factor.find(value)
            except InputError as error:
                if len(self.factors) > 1 or factor.interval:
                    return f"{problem} {error}"
                offer = near_matches(spelled(value), map(spelled, factor.levels[:5000]))
                return f"{spelled(value)!r:.200} is not among the {self.role}. {offer}"
        return f"{problem} Each of its values is known, but not their combination."

    @cached_property
    def _index(self) -> dict[bytes, int]:
        return dict(zip(row_keys(self.places), itertools.count()))

    @cached_property
    def _keys(self) -> set[Any]:
        return set(self.names or ())


def _count(interval: Interval) -> int:
    """0 for a range of real numbers."""
    return int(interval.high - interval.low + 1) if interval.integer else 0


def _rows(factors: Sequence[Factor]) -> tuple[Int[np.ndarray, "p d"], Int[np.ndarray, " p"]]:
    """Each given entry's places among the levels, and its number among the distinct entries."""
    places = np.stack([factor.given_places for factor in factors], 1)
    return places, numbered(row_keys(places))


def row_keys(places: Int[np.ndarray, "p d"]) -> list[bytes]:
    return np.ascontiguousarray(places).view(f"V{places[0].nbytes}").ravel().tolist()
