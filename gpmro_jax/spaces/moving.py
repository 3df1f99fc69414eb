"""Moves many points at once in among those that meet the constraints.

Each column moves on its own scale, so a minor part keeps its fine settings and a log scale its
decades. The widest parts make up the difference.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from gpmro_jax.spaces.region import Points, Region

_PROJECTION_SWEEPS = 60
_WALK_STEPS_PER_COLUMN = 3
_FEWEST_WALK_STEPS = 24
"""A walk starts on the boundary, and a short one stays near it."""


class Room(NamedTuple):
    """How far each column of each point may move."""

    lows: Points
    highs: Points

    def of(self, rows: np.ndarray) -> "Room":
        return Room(self.lows[rows], self.highs[rows])


def projected(region: Region, points: Points, room: Room) -> Points:
    """Close to the nearest points that meet the constraints, by Hildreth's method (1957)."""
    scale = _widths(region, points) ** 2 * (room.highs > room.lows)
    free, prices = points.copy(), np.zeros((len(region.weights), len(points)))
    logs, starts = region.logs, points[:, region.logs]

    def placed() -> Points:
        """On a log scale the steps down shrink with the value, and do not run into the low end."""
        moved = free.copy()
        shrunk = starts / np.maximum(2 - free[:, logs] / starts, 1)
        moved[:, logs] = np.maximum(free[:, logs], shrunk)
        return np.clip(moved, *room)

    for _ in range(_PROJECTION_SWEEPS):
        before = prices.copy()
        for weights, (low, high), price in zip(region.weights, region.limits, prices, strict=True):
            size = scale @ weights**2
            wanted = placed() @ weights + price * size
            new = (wanted - np.clip(wanted, low, high)) / np.where(size > 0, size, np.inf)
            free -= (new - price)[:, None] * scale * weights
            price[:] = new
        if (np.abs(before - prices) <= 1e-5 * np.abs(prices)).all():
            break
    return placed()


def stirred(region: Region, points: Points, room: Room, rng: np.random.Generator) -> Points:
    """Points moved off the boundary and spread over the region, by hit-and-run (Smith, 1984).

    Each direction changes one column, and those that the equalities then force to follow.
    """
    movable = [place for place in region.columns if (room.highs > room.lows)[:, place].any()]
    is_open = region.limits[:, 0] < region.limits[:, 1]
    faces = np.r_[region.weights[is_open], np.eye(points.shape[1])]
    limits = np.tile(region.limits[is_open].T[:, None], (1, len(points), 1))
    walls = np.concatenate([limits, np.stack(room)], axis=2)
    for _ in range(max(_WALK_STEPS_PER_COLUMN * len(movable), _FEWEST_WALK_STEPS)):
        # A column on a log scale follows only where no other can.
        order = sorted(rng.permutation(movable).tolist(), key=lambda place: place in region.logs)
        rows, pivots = _reduced(region, order)
        if not (others := [place for place in order if place not in pivots]):
            break
        leader = others[rng.integers(len(others))]
        direction = np.zeros(points.shape[1])
        direction[leader], direction[pivots] = 1, -rows[: len(pivots), leader]
        rates = faces @ direction
        met = np.abs(rates) > 1e-12
        reach = (walls[..., met] - points @ faces[met].T) / rates[met]
        chord = points[:, leader] + np.stack([reach.min(0).max(1), reach.max(0).min(1)])
        points = _stepped(region, points, leader, direction, chord, rng)
    return points


def rounded(region: Region, points: Points, room: Room) -> Points:
    """Nearby points that can be set and meet the constraints. A row is NaN if none was found.

    Columns are fixed one by one, each within the room that the later ones can still make up for.
    Levels and steps come first, and a point's widest part last: it takes up the others' rounding.
    """
    movable = [place for place in region.columns if (room.highs > room.lows)[:, place].any()]
    stepped = [place for place in movable if _spacing(region, place)]
    stepped.sort(key=lambda place: -_spacing(region, place))
    smooth = [place for place in movable if place not in stepped]
    widths = _widths(region, points) * np.abs(region.weights).max(0)
    smooth.sort(key=lambda place: widths[:, place].sum())
    # A part that lies at an end stays there if another can give way.
    is_inside = (room.lows < points) & (points < room.highs)
    widest = np.zeros(len(points), int)
    if smooth:
        widest = np.array(smooth)[(widths * is_inside)[:, smooth].argmax(1)]
    found = points.copy()
    for last in np.unique(widest).tolist():
        rows = widest == last
        order = stepped + sorted(smooth, key=lambda place: place == last)
        found[rows] = _fixed_in_order(region, points[rows], room.of(rows), order)
    is_found = np.isfinite(found).all(1)
    is_found[is_found] = region.holds(found[is_found])
    return np.where(is_found[:, None], found, np.nan)


def _stepped(
    region: Region,
    points: Points,
    leader: int,
    direction: Float[np.ndarray, " d"],
    chord: Float[np.ndarray, "2 p"],
    rng: np.random.Generator,
) -> Points:
    """One move along a chord, which is given by the leading column's values at its ends."""
    has_room = chord[0] < chord[1]
    start, end = np.where(has_room, chord, points[:, leader])
    shares = rng.random(len(points))
    if leader in region.logs:
        values = start * (end / start) ** shares
    else:
        values = start + shares * (end - start)
    moved = points + (values - points[:, leader])[:, None] * direction
    # The Metropolis rule keeps the followers even on their log scales too.
    followers = [place for place in region.logs if place != leader and direction[place]]
    odds = (points[:, followers] / moved[:, followers]).prod(1)
    return np.where((rng.random(len(points)) < odds)[:, None], moved, points)


def _fixed_in_order(region: Region, points: Points, room: Room, order: Sequence[int]) -> Points:
    """The earlier columns keep their usual digits wherever the later ones leave them room."""
    weights, limits = _implied(region, order[::-1])
    lows, highs = room.lows - region.errors(room.lows), room.highs + region.errors(room.highs)
    for place in order:
        named = weights[:, place] != 0
        own, errors = weights[named, place], region.level_errors[place]
        lows[:, place] = highs[:, place] = 0
        up, down = np.maximum(weights[named], 0).T, np.minimum(weights[named], 0).T
        rests = np.stack([highs @ up + lows @ down, lows @ up + highs @ down])
        ends = (limits[named].T[:, None] - rests) / own
        ends = np.where(own > 0, ends, ends[::-1])
        low = np.maximum(room.lows[:, place], ends[0].max(1) - errors.most)
        high = np.minimum(room.highs[:, place], ends[1].min(1) + errors.most)
        points[:, place] = values = region.factors[place].nearest(points[:, place], low, high)
        lows[:, place], highs[:, place] = values - errors.at(values), values + errors.at(values)
    return points


def _widths(region: Region, points: Points) -> Points:
    """How much each column changes, at each point, for a step of 1 on its unit scale."""
    widths = np.tile(np.ptp(region.ends, axis=0), (len(points), 1))
    log_spans = np.ptp(np.log(region.ends[:, region.logs]), axis=0)
    widths[:, region.logs] = points[:, region.logs] * log_spans
    return widths


def _spacing(region: Region, place: int) -> float:
    """The usual distance between a column's settings, or 0 if it can take any digits."""
    factor = region.factors[place]
    if factor.interval is None:
        return float(np.ptp(region.ends[:, place]) / len(factor.levels))
    return factor.interval.spacing or 0.0


def _reduced(region: Region, order: Sequence[int]) -> tuple[Float[np.ndarray, "e d+1"], list[int]]:
    """The equalities and their right sides in reduced row echelon form, and the pivots."""
    is_equality = region.limits[:, 0] == region.limits[:, 1]
    rows, pivots = np.c_[region.weights, region.limits[:, 0]][is_equality], list[int]()
    for place in order:
        done = len(pivots)
        if done < len(rows) and np.abs(rows[done:, place]).max() > 0:
            best = done + np.abs(rows[done:, place]).argmax()
            rows[[done, best]] = rows[[best, done]]
            pivot = rows[done] / rows[done, place]
            rows = _difference(rows, np.outer(rows[:, place], pivot))
            rows[done] = pivot
            pivots.append(place)
    return rows, pivots


def _implied(region: Region, order: Sequence[int]) -> tuple[Points, Float[np.ndarray, "p 2"]]:
    """The constraints, and those that follow when each equality is solved for one column."""
    rows, pivots = _reduced(region, order)
    through = region.weights[:, pivots] @ rows[: len(pivots)]
    weights = np.r_[region.weights, rows[:, :-1], _difference(region.weights, through[:, :-1])]
    return weights, np.r_[region.limits, rows[:, [-1, -1]], region.limits - through[:, -1:]]


def _difference(first: Points, second: Points) -> Points:
    """With 0 where the two cancel but for rounding."""
    return np.where(np.abs(first - second) <= 1e-12 * np.abs(second), 0, first - second)
