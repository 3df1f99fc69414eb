"""Whether one row of a matrix is computed from others, and how easily luck would do the same.

A chance here is a rough, cautious estimate. `experiments/table_alarms.py` counts real alarms.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

Line = Float[np.ndarray, " cells"]
Lines = Float[np.ndarray, "lines cells"]
_MOST_CELLS = 60
_YEARS = 1900, 2100


class Fit(NamedTuple):
    kind: str
    reason: str
    chance: float


def _statistics(lines: Lines, common: bool) -> Iterator[tuple[str, str, float, Line]]:
    """Each statistic's kind, name, rarity in real tables (a mean's is 1) and value."""
    count, total = np.isfinite(lines).sum(0), np.nansum(lines, 0)
    mean = total / count
    yield "mean", "mean", 1, mean
    yield "sum", "sum", 1, total
    if common:
        return
    low, lower, upper, high = _quantiles(lines, 0, 0.4999, 0.5001, 1)
    variance = np.nansum((lines - mean) ** 2, 0) / (count - 1)
    yield "mean", "geometric mean", 30, np.exp(np.nansum(np.log(np.abs(lines)), 0) / count)
    # Any option that nearly ties with another matches one of these three.
    yield "median", "median", 100, (lower + upper) / 2
    yield "extreme", "maximum", 100, high
    yield "extreme", "minimum", 100, low
    yield "spread", "standard deviation", 3, variance**0.5
    yield "spread", "standard deviation", 10, (variance * (count - 1) / count) ** 0.5
    yield "spread", "variance", 30, variance
    yield "spread", "range", 30, high - low
    yield "spread", "standard error", 10, (variance / count) ** 0.5
    yield "spread", "relative deviation", 10, 100 * variance**0.5 / mean


def summaries(line: Line, others: Lines, of: str, common: bool) -> list[Fit]:
    """The statistics of `others` that `line` equals, up to its rounding and theirs.

    With `common`, only the mean and the sum are tried.
    """
    usable = np.flatnonzero(np.isfinite(line) & (np.isfinite(others).sum(0) > 1))[:_MOST_CELLS]
    if not len(usable):
        return []
    line, others = line[usable], others[:, usable]
    steps, step = _steps(line), float(_steps(others[:20]).min())
    fits = []
    for kind, name, rarity, target in _statistics(others, common):
        # A margin may have been computed before the cells were rounded.
        slack = steps + step * (math.sqrt(len(others)) if kind == "sum" else 1)
        is_near = np.abs(line - target) <= 0.501 * slack + 1e-12 * np.abs(line)
        if (misses := len(line) - np.count_nonzero(is_near)) <= len(line) // 4:
            if kind != "mean":  # The sum or range of one number and zeros is only a tie with it.
                is_near &= np.count_nonzero(np.nan_to_num(others), axis=0) > 1
            chance = _chance(line[is_near], target[is_near], others[:, is_near], steps.min(), step)
            chance *= rarity * math.comb(len(line), int(misses)) * 30.0**misses
            fits.append(Fit(kind, f"the {name} of {of}", chance))
    return fits


def _quantiles(lines: Lines, *shares: float) -> Lines:
    places = np.rint(np.outer(shares, np.isfinite(lines).sum(0) - 1)).astype(int)
    return np.take_along_axis(np.sort(lines, 0), places, 0)


def _steps(numbers: Float[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape"]:
    """The value of each number's last decimal place, which is 1 for a whole number."""
    scales = 10.0 ** np.arange(16)
    scaled = numbers[..., None] * scales
    is_whole = np.abs(scaled - np.rint(scaled)) <= 1e-13 * np.abs(scaled)
    steps = np.where(is_whole.any(-1), 1 / scales[is_whole.argmax(-1)], 1e-13 * np.abs(numbers))
    return np.where(np.isfinite(numbers), steps, 1.0)


def _chance(line: Line, target: Line, others: Lines, own_step: float, step: float) -> float:
    """The chance that cells like the `others` fall as near to `target` as `line` does."""
    count = np.isfinite(others).sum(0)
    low, first, third, high = _quantiles(others, 0, 0.25, 0.75, 1)
    window = np.maximum(2 * np.abs(line - target), min(own_step, step))
    # The quartiles keep one penalty from making every match look remarkable.
    evenly = window / (np.minimum(high - low, 2 * (third - first)) + step)
    evenly = np.where(line > 2 * high - low + step, evenly / count, evenly)
    by_ties = ((np.abs(others - target) <= window / 2).sum(0) - 1) / count
    chances = np.clip(np.maximum(evenly, by_ties), 1e-4, 1)
    # A value that repeats, a zero and a constant column add no evidence.
    counted = np.unique(line, return_index=True)[1]
    counted = counted[(line[counted] != 0) & (high > low)[counted]]
    has_more_digits = own_step < step and len(counted) > 1
    return float(chances[counted].prod()) * (0.03 if has_more_digits else 1)


def off_scale(lines: Lines, plain: list[int]) -> set[int]:
    """The lines whose numbers are far outside the scale that half or more of `plain` share."""
    low, typical, top = _quantiles(np.abs(lines).T, 0, 0.5, 1)
    order = sorted((line for line in plain if top[line] > 0), key=typical.__getitem__)
    if len(order) < 2:
        return set()
    # Scores and yields end at 1 or at 100. Other measurements get more room above them.
    reached = np.maximum.accumulate(top[order])
    ceilings = np.select([reached <= 1, reached <= 100], [2, 200], 10 * reached)
    is_last_usual = np.append(typical[order[1:]], np.inf) > ceilings
    is_last_usual[: max(1, (len(order) - 1) // 2)] = False
    floor = np.sort(low[order])[1] / 20 if len(order) > 3 else 0
    is_off = (typical > ceilings[is_last_usual.argmax()]) | ((top > 0) & (top < floor))
    # One column of fractions stands out from percentages, however low some of those are.
    is_fraction = (typical > 0) & (typical < 1) & (top <= 1)
    is_percentage = (typical[order] >= 20) & (top[order] <= 100)
    if is_fraction.sum() == 1 and is_percentage.sum() >= max(2, len(order) - 1):
        is_off |= is_fraction
    return set(np.flatnonzero(is_off).tolist())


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
    # In a table of ranks, or of a linear formula, most lines look like ranks or counters.
    alike = [_is_ranking(own) or not np.diff(own, 2).any() for own in others[:20]]
    if 2 * sum(alike) > len(alike) and size > 2:
        return []
    luck = float(size) ** -min(size, 30)
    if (rest % 1 != 0).mean() > 0.5:
        luck *= 0.2 ** min(size, 30)
    elif np.median(rest) > 3 * size:
        luck *= 0.05
    elif np.median(rest) <= size:
        luck *= 300  # Among small whole numbers, ties offer many ways to look like a rank.
    fits = []
    if (np.diff(line) == 1).all():
        fits.append(Fit("counter", "a running number", luck * (1 if line[0] in (0, 1) else size)))
    if _is_ranking(line):
        if any(_is_in_order(line, key) for key in _keys(others)):
            fits.append(Fit("rank", "a rank", luck * 4))
        with_ties = 1 if len(set(line)) == size else 2 ** min(size, 30)
        orders = math.factorial(min(size, 30)) * with_ties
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
