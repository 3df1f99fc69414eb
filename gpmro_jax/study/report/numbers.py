"""Numbers as the report shows them: rounded to what matters, and placed on an axis."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Self

_MOST_STEPS = 5


class Digits(NamedTuple):
    """Writes a number down to a fixed decimal place."""

    decimals: int
    suffix: str = ""
    factor: float = 1.0

    @classmethod
    def across(cls, low: float, high: float) -> Self:
        """To about a hundredth of this range."""
        spread = high - low if 0 < high - low < math.inf else abs(low)
        return cls(2 - math.floor(math.log10(spread)) if 0 < spread < math.inf else 2)

    def __call__(self, value: float) -> str:
        value *= self.factor
        if math.isinf(value):
            text = "-∞" if value < 0 else "∞"
        elif abs(value) < 1e9 and -9 < self.decimals < 7:
            text = format(value, f"z,.{max(self.decimals, 0)}f")
        else:
            size = math.floor(math.log10(abs(value))) if value else -self.decimals
            figures = size + self.decimals + 1 if abs(self.decimals) >= 7 else 4
            text = format(value, f"z.{min(max(figures, 1), 15)}g")
        return text.replace("-", "−") + self.suffix

    def coarser(self) -> Self:
        return self._replace(decimals=self.decimals - 1)


PERCENT = Digits(0, "%", 100.0)


class NumberAxis(NamedTuple):
    low: float
    high: float
    ticks: list[tuple[float, str]]
    """Each one's place, in percent, and its text."""
    is_log: bool = False

    @classmethod
    def along(cls, low: float, high: float, is_log: bool) -> Self:
        """A range's axis. On a log scale it ends exactly where the range does."""
        if not is_log:
            return cls.around([low, high])
        axis = cls(low, high, [], is_log)
        marks = sorted({float(f"{low * (high / low) ** (step / 4):.1g}") for step in range(5)})
        return axis._replace(
            ticks=[(axis.place(at), f"{at:g}") for at in marks if low <= at <= high]
        )

    @classmethod
    def around(
        cls, values: Iterable[float], like: Digits | None = None, whole: bool = False
    ) -> Self:
        """From a round number to a round number. It takes the unit of `like`."""
        finite = [value for value in values if math.isfinite(value)] or [0.0]
        low, high = min(finite), max(finite)
        if high - low <= 1e-13 * abs(low) or high - low < 1e-300:
            low, high = low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2
        power = math.floor(math.log10((high - low) / _MOST_STEPS))
        power = max(power, 0) if whole else power
        size = next(s for s in (1, 2, 5, 10) if (high - low) / (s * 10.0**power) <= _MOST_STEPS)
        step = size * 10.0**power
        # An end that is just past a tick, as a yield of −0.8 is, is not worth a whole step more.
        first, last = math.floor(low / step + 0.2), math.ceil(high / step - 0.2)
        axis = cls(min(low, first * step), max(high, last * step), [])
        like = like or Digits(0)
        digits = like._replace(decimals=-power - (size == 10) - round(math.log10(like.factor)))
        return axis._replace(
            ticks=[(axis.place(k * step), digits(k * step)) for k in range(first, last + 1)]
        )

    def place(self, value: float, beyond: float = 0) -> float:
        """In percent, and outside the axis by at most `beyond` times its length."""
        low, value, high = map(math.log if self.is_log else float, (self.low, value, self.high))
        along = (value - low) / (high - low)
        return round(100 * min(max(along, -beyond), 1 + beyond), 2)


def share(probability: float) -> str:
    return "<1%" if 0 < probability < 0.005 else f"{probability:.0%}"
