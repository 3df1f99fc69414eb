"""Whether one row of a matrix is computed from others, and how easily luck would do the same.

A chance here is a rough, cautious estimate. `experiments/table_alarms.py` counts real alarms.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Line = Float[np.ndarray, " cells"]
Lines = Float[np.ndarray, "lines cells"]
_MOST_CELLS = 60
_YEARS = 1900, 2100


class Statistic(NamedTuple):
    kind: str
    name: str
    rarity: float
    """How much less often than a mean it is found in a margin."""
    of: Callable[[Lines], Line]


class Fit(NamedTuple):
    kind: str
    reason: str
    chance: float


def _deviation(lines: Lines) -> Line:
    return np.nanstd(lines, 0, ddof=1)


COMMON = [
    Statistic("mean", "mean", 1, lambda x: np.nanmean(x, 0)),
    Statistic("sum", "sum", 1, lambda x: np.nansum(x, 0)),
]
ALL = [
    *COMMON,
    Statistic("mean", "geometric mean", 10, lambda x: np.exp(np.nanmean(np.log(x), 0))),
    Statistic("median", "median", 5, lambda x: np.nanmedian(x, 0)),
    Statistic("extreme", "maximum", 5, lambda x: np.nanmax(x, 0)),
    Statistic("extreme", "minimum", 5, lambda x: np.nanmin(x, 0)),
    Statistic("spread", "standard deviation", 2, _deviation),
    Statistic("spread", "standard deviation", 5, lambda x: np.nanstd(x, 0)),
    Statistic("spread", "variance", 10, lambda x: _deviation(x) ** 2),
    Statistic("spread", "range", 10, lambda x: np.nanmax(x, 0) - np.nanmin(x, 0)),
    Statistic(
        "spread", "standard error", 5, lambda x: _deviation(x) / np.isfinite(x).sum(0) ** 0.5
    ),
    Statistic("spread", "relative deviation", 5, lambda x: 100 * _deviation(x) / np.nanmean(x, 0)),
]


def summaries(line: Line, others: Lines, statistics: list[Statistic], of: str) -> list[Fit]:
    """The statistics of `others` that `line` equals, up to its rounding and theirs."""
    usable = np.flatnonzero(np.isfinite(line) & (np.isfinite(others).sum(0) > 1))[:_MOST_CELLS]
    if not len(usable):
        return []
    line, others = line[usable], others[:, usable]
    fits = []
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)
        steps, step = _steps(line), float(np.nanmin(_steps(others[:20])))
        for statistic in statistics:
            target = statistic.of(others)
            # A margin may have been computed before the cells were rounded.
            growth = math.sqrt(len(others)) if statistic.kind == "sum" else 1
            is_near = np.abs(line - target) <= 0.501 * (steps + growth * step) + 1e-12 * abs(line)
            if (misses := int((~is_near).sum())) > len(line) // 4:
                continue
            chance = _chance(line[is_near], target[is_near], others[:, is_near], steps.min(), step)
            chance *= statistic.rarity * math.comb(len(line), misses)
            fits.append(Fit(statistic.kind, f"the {statistic.name} of {of}", chance))
    return fits


def _steps(numbers: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    """The value of each number's last decimal place, which is 1 for a whole number."""
    scales = 10.0 ** np.arange(16)
    scaled = numbers[..., None] * scales
    is_whole = np.abs(scaled - np.rint(scaled)) <= 1e-13 * np.abs(scaled)
    steps = np.where(is_whole.any(-1), 1 / scales[is_whole.argmax(-1)], 1e-13 * np.abs(numbers))
    return np.where(np.isfinite(numbers), steps, 1.0)


def _chance(line: Line, target: Line, others: Lines, own_step: float, step: float) -> float:
    """That cells like the `others` fall as near to `target` as `line` does."""
    ordered, count = np.sort(others, 0), np.isfinite(others).sum(0)
    low, first, third, high = (
        np.take_along_axis(ordered, np.rint((count - 1) * share).astype(int)[None], 0)[0]
        for share in (0, 0.25, 0.75, 1)
    )
    window = np.maximum(2 * np.abs(line - target), own_step)
    # The quartiles keep one penalty from making every match look remarkable.
    evenly = window / (np.minimum(high - low, 2 * (third - first)) + step)
    evenly = np.where(line > high + step, evenly / count, evenly)
    by_ties = ((np.abs(others - target) <= window / 2).sum(0) - 1) / count
    chances = np.clip(np.maximum(evenly, by_ties), 1e-4, 1)
    # A value that repeats, a zero and a constant column add no evidence.
    counted = np.unique(line, return_index=True)[1]
    counted = counted[(line[counted] != 0) & (high > low)[counted]]
    has_more_digits = own_step < step and len(counted) > 1
    return float(chances[counted].prod()) * (0.03 if has_more_digits else 1)


def bookkeeping(line: Line, others: Lines) -> list[Fit]:
    """Whether `line` counts, ranks or dates what stands beside it."""
    cells = np.isfinite(line)
    line, others = line[cells], others[:, cells]
    rest, size = others[np.isfinite(others)], len(line)
    if size < 2 or not len(rest) or (line % 0.5).any():
        return []
    if line.min() >= _YEARS[0] and line.max() <= _YEARS[1] and not (line % 1).any():
        is_apart = rest.max() < _YEARS[0] / 4 or rest.min() > _YEARS[1] * 4
        chance = 0.005 ** (size - 0.2) if np.ptp(line) < 20 else 0.1**size
        return [Fit("counter", "a list of years", chance)] if is_apart else []
    if not np.ptp(line):
        return [Fit("count", "a count", 0.04)] if line[0] > 1 else []
    # In a table of ranks, or of a linear formula, every line is like this.
    head = others[:20]
    if (
        2 * sum(_is_ranking(own) or not np.diff(own, 2).any() for own in head) > len(head)
        and size > 2
    ):
        return []
    luck = float(size) ** -min(size, 30)
    if (rest % 1 != 0).mean() > 0.5:
        luck *= 0.2 ** min(size, 30)
    elif rest.min() > size:
        luck *= 0.05
    fits = []
    if (np.diff(line) == 1).all():
        fits.append(Fit("counter", "a running number", luck * (1 if line[0] in (0, 1) else size)))
    if _is_ranking(line):
        if any(_is_in_order(line, key) for key in _keys(others)):
            fits.append(Fit("rank", "a rank", luck * 4))
        orders = math.factorial(min(size, 30)) * (
            1 if len(set(line)) == size else 2 ** min(size, 30)
        )
        fits.append(Fit("rank", "a rank or a serial number", luck * orders))
    return fits


def _is_ranking(line: Line) -> bool:
    """1 to n in any order, where ties share the first of their places or the mean."""
    ordered = np.sort(line)
    first, last = (np.searchsorted(ordered, ordered, side) for side in ("left", "right"))
    is_valid = (ordered == first + 1).all() or (ordered == (first + 1 + last) / 2).all()
    return bool(is_valid) and 2 * len(set(first)) > len(line)


def _keys(others: Lines) -> Iterator[Line]:
    filled = np.nan_to_num(others)
    yield from (filled.mean(0), filled.min(0), filled.max(0), *filled[:1], *filled[-1:])


def _is_in_order(ranks: Line, key: Line) -> bool:
    changes = np.diff(key[np.lexsort((key, ranks))])[np.diff(np.sort(ranks)) > 0]
    is_mostly_strict = 2 * np.count_nonzero(changes) > len(changes)
    return bool(is_mostly_strict and ((changes >= 0).all() or (changes <= 0).all()))
