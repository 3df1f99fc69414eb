"""Finds results that are off the scale of the others, before any model can be bent by them."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from gpmro_jax.surrogate.evidence import Data

Mask = Bool[np.ndarray, " t"]
_GAP = 2.0
"""A result is off the scale beyond a gap of this many times the range of the others."""
_FARTHEST = 100, 10_000
"""Or this many times as far from the best as the best half, or the best quarter, is."""
_CAP_DEPTH = 4
_ENOUGH = 6


class OffScale(NamedTuple):
    penalties: Mask
    """Far worse than the rest, and borne out by another such result."""
    lone: Mask
    """Far from the rest, with nothing to bear them out."""
    crashes: Mask
    """Those of them that are penalties at pairs which also gave a usual result."""


def off_scale(data: Data, m: int) -> OffScale:
    low = _far_below(data, m, np.ones(data.size, bool))
    lone = _lone_above(data, m, ~low)
    if lone.any():
        low = _far_below(data, m, ~lone)
    low |= _capped(data, ~lone)
    if not low.any():
        return OffScale(low, lone, low)
    cells, values = data.cells[low], data.values[low]
    usual = data.values > (values.max() + np.median(data.values[~low])) / 2
    refuted = low & np.isin(data.cells, data.cells[usual & ~low])
    distinct, counts = np.unique(cells, return_counts=True)
    repeated = low & ~refuted & np.isin(data.cells, distinct[counts > 1]) | low & (data.sides != 0)
    # A refuted value that also came from other pairs strikes at random: each must then repeat.
    others = data.values[low & ~refuted]
    top = float(data.values[~low].min())
    strikes = bool((_has_twin(top - values) & refuted[low]).any())
    if strikes or not (_has_twin(top - others).any() or repeated.any() or len(others) >= 4):
        return OffScale(repeated, lone | low & ~repeated, refuted & strikes)
    return OffScale(low & ~refuted, lone | refuted, low & False)


def _has_twin(depths: np.ndarray) -> np.ndarray:
    order = np.argsort(depths)
    agree = np.diff(depths[order]) <= 0.01 * depths[order][1:]
    twinned = np.zeros(len(depths), bool)
    twinned[order[1:][agree]] = twinned[order[:-1][agree]] = True
    return twinned


def _far_below(data: Data, m: int, counted: Mask) -> Mask:
    """Walks down from the best result to the first gap that dwarfs all above it."""
    order = np.flatnonzero(counted)[np.argsort(-data.values[counted], kind="stable")]
    values, cells = data.values[order], data.cells[order]
    if len(values) < 4:
        return counted & False
    differs = np.r_[True, -np.diff(values) > 1e-9 * np.abs(values[1:])]
    is_new = np.zeros(len(values), bool)
    is_new[np.unique(cells, return_index=True)[1]] = True
    above = np.minimum(np.cumsum(differs), np.cumsum(is_new))
    depths, share = values[0] - values, above / above[-1]

    # The fewer results lie above a gap, the wider it must be.
    tiers = (above >= _ENOUGH) & (share >= 0.5), (above >= 4) & (share >= 0.25), above >= 3
    # It must also dwarf what lies below it, or a search that has homed in would fake one.
    is_shelf = np.r_[np.diff(depths) > 2 * (depths[-1] - depths[1:]), False]
    widest = np.select([tiers[0], tiers[1] & is_shelf, tiers[2]], [_GAP, 10 * _GAP, 1e4], np.nan)
    ends = -np.diff(values) > (widest * depths)[:-1]
    # A condition whose results vary is on a scale of its own, however low it lies.
    conditions, first = np.unique(cells % m, return_index=True)
    varied = np.bincount(cells[differs] % m, minlength=m)[conditions] >= 3
    lowest_best = first[varied].max(initial=0)
    for tier, farthest in zip(tiers, _FARTHEST, strict=False):
        if tier.any():
            ends |= depths[1:] > farthest * depths[max(lowest_best, int(np.argmax(tier)))]
    ends[:lowest_best] = False
    return counted & (data.values < values[np.argmax(ends)]) if ends.any() else counted & False


def _capped(data: Data, counted: Mask) -> Mask:
    """The worst value, if several pairs have exactly that and most others lie near the best."""
    worst = counted & (data.values == data.values[counted].min())
    others = np.unique(data.values[counted & ~worst])
    if len(np.unique(data.cells[worst])) < 2 or len(others) < 4:
        return worst & False
    usual = np.median(others)
    return worst & (usual - data.values[worst][0] > _CAP_DEPTH * (others[-1] - usual))


def _lone_above(data: Data, m: int, counted: Mask) -> Mask:
    values = np.sort(data.values[counted])
    most = max(2, len(values) // 20)
    gaps = np.flatnonzero(np.diff(values) > _GAP * (values[:-1] - values[:1]))
    for last in gaps[gaps >= len(values) - 1 - most]:
        high = counted & (data.values > values[last])
        if len(np.unique(values[: last + 1])) >= _ENOUGH and not _borne_out(data, m, high):
            return high
    return counted & False


def _borne_out(data: Data, m: int, high: Mask) -> bool:
    """By a repeat, or by being usual for their decision or their condition."""
    if data.sides[high].any() or len(np.unique(data.cells[high])) < high.sum():
        return True
    for places in np.divmod(data.cells, m):
        counts = np.bincount(places, high)
        if ((counts >= 2) & (2 * counts > np.bincount(places))).any():
            return True
    return False
