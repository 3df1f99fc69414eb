"""Settings that are met only to within a tolerance.

A *nominal* decision is what one aims for. A trial is run at a setting near it, and its *offsets*
say how far each perturbed column is off.
"""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from gpmro_jax.errors import InputError, near_matches
from gpmro_jax.spaces.space import Factor, Interval, Space, UnknownOptionError, is_number
from gpmro_jax.wording.text import describe, plain

Tolerances = Mapping[int, float]
"""By the place of a decision's column, in the order of the columns."""
_SLACK = 1 + 1e-9


def checked_tolerances(decisions: Space, given: Any) -> dict[int, float]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f'perturb is a dict such as {{"width": 0.1}}, not {given!r:.60}.')
    if given and decisions.names is None:
        raise InputError("perturb needs decisions with named columns. Give them as dicts.")
    names, tolerances = decisions.names or [], {}
    for name, tolerance in given.items():
        if name not in names:
            offer = near_matches(describe(name), map(describe, names))
            raise InputError(f"The decisions have no column {name!r:.60} to perturb. {offer}")
        if not (is_number(tolerance := plain(tolerance)) and 0 < tolerance < 1e300):
            raise InputError(
                f"The tolerance of {name!r:.60} is a number above 0, in that column's units, not "
                f"{tolerance!r:.60}. For a setting that is met exactly, leave it out."
            )
        _check_linear(decisions.factors[names.index(name)], name)
        tolerances[names.index(name)] = float(tolerance)
    return dict(sorted(tolerances.items()))


def _check_linear(factor: Factor, name: Any) -> None:
    if not factor.is_numeric or len(factor.levels) < 2:
        raise InputError(
            f"{name!r:.60} needs two or more numbers, or an Interval, to be perturbed."
        )
    levels = np.array(factor.levels, float)
    straight = factor.codes[0] + (levels - levels[0]) * unit_of(factor)
    if (factor.interval and factor.interval.log) or not np.allclose(straight, factor.codes):
        raise InputError(
            f"{name!r:.60} spans decades, so it has a log scale, but a tolerance is a fixed "
            "amount. Give an Interval with log=False, or perturb its logarithm."
        )


def unit_of(factor: Factor) -> float:
    """How far a step of 1 moves a column on the model's scale."""
    return float(np.ptp(factor.codes) / (max(factor.levels) - min(factor.levels)))


def offset_range(factor: Factor, tolerance: float) -> Interval:
    if _is_whole(factor, tolerance):
        return Interval(-tolerance, tolerance, integer=True, step=1)
    return Interval(-tolerance, tolerance)


def _is_whole(factor: Factor, tolerance: float) -> bool:
    return bool(factor.interval and factor.interval.integer and tolerance.is_integer())


def _sum(first: float, second: float) -> float:
    """As on paper, so that 0.1 + 0.2 is 0.3."""
    if isinstance(first, int) and isinstance(second, int):
        return first + second
    return float(Decimal(repr(first)) + Decimal(repr(second))) + 0.0


class AsRun(Space):
    """The settings that a trial may have: any within the tolerances of a nominal decision."""

    def __init__(self, nominal: Space, tolerances: Tolerances) -> None:
        self._nominal, self._tolerances = nominal, tolerances
        columns: dict[Any, Any] = {}
        for place, (name, factor) in enumerate(
            zip(nominal.names or (), nominal.factors, strict=True)
        ):
            columns[name] = factor.interval or factor.levels
            if tolerance := tolerances.get(place):
                ends = _sum(min(factor.levels), -tolerance), _sum(max(factor.levels), tolerance)
                columns[name] = Interval(*ends, log=False, integer=_is_whole(factor, tolerance))
        super().__init__(columns["x"] if nominal.is_bare else columns, nominal.role)
        if len(self.factors) != len(nominal.factors):
            raise InputError("With perturb, each column holds numbers or labels, and no dicts.")

    def entry(self, values: Sequence[Any]) -> Any:
        return self._nominal.entry(values)

    def values(self, entry: Any) -> Sequence[Any]:
        return self._nominal.values(entry)

    def find(self, entry: Any) -> Any:
        self.nominal_of(found := super().find(entry))
        return found

    def moved(self, nominal: Any, offsets: Sequence[float]) -> Any:
        values = list(self.values(nominal))
        for place, offset in zip(self._tolerances, offsets, strict=True):
            values[place] = _sum(values[place], offset)
        return self.entry(values)

    def offsets(self, setting: Any, nominal: Any) -> list[float] | None:
        """None if the setting is not within the tolerances of this decision."""
        offsets = []
        for place, (run, aim) in enumerate(zip(*map(self.values, (setting, nominal)), strict=True)):
            if (tolerance := self._tolerances.get(place)) is None:
                if run != aim:
                    return None
            elif abs(offset := _sum(run, -aim)) <= _SLACK * tolerance:
                offsets.append(type(offset)(min(max(offset, -tolerance), tolerance)))
            else:
                return None
        return offsets

    def nominal_of(self, setting: Any) -> Any:
        """The nearest decision of which this setting is a perturbation."""
        nominal, values = self._nominal, list(self.values(setting))
        if not nominal.is_continuous:
            return self._nearest_listed(setting, values)
        for place, tolerance in self._tolerances.items():
            factor, value = nominal.factors[place], np.array([values[place]], float)
            nearest = factor.nearest(value, value - tolerance, value + tolerance)
            if math.isnan(nearest[0]):
                raise _too_far(setting)
            values[place] = factor.interval.settings(nearest)[0] if factor.interval else nearest[0]
        return nominal.find(nominal.entry(values))

    def _nearest_listed(self, setting: Any, values: Sequence[Any]) -> Any:
        nominal = self._nominal
        distances = np.zeros(len(nominal.entries))
        for place, (factor, value) in enumerate(zip(nominal.factors, values, strict=True)):
            if place in self._tolerances:
                by_level = np.abs(np.array(factor.levels, float) - value) / self._tolerances[place]
            else:
                by_level = np.where(
                    np.arange(len(factor.levels)) == factor.lookup(value), 0, np.inf
                )
            distances = np.maximum(distances, by_level[nominal.places[:, place]])
        if distances.min() > _SLACK:
            raise _too_far(setting)
        return nominal.entries[distances.argmin()]


def _too_far(setting: Any) -> InputError:
    return UnknownOptionError(f"{describe(setting):.200} is not within tolerance of any decision.")
