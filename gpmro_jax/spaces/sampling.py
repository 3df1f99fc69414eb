"""Entries of a continuous space: spread over it, or moved. All can be set as they stand."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Shaped

from gpmro_jax.spaces import moving
from gpmro_jax.spaces.constraints import refuse_empty
from gpmro_jax.spaces.matching import Match, Range, levels_in, matching
from gpmro_jax.spaces.region import Points, Region
from gpmro_jax.spaces.rules import Rows, met_by, refuse_unmet
from gpmro_jax.spaces.space import Factor, Interval, Space

Found = tuple[Rows, Bool[np.ndarray, " p"]]
"""Rows, and which of them meet the constraints."""
_ATTEMPTS = (64, 512, 4096)
"""A region in which none of this many points can be rounded to a decision counts as empty."""
_ON_BOUNDARY = 0.25
"""This share of the points that break a constraint stays on the boundary, as optima often do."""
_MOST_HALVINGS = 5
_KINDS_SAMPLED = 1024


def moved_to(space: Space, entries: list[Any], shares: Float[np.ndarray, "p d"]) -> list[Any]:
    """Each entry with its Intervals as near to these encoded places as the constraints allow.

    Labels and listed levels stay.
    """
    starts = space.rows_of(entries)
    nearby, held = starts.copy(), []
    for place, factor in enumerate(space.factors):
        if factor.interval is None:
            held.append(place)
        else:
            nearby[:, place] = factor.at_quantiles(shares[:, place])
    moved, is_met = _feasible(space, space.region, nearby, held)
    found = np.where(is_met[:, None], moved, starts)
    if space.region.rules and not is_met.all():
        found[~is_met] = _short_of(space, starts[~is_met], shares[~is_met], held)
    return _entries(space, found)


def _short_of(
    space: Space, starts: Rows, shares: Float[np.ndarray, "p d"], held: list[int]
) -> Rows:
    """For moves that break a rule: they keep the landmarks that they start from, and are halved."""
    origins, found, is_found = (
        space.encode(_entries(space, starts)),
        starts.copy(),
        np.zeros(len(starts), bool),
    )
    pinned = {
        (row, place): (value, value)
        for place, marks in _landmarks(space.region).items()
        for row, value in enumerate(starts[:, place])
        if value in marks
    }
    for halvings in range(_MOST_HALVINGS):
        rows, places = starts.copy(), origins + (shares - origins) / 2**halvings
        for place in set(range(len(space.factors))) - set(held):
            rows[:, place] = space.factors[place].at_quantiles(places[:, place])
        for cell in pinned:
            rows[cell] = starts[cell]
        moved, is_met = _feasible(space, space.region, rows, held, pinned)
        found[is_met & ~is_found] = moved[is_met & ~is_found]
        is_found |= is_met
    return found


def _landmarks(region: Region) -> dict[int, list[float]]:
    found: dict[int, list[float]] = {}
    for rule in region.rules:
        for place in rule.columns:
            if region.factors[place].interval:
                found[place] = sorted({*found.get(place, ()), *rule.landmarks(place)})
    return found


def set_to(space: Space, entries: Sequence[Any], where: Match) -> list[Any]:
    """The entries, with the values that `where` asks for in place of their own.

    Other columns follow as the constraints demand, and an entry is left out if they cannot.
    """
    asked = {place: values for (role, place), values in where.items() if role == space.role}
    if not asked or not entries:
        return []
    rows = space.rows_of(entries)
    ranges: dict[tuple[int, int], tuple[float, float]] = {}
    for _, places, blend in space.parts:
        if not asked.keys() & places:
            continue
        place, factor = places[0], space.factors[places[0]]
        options: Sequence[Any] = asked[place] if factor.interval else []
        if blend:
            own = {
                c._replace(place=c.place - place): v for c, v in where.items() if c.place in places
            }
            met = itertools.compress(blend.entries, matching(blend, blend.encoded, own))
            options = list(map(blend.values, met))
        elif not factor.interval:
            options = levels_in(factor, asked[place])
        if not options:
            return []
        for (index, row), option in zip(enumerate(rows), itertools.cycle(options)):
            if isinstance(option, Range) and factor.interval:
                ranges[index, place] = ends = _ends(factor.interval, option)
                option = _moved_into(factor.interval, row[place], *ends)
            row[place : places.stop] = _objects(option if blend else [option])
    moved, is_met = _feasible(space, space.region, rows, asked, ranges)
    found = _entries(space, moved[is_met])
    return list(itertools.compress(found, matching(space, space.encode(found), where)))


def sobol_entries(space: Space, count: int, rng: np.random.Generator) -> list[Any]:
    """Spread evenly over the space. Entries repeat if the constraints leave few."""
    from scipy.stats import qmc  # Slow to import, and finite problems never need it.

    sequence = qmc.Sobol(len(space.parts), rng=rng)
    found = _spread(space, space.region, sequence.random(count), rng)
    for times in 4, 64 * bool(space.region.rules):
        if len(found) < count and times:
            found += _spread(
                space, space.region, rng.random((times * count, len(space.parts))), rng
            )
    entries = itertools.cycle(found or witnesses(space, space.region))
    return list(itertools.islice(entries, count))


def check_feasible(space: Space) -> None:
    """Refuse a continuous space in which nothing meets the constraints."""
    if space.is_continuous and space.constraints and not witnesses(space, space.region):
        linear = space.region.under(space.region.constraints)
        shares = (rng := np.random.default_rng(0)).random((_ATTEMPTS[-1], len(space.parts)))
        if space.region.rules and (tried := _spread(space, linear, shares, rng)):
            raise refuse_unmet(
                space.region.rules, met_by(space.region.rules, space.rows_of(tried)), True
            )
        raise refuse_empty(
            space.region.constraints,
            space.region.ends,
            lambda some: bool(witnesses(space, space.region.under(some))),
        )


def kinds_of(space: Space, matches: Iterable[Match]) -> Float[np.ndarray, "p d"]:
    """Encoded rows that show the ways in which entries can meet or miss the matches.

    A finite space gives all of its own. A continuous one gives a sample, then a part of that
    moved into each match, and the columns' ends.
    """
    if not space.is_continuous:
        return space.encoded
    entries = sample_with_ends(space)
    for match in matches:
        entries += set_to(space, entries[:: len(entries) // 64 + 1], match)
    return space.encode(entries)


def sample_with_ends(space: Space) -> list[Any]:
    """A fixed sample of a continuous space, in which columns often stand at their ends."""
    rng = np.random.default_rng(0)
    shares = rng.random((_KINDS_SAMPLED, len(space.parts)))
    shares[::4] = np.where(rng.random(shares[::4].shape) < 0.5, shares[::4].round(), shares[::4])
    return _spread(space, space.region, shares, rng) or witnesses(space, space.region)


def can_take(space: Space, entries: Sequence[Any], places: range, options: Rows) -> list[bool]:
    """For each option for these columns, whether the rest of some entry can make room for it."""
    rows = np.tile(space.rows_of(entries), (len(options), 1))
    rows[:, places] = np.repeat(options, len(entries), axis=0)
    _, is_met = _feasible(space, space.region, rows, places)
    return list(map(any, is_met.reshape(len(options), len(entries)).tolist()))


def witnesses(space: Space, region: Region) -> list[Any]:
    rng = np.random.default_rng(0)
    for count in _ATTEMPTS:
        if found := _spread(space, region, rng.random((count, len(space.parts))), rng):
            return found
    return []


def _spread(
    space: Space, region: Region, shares: Float[np.ndarray, "p c"], rng: np.random.Generator
) -> list[Any]:
    """Entries from points of the unit cube, which has one axis per part."""
    rows = np.empty((len(shares), len(space.factors)), object)
    for (_, places, blend), column in zip(space.parts, shares.T, strict=True):
        if blend:
            count = len(blend.entries)
            chosen = np.minimum(column * count, count - 1).astype(int)
            rows[:, places] = blend.rows_of([blend.entries[index] for index in chosen])
        else:
            rows[:, places[0]] = space.factors[places[0]].at_quantiles(column)
    moved, is_met = _feasible(space, region, rows, (), rng=rng)
    if region.rules and not is_met.all():
        # A rule such as "at most two parts are used" holds only where some are exactly 0.
        rows, pinned = rows[~is_met], {}
        rates = rng.random(len(rows))
        for place, marks in _landmarks(region).items():
            for row in np.flatnonzero(rng.random(len(rows)) < rates).tolist():
                rows[row, place] = mark = marks[rng.integers(len(marks)) * (rng.random() < 0.5)]
                pinned[row, place] = mark, mark
        moved[~is_met], is_met[~is_met] = _feasible(space, region, rows, (), pinned, rng)
    return _entries(space, moved[is_met])


def _feasible(
    space: Space,
    region: Region,
    rows: Rows,
    held: Iterable[int],
    ranges: dict[tuple[int, int], tuple[float, float]] | None = None,
    rng: np.random.Generator | None = None,
) -> Found:
    """Each row if it meets the constraints, or else one near it that does, if there is one.

    Args:
        held: The columns that may not move, or only within `ranges`. Blends never move.
        ranges: The ends for a row and a column.
        rng: With it, rows that have to move are spread over the region.
    """
    points = np.zeros(rows.shape)
    points[:, region.columns] = rows[:, region.columns]
    is_met = region.holds(points)
    if is_met.all():
        return rows, np.all(met_by(region.rules, rows), axis=1)
    broken = np.flatnonzero(~is_met)
    room = _room(space, region, points, held, ranges or {}).of(broken)
    moved = moving.projected(region, points[broken], room)
    if rng is not None:
        stays = rng.random((len(moved), 1)) < _ON_BOUNDARY
        moved = np.where(stays, moved, moving.stirred(region, moved, room, rng))
    moved = moving.rounded(region, moved, room)
    is_met[broken] = ~np.isnan(moved[:, 0])
    found = rows.copy()
    for place in region.columns:
        is_new = is_met[broken] & (moved[:, place] != points[broken, place])
        found[broken[is_new], place] = _settings(space.factors[place], moved[is_new, place])
    return found, is_met & met_by(region.rules, found).all(1)


def _room(
    space: Space,
    region: Region,
    points: Points,
    held: Iterable[int],
    ranges: dict[tuple[int, int], tuple[float, float]],
) -> moving.Room:
    lows, highs = (np.tile(end, (len(points), 1)) for end in region.ends)
    fixed = [*held, *(place for part in space.parts if part.blend for place in part.places)]
    lows[:, fixed] = highs[:, fixed] = points[:, fixed]
    for cell, ends in ranges.items():
        if cell[1] in region.columns:
            lows[cell], highs[cell] = ends
    return moving.Room(lows, highs)


def _settings(factor: Factor, numbers: Float[np.ndarray, " p"]) -> Shaped[np.ndarray, " p"]:
    """Computed numbers as the factor's own values."""
    if factor.interval is not None:
        return _objects(factor.interval.settings(numbers))
    distinct, places = np.unique(numbers, return_inverse=True)
    return _objects(list(map(factor.find, distinct.tolist())))[places]


def _objects(values: Sequence[Any]) -> Shaped[np.ndarray, " p"]:
    """`np.array` would take a label that is a tuple for a row."""
    return np.fromiter(values, object, len(values))


def _entries(space: Space, rows: Rows) -> list[Any]:
    return list(map(space.entry, rows.tolist()))


def _ends(span: Interval, wanted: Range) -> tuple[float, float]:
    margin = 1e-5 * (span.spacing or (span.low if span.log else span.high - span.low))
    low, high = (
        wanted.low + margin * wanted.is_low_strict,
        wanted.high - margin * wanted.is_high_strict,
    )
    return min(max(low, span.low), span.high), max(min(high, span.high), span.low)


def _moved_into(span: Interval, value: float, low: float, high: float) -> float:
    """A value outside the ends takes the place between them that it had in the whole interval."""
    if low <= value <= high:
        return value
    start, end = span.position(low), span.position(high)
    target = span.decode(np.array([start + span.encode(value) * (end - start)]))
    nearest = span.nearest(target, np.array([low]), np.array([high]))
    return value if np.isnan(nearest[0]) else span.settings(nearest)[0]
