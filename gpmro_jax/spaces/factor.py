"""One column of the decisions or conditions."""

import bisect
import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from types import NoneType
from typing import Any

import numpy as np
from jaxtyping import Float, Int, Shaped

from gpmro_jax.errors import InputError, near_matches
from gpmro_jax.spaces.interval import Interval, Values
from gpmro_jax.spaces.values import identity, is_number, likeness
from gpmro_jax.wording.text import describe, plain

_ROUNDING = 1e-6
"""The relative error of a level that was computed in single precision."""
_BELOW_LOG_SCALE = 100
"""On a log scale, another campaign's dose of 0 stands this many times below our least."""


class Factor:
    """Numbers are mapped to [0, 1], and anything else to level codes.

    Args:
        values: An Interval, or a list or array that may repeat its levels.
        key: What tells levels apart. By default twins, such as 1 and 1.0, are two levels.
    """

    def __init__(self, values: Any, where: str, key: Callable[[Any], Any] = identity) -> None:
        self.interval = values if isinstance(values, Interval) else None
        given = [values.low, values.high] if isinstance(values, Interval) else values
        self.levels, self.given_places, self.has_twins = _distinct(given, key)
        """`given_places` has, for each value as given, its place among the levels."""
        kinds = set(map(type, self.levels))
        if Interval in kinds:
            raise InputError(f"In {where}, write an Interval as {{name: Interval(low, high)}}.")
        maybe = [] if kinds == {str} else self.levels
        numbers = maybe if kinds <= {int, float} else list(filter(is_number, maybe))
        if not _are_finite(numbers):
            place = next(i for i, v in enumerate(given) if is_number(v) and not _are_finite([v]))
            raise InputError(
                f"There is a NaN or infinity in {where}, at index {place}. Replace it."
            )
        # Twins differ in something other than their size, so they are labels.
        self.is_numeric = len(numbers) == len(self.levels) and not self.has_twins

    @cached_property
    def codes(self) -> Float[np.ndarray, " k"]:
        """What the model sees of each level."""
        if self.interval is not None:
            return np.array(list(map(self.interval.encode, self.levels)))
        if self.is_numeric and len(self.levels) > 1:
            return _unit_scale(self.levels, self.levels)
        return np.arange(len(self.levels), dtype=float)

    def encode(self, value: Any) -> float:
        if self.interval is not None:
            return self.interval.encode(value)
        return float(self.codes[self.place(value)])

    def encode_all(self, values: Sequence[Any]) -> Float[np.ndarray, " p"]:
        if self.interval is not None:
            return self.interval.encode_all(values)
        return self.codes[list(map(self.place, values))]

    def encode_foreign(self, values: Sequence[Any]) -> Float[np.ndarray, " p"]:
        """As `encode`, but other numbers keep the scale, and other labels get new codes."""
        if self.interval is not None:
            span = self.interval
            least = span.low / _BELOW_LOG_SCALE if span.log else -math.inf
            return np.array([span.position(v if v > 0 else max(v, least)) for v in values], float)
        places = list(map(self.lookup, values))
        others = [value for value, place in zip(values, places, strict=True) if place is None]
        if self.is_numeric:
            fresh = iter(_unit_scale(self.levels, others))
        else:
            fresh = iter(len(self.levels) + numbered(list(map(likeness, others))))
        return np.array([next(fresh) if i is None else self.codes[i] for i in places], float)

    def decode(self, codes: Float[np.ndarray, " p"]) -> Float[np.ndarray, " p"]:
        """The numbers behind the codes of a numeric column."""
        if self.interval is not None:
            return self.interval.decode(codes)
        order = np.argsort(self.codes)
        return np.interp(codes, self.codes[order], np.array(self.levels, float)[order])

    def at_quantile(self, share: float) -> Any:
        return self.at_quantiles(np.array([share]))[0]

    def at_quantiles(self, shares: Values) -> Shaped[np.ndarray, " p"]:
        """The column's own values, as objects."""
        if self.interval is not None:
            return np.array(self.interval.at_quantiles(shares), object)
        count = len(self.levels)
        places = np.minimum(shares * count, count - 1).astype(int)
        return np.fromiter(self.levels, object, count)[places]

    def nearest(self, values: Values, lows: Values, highs: Values) -> Values:
        """A numeric column's nearest settings within these limits, and NaN where it has none."""
        if self.interval is not None:
            return self.interval.nearest(values, lows, highs)
        levels = np.sort(np.array(self.levels, float))
        slack = 1e-10 * np.abs(levels).max()
        first, last = (
            levels.searchsorted(lows - slack),
            levels.searchsorted(highs + slack, "right") - 1,
        )
        closest = ((levels[1:] + levels[:-1]) / 2).searchsorted(values)
        return np.where(first <= last, levels[np.clip(closest, first, last)], np.nan)

    def find(self, value: Any) -> Any:
        """The factor's own copy of `value`. Raises InputError if it has none."""
        return self.interval.member(value) if self.interval else self.levels[self.place(value)]

    def place(self, value: Any) -> int:
        if (place := self.lookup(value)) is None:
            offer = near_matches(spelled(value), map(spelled, self.levels[:5000]))
            raise InputError(f"{value!r:.60} is not a level. {offer}")
        return place

    def lookup(self, value: Any) -> int | None:
        """The place of the level that is `value`, or else its twin, or else it but for rounding."""
        place = self._by_identity.get(identity(value)) if self.has_twins else None
        if place is None:
            place = self._by_likeness.get(likeness(value))
        if place is None and is_number(value := plain(value)) and _are_finite([value]):
            place = self._rounded(value)
        return place

    def _rounded(self, value: float) -> int | None:
        start = bisect.bisect(self._ascending, (value,))
        around = self._ascending[max(start - 2, 0) : start + 2]
        if not around:
            return None
        (level, place), *others = sorted(around, key=lambda pair: abs(pair[0] - value))
        error, step = abs(level - value), abs(others[0][0] - level) if others else abs(level)
        # The second term is for the 0 of np.arange(-0.3, 0.4, 0.1), which is 5.6e-17.
        is_close = error <= min(_ROUNDING * abs(level) + 1e-13 * step, 1e-3 * step)
        return place if is_close and (level % 1 or value % 1) else None

    @cached_property
    def _by_identity(self) -> dict[Hashable, int]:
        return dict(zip(map(identity, self.levels), itertools.count()))

    @cached_property
    def _by_likeness(self) -> dict[Hashable, int | None]:
        if not self.has_twins:
            return dict(zip(map(likeness, self.levels), itertools.count()))
        places: dict[Hashable, int | None] = {}
        for place, key in enumerate(map(likeness, self.levels)):
            places[key] = None if key in places else place
        return places

    @cached_property
    def _ascending(self) -> list[tuple[float, int]]:
        return sorted((level, place) for place, level in enumerate(self.levels) if is_number(level))


def _distinct(given: Any, key: Callable[[Any], Any]) -> tuple[list[Any], np.ndarray, bool]:
    """The levels in order of appearance, each value's place among them, and whether any are twins.

    The first two cases give what the last would, many times faster.
    """
    if isinstance(given, np.ndarray) and given.dtype.kind in "biuf":
        _, firsts, places = np.unique(given, return_index=True, return_inverse=True)
        ranks = np.argsort(np.argsort(firsts)).astype(np.int32)
        return given[np.sort(firsts)].tolist(), ranks[places], False
    kinds = set(map(type, given))
    if any(kinds <= {str, NoneType, kind} for kind in (int, float, bool)):
        return list(dict.fromkeys(given)), numbered(given), False
    given = list(map(plain, given))
    keys = list(map(key, given))
    levels = list(dict(zip(keys, given, strict=True)).values())
    return levels, numbered(keys), len(set(map(likeness, levels))) < len(levels)


def numbered(keys: Sequence[Hashable]) -> Int[np.ndarray, " p"]:
    """Equal numbers for equal keys, from 0, in the order of first appearance."""
    numbers = dict(zip(dict.fromkeys(keys), itertools.count()))
    return np.fromiter(map(numbers.__getitem__, keys), np.int32, len(keys))


def spelled(value: Any) -> str:
    """As `describe`, with every digit, so that a message shows how two numbers differ."""
    return repr(value) if type(value := plain(value)) is float else describe(value)


def _are_finite(numbers: Sequence[Any]) -> bool:
    try:
        return all(map(math.isfinite, numbers))
    except OverflowError:
        return False


def _unit_scale(levels: Sequence[float], numbers: Sequence[float]) -> Float[np.ndarray, " p"]:
    """The places of `numbers` on the scale on which the levels span [0, 1]."""
    known, values = np.array(levels, float), np.array(numbers, float)
    # Levels such as 0.001, 0.01, 0.1 are meant on a logarithmic scale.
    if 0 < known.min() <= known.max() / 50 and np.median(known) < 0.15 * known.max():
        known, values = np.log(known), _logarithm(values, known.min())
    size = np.abs(known).max() or 1.0
    return (values / size - (known / size).min()) / (np.ptp(known / size) or 1.0)


def _logarithm(values: Float[np.ndarray, " p"], least: float) -> Float[np.ndarray, " p"]:
    return np.log(np.where(values > 0, values, least / _BELOW_LOG_SCALE))
