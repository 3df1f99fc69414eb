"""A range of a decision, and its place on the unit scale that the model sees."""

import math
import warnings
from dataclasses import KW_ONLY, dataclass
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.values import is_number
from gpmro_jax.text import plain

_MANY_DECADES = 1_000
_LARGEST_INTEGER = 10**12
"""Beyond it, a place on the unit scale no longer tells neighbours apart."""


@dataclass(frozen=True)
class Interval:
    """A range of a decision, both ends included.

    Args:
        log: Search each decade equally, as suits a learning rate or a concentration. Left out, the
            scale is linear, with a warning if the range spans three decades or more.
        integer: Take whole numbers only, and give them as `int`.
    """

    low: float
    high: float
    _: KW_ONLY
    log: bool | None = None
    integer: bool = False

    def __post_init__(self) -> None:
        low, high = ends = plain(self.low), plain(self.high)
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
        if self.log is None and self.spans_decades:
            warnings.warn(
                f"Interval({low:g}, {high:g}) spans decades, but nine tenths of a linear search "
                f"lie above {high / 10:g}. Pass log=True to search each decade equally, or "
                "log=False to keep it linear.",
                stacklevel=3,
            )
        kind = int if self.integer else float
        checked = {"low": kind(low), "high": kind(high), "log": bool(self.log)}
        vars(self).update(checked, integer=bool(self.integer))

    @property
    def spans_decades(self) -> bool:
        return 0 < self.low * _MANY_DECADES <= self.high * (1 + 1e-9)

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
        start, end = self._span()
        return (self._scaled(self.member(value)) - start) / (end - start)

    def at_quantile(self, share: float) -> float:
        """The inverse of `encode`."""
        start, end = self._span()
        value = start + float(share) * (end - start)
        # A millionth of the range is finer than any model here, and short enough to write down.
        digits = 6 - math.floor(math.log10(end - start))
        if self.integer:
            value = round(math.exp(value) if self.log else value)
        else:
            value = float(f"{math.exp(value):.{digits}e}") if self.log else round(value, digits)
        return min(max(value, self.low), self.high)

    def _span(self) -> tuple[float, float]:
        """Each integer stands for the half step around it, so the ends get their full share."""
        margin = 0.5 * self.integer
        return self._scaled(self.low - margin), self._scaled(self.high + margin)

    def _scaled(self, value: float) -> float:
        return math.log(value) if self.log else value
