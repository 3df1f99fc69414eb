"""A range of a decision or a condition, and its place on the unit scale that the model sees."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np
from jaxtyping import Float

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.values import is_number
from gpmro_jax.wording.text import plain

_MANY_DECADES = 1_000
_LARGEST_INTEGER = 10**12
"""Beyond it, a place on the unit scale no longer tells neighbours apart."""
_FEWEST_SETTINGS = 200
"""Without a step, values get the fewest digits that give the range this many settings."""
_MOST_EXTRA_DIGITS = 11
_CLEAN_DIGITS = 14
Values = Float[np.ndarray, " p"]


@dataclass(frozen=True)
class Interval:
    """A range of a decision or a condition, both ends included.

    Args:
        log: Search each decade equally, as suits a learning rate or a concentration. Left out, the
            scale is a log scale if the range spans three decades or more and has no step.
        integer: Take whole numbers only, and give them as `int`. With 1,000 combinations or
            fewer, integer ranges are listed in full.
        step: Propose only `low`, `low + step` and so on. Left out, values are rounded to 200 to
            2,000 settings: 20 to 80 goes in tenths, and a log scale usually gets three digits.
    """

    low: float
    high: float
    _: KW_ONLY
    log: bool | None = None
    integer: bool = False
    step: float | None = None
    _is_log_stated: bool = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        read = plain if self.step is None else _as_printed
        low, high = ends = read(self.low), read(self.high)
        if not (all(is_number(end) and abs(end) < 8e307 for end in ends) and low < high):
            raise InputError(f"An Interval needs finite numbers with low < high, not {ends!r}.")
        if self.log not in (None, True, False) or self.integer not in (True, False):
            raise InputError("The log and integer of an Interval are True or False.")
        if self.log and low <= 0:
            raise InputError(
                f"An Interval on a log scale must start above 0, not at {low:g}. Start it at the "
                "smallest value that matters."
            )
        if self.integer and not all(end % 1 == 0 and abs(end) <= _LARGEST_INTEGER for end in ends):
            raise InputError(
                f"An integer Interval needs whole ends within ±{_LARGEST_INTEGER:g}, not {ends!r}."
            )
        step = read(self.step)
        if step is not None and not (
            is_number(step)
            and (high - low) / _LARGEST_INTEGER <= step <= (high - low) * (1 + 1e-9)
            and not (self.integer and step % 1)
        ):
            raise InputError(
                f"The step of an Interval from {low:g} to {high:g} is a "
                f"{'whole ' * self.integer}number above 0 and at most {high - low:g}, not "
                f"{step!r:.60}."
            )
        spans_decades = 0 < low * _MANY_DECADES <= high * (1 + 1e-9)
        log = (spans_decades and step is None) if self.log is None else self.log
        kind = int if self.integer else float
        checked = {"low": kind(low), "high": kind(high), "log": bool(log)}
        vars(self).update(_is_log_stated=bool(self.log))
        vars(self).update(checked, integer=bool(self.integer), step=step and kind(step))

    def changes_scale_of(self, other: "Interval") -> bool:
        """Whether this asks for a scale that the other lacks."""
        return (self._is_log_stated and not other.log) or (self.integer and not other.integer)

    def member(self, value: Any) -> float:
        """`value` as the Interval hands it out. Raises InputError if it lies outside."""
        if is_number(value := plain(value)) and abs(value) < 8e307:
            # 0.1 + 0.2 is still in a range that ends at 0.3.
            inside = min(max(value, self.low), self.high)
            if math.isclose(inside, value, rel_tol=1e-14) and not (self.integer and inside % 1):
                return int(inside) if self.integer else float(inside)
        raise InputError(
            f"{value!r:.60} is not a {'whole ' * self.integer}number from {self.low:.15g} to "
            f"{self.high:.15g}."
        )

    def encode(self, value: Any) -> float:
        return self.position(self.member(value))

    def encode_all(self, values: Sequence[Any]) -> Values:
        """As `encode` of each value, to the last bit."""
        plain_kinds = {int} if self.integer else {int, float}
        is_plain = set(map(type, values)) <= plain_kinds
        if not (is_plain and all(self.low <= value <= self.high for value in values)):
            values = list(map(self.member, values))
        start, end = self._span()
        scaled = np.fromiter(map(math.log, values) if self.log else values, float, len(values))
        return (scaled - start) / (end - start)

    def position(self, value: float) -> float:
        """Any number's place on the unit scale, which is outside [0, 1] if the number is."""
        start, end = self._span()
        return (
            -math.inf if self.log and value <= 0 else (self._scaled(value) - start) / (end - start)
        )

    def decode(self, shares: Values) -> Values:
        """The inverse of `encode`, before any rounding."""
        start, end = self._span()
        values = start + shares * (end - start)
        return np.exp(values) if self.log else values

    def at_quantile(self, share: float) -> float:
        """The setting nearest to this place on the unit scale."""
        return self.at_quantiles(np.array([share]))[0]

    def at_quantiles(self, shares: Values) -> list[float]:
        values = self.decode(shares)
        if self.spacing:
            return self.settings(values)
        return self._with_decimals(values, self._decimals(values))

    def settings(self, values: Values) -> list[float]:
        """Computed numbers as the Interval hands them out, without the dust of arithmetic."""
        if not (step := self.spacing):
            sizes = np.maximum(np.abs(values), self.low if self.log else self.high - self.low)
            return self._with_decimals(values, _CLEAN_DIGITS - np.ceil(np.log10(sizes)))
        last = math.floor((self.high - self.low) / step + 1e-9)
        counts = np.clip(np.round((values - self.low) / step), 0, last).astype(np.int64)
        if self.integer:
            return (int(self.low) + counts * int(step)).tolist()
        distinct, places = np.unique(counts, return_inverse=True)
        low, exact_step = Decimal(repr(self.low)), Decimal(repr(step))
        found = np.array([float(low + count * exact_step) for count in distinct.tolist()])
        return np.minimum(found, self.high)[places].tolist()

    def nearest(self, values: Values, lows: Values, highs: Values) -> Values:
        """The nearest settings within these limits, and NaN where there is none.

        Without a step, a value takes more digits where it must, as the last part of a mixture may.
        """
        values = np.clip(values, lows, highs)
        if self.spacing:
            start, step = self.low, self.spacing
            slack = 1e-9 + 1e-14 * max(abs(start), abs(self.high)) / step
            return start + _multiple(values - start, lows - start, highs - start, step, slack)
        digits = self._decimals(values)
        found = np.full(len(values), np.nan)
        for extra in range(_MOST_EXTRA_DIGITS):
            if not (left := np.isnan(found) & (lows <= highs + 1e-9 * 10.0**-digits)).any():
                break
            step = 10.0 ** -(digits[left] + extra)
            slack = max(1e-7, 10.0 ** (extra - 10))
            found[left] = _multiple(values[left], lows[left], highs[left], step, slack)
        return found

    @property
    def spacing(self) -> float | None:
        """The distance between settings, if only those can be set."""
        return self.step or (1 if self.integer else None)

    def _decimals(self, values: Values) -> Values:
        """How many decimals each value usually gets."""
        start, end = self._span()
        digits = math.ceil(math.log10(_FEWEST_SETTINGS) - math.log10(end - start) - 1e-9)
        if self.log:
            return max(digits, 1) - np.floor(np.log10(np.maximum(values, self.low)))
        return np.full(len(values), float(digits))

    def _with_decimals(self, values: Values, decimals: Values) -> list[float]:
        # Python's `round` gives the float nearest to the decimal at any size. NumPy's does not.
        rounded = map(round, values.tolist(), decimals.astype(int).tolist())
        return (np.fromiter(rounded, float, len(values)).clip(self.low, self.high) + 0.0).tolist()

    def _span(self) -> tuple[float, float]:
        """Each setting stands for the half step around it, so the ends get their full share."""
        margin = 0.5 * (self.integer if self.log else self.spacing or 0)
        return self._scaled(self.low - margin), self._scaled(self.high + margin)

    def _scaled(self, value: float) -> float:
        return math.log(value) if self.log else value


def _as_printed(number: Any) -> Any:
    """A float32 as the short number that it stands for, so that ten steps of 0.1 reach 1."""
    is_float32 = getattr(number, "dtype", None) == np.float32 and number.ndim == 0
    return float(str(np.float32(number))) if is_float32 else plain(number)


def _multiple(values: Values, lows: Values, highs: Values, step: Any, slack: float) -> Values:
    first, last = np.ceil(lows / step - slack), np.floor(highs / step + slack)
    return np.where(first <= last, np.clip(np.round(values / step), first, last) * step, np.nan)
