"""A trial's outcomes: their names, their limits, and the forms in which Python gives them.

It needs no NumPy, so that `tell` is quick.
"""

import difflib
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gpmro_jax import frames
from gpmro_jax.errors import InputError
from gpmro_jax.storage.trials import Reading, Readings, Slot
from gpmro_jax.wording.text import plain, printable

if TYPE_CHECKING:
    from gpmro_jax.spaces.space import Space

Limits = Mapping[str, tuple[float, float]]
MOST_OUTCOMES = 10
"""Besides the reward."""
LONGEST_NAME = 80


def checked_name(name: Any, what: str = "The reward's name") -> str:
    if not (isinstance(name, str) and 0 < len(tidy := " ".join(name.split())) <= LONGEST_NAME):
        raise InputError(
            f'{what} is a text of 1 to {LONGEST_NAME} characters, such as "yield (%)", not '
            f"{name!r:.60}."
        )
    return printable(tidy)


def known_as(name: str, known: Iterable[str]) -> str | None:
    """The known name that this spells. Case does not count, and either may leave out its unit."""

    def forms(text: str) -> tuple[str, str]:
        folded = " ".join(text.casefold().split())
        return folded, re.sub(r" ?[(\[][^(\[]*[)\]]$", "", folded)

    (whole, bare), options = forms(name), {own: forms(own) for own in known}
    alike = [own for own, spelled in options.items() if whole in spelled or bare == spelled[0]]
    return min(alike, key=lambda own: (own != name, options[own][0] != whole), default=None)


def resembles(name: str, known: Iterable[str]) -> str | None:
    """A known name of which this one may be a misspelling. Numbered names are meant to differ."""
    alike = difflib.get_close_matches(name, list(known), cutoff=0.8)
    return next((own for own in alike if not re.search(r"[\d _].?$", own)), None)


@dataclass(frozen=True)
class OutcomeSchema:
    """What the results of a task are called, and whether a trial has a whole row of them."""

    reward: str | None = None
    outcomes: Sequence[str] = ()
    conditions: "Space | None" = None
    """Given only for whole rows."""

    @property
    def width(self) -> int:
        return 0 if self.conditions is None else len(self.conditions.entries)

    def is_known(self, name: Any) -> bool:
        known = [self.reward or "reward", "reward", *self.outcomes]
        return isinstance(name, str) and known_as(name, known) is not None

    def outcome(self, name: Any) -> str | None:
        """An outcome's own spelling, or None for the reward. A new name stays as it is."""
        name, rewards = checked_name(name, "An outcome's name"), [self.reward or "reward", "reward"]
        own = known_as(name, [*rewards, *self.outcomes]) or name
        return None if own in rewards else own

    def with_outcomes(self, names: Iterable[str | None]) -> tuple[str, ...]:
        outcomes = tuple(dict.fromkeys([*self.outcomes, *filter(None, names)]))
        if len(outcomes) > MOST_OUTCOMES:
            raise InputError(
                f"There may be {MOST_OUTCOMES} outcomes besides the reward, and "
                f"{outcomes[MOST_OUTCOMES]!r:.60} would be one more. Leave some out."
            )
        return outcomes

    def limits(self, given: Any) -> dict[str, tuple[float, float]]:
        """From a dict of name to (low, high), with None for an open end or for no limit at all."""
        if not isinstance(given, Mapping | None):
            raise InputError(
                f'limits is a dict such as {{"impurity": (None, 2)}}, not {given!r:.60}.'
            )
        limits = {}
        for name, ends in (given or {}).items():
            if (own := self.outcome(name)) is None:
                raise InputError(
                    f"A limit is for an outcome other than the reward, {name!r:.60}. To ask for a "
                    "reward that is good enough, use a threshold."
                )
            limits[own] = _checked_ends(name, ends)
        return limits

    def readings(self, given: Any, read: Callable[[Any, Slot], Reading | None]) -> Readings:
        """`read` turns one value into a reading, or into None if it is blank."""
        values = self._of_pair(given, None) if self.conditions is None else self._of_row(given)
        found = {slot: read(plain(value), slot) for slot, value in values}
        return {slot: reading for slot, reading in found.items() if reading is not None}

    def _of_pair(self, given: Any, place: int | None) -> list[tuple[Slot, Any]]:
        named = frames.labelled(given)
        if named is None or (len(named) == 1 and not isinstance(named[0][0], str)):
            return [(Slot(None, place), given)]
        if self.reward is None and not any(self.is_known(name) for name, _ in named):
            raise InputError(
                f"The results are a dict with the keys {[name for name, _ in named]!r:.100}. Say "
                "which is the reward, with reward= (for a study, study.name_reward)."
            )
        return [(Slot(self.outcome(name), place), value) for name, value in named]

    def _of_row(self, given: Any) -> list[tuple[Slot, Any]]:
        """A row of dicts of outcomes, or a dict of outcomes that each hold a row."""
        from gpmro_jax.spaces.labelled import is_label

        assert self.conditions is not None
        named = frames.labelled(given) or []
        if not any(self.is_known(key) and not is_label(self.conditions, key) for key, _ in named):
            cells = self._by_condition(given).items()
            return [pair for place, cell in cells for pair in self._of_pair(cell, place)]
        values = []
        for name, row in named:
            outcome = self.outcome(name)
            # An outcome such as a model's size is the same under every condition.
            is_one = isinstance(plain(row), numbers.Real | str) and outcome is not None
            row = [row] * self.width if is_one or frames.is_missing(row) else row
            values += [(Slot(outcome, j), cell) for j, cell in self._by_condition(row).items()]
        return values

    def _by_condition(self, row: Any) -> dict[int, Any]:
        from gpmro_jax.spaces.labelled import by_place

        assert self.conditions is not None
        if (named := by_place(row, self.conditions, "a row of results")) is not None:
            return named
        cells = frames.values(row) if frames.is_series(row) else plain(row)
        if not isinstance(cells, list | tuple) or len(cells) != self.width:
            raise InputError(
                f"A whole row has a result for each of the {self.width} conditions, in their order "
                f"or keyed by them, but this is {row!r:.60}."
            )
        return dict(enumerate(cells))


def active(limits: Limits) -> dict[str, tuple[float, float]]:
    """Without those that are open at both ends."""
    return {name: ends for name, ends in limits.items() if ends != (-math.inf, math.inf)}


def limits_in_words(limits: Limits) -> str:
    """As in "impurity at most 2 and pH from 6 to 8"."""

    def words(low: float, high: float) -> str:
        if low == -math.inf:
            return f"at most {high:.15g}"
        return f"at least {low:.15g}" if high == math.inf else f"from {low:.15g} to {high:.15g}"

    return " and ".join(f"{name} {words(*ends)}" for name, ends in limits.items())


def _checked_ends(name: str, ends: Any) -> tuple[float, float]:
    try:
        low, high = (None, None) if ends is None else [] if isinstance(ends, str) else ends
        low, high = (
            -math.inf if low is None else float(low),
            math.inf if high is None else float(high),
        )
    except (TypeError, ValueError):
        low = high = math.nan
    if not (low <= high and low < math.inf and high > -math.inf):
        raise InputError(
            f"The limit on {name!r:.60} must be (low, high) with low <= high, and None for an open "
            f"end, as in (None, 2). It is {ends!r:.60}."
        )
    return low, high
