"""Entries of a continuous space: spread over it, or near others. All can be set as they stand."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from gpmro_jax.spaces.constraints import refuse_empty
from gpmro_jax.spaces.matching import Match, Range, levels_in, matching
from gpmro_jax.spaces.region import Region
from gpmro_jax.spaces.space import Factor, Interval, Space

Values = list[Any]
"""One value for each factor."""
_ATTEMPTS = (64, 512, 4096)
"""A region in which none of this many points can be rounded to a decision counts as empty."""
_ON_BOUNDARY = 0.25
"""This share of the points that break a constraint stays on the boundary, as optima often do."""
_KINDS_SAMPLED = 1024


def around(
    space: Space, entries: list[Any], steps: Sequence[float], rng: np.random.Generator
) -> list[Any]:
    """For each entry, one neighbour per step size. Labels and listed levels stay."""
    nearby = []
    for entry, start in zip(entries, space.encode(entries), strict=True):
        moves, values = rng.normal(size=(len(steps), len(start))), space.values(entry)
        for row in np.clip(start + np.array(steps)[:, None] * moves, 0, 1):
            columns = zip(space.factors, values, row, strict=True)
            nearby.append(
                [old if f.interval is None else f.at_quantile(u) for f, old, u in columns]
            )
    held = [place for place, factor in enumerate(space.factors) if factor.interval is None]
    moved = _feasible(space, space.region, nearby, held)
    return [entries[i // len(steps)] if v is None else space.entry(v) for i, v in enumerate(moved)]


def set_to(space: Space, entries: Sequence[Any], where: Match) -> list[Any]:
    """The entries, with the values that `where` asks for in place of their own.

    Other columns follow as the constraints demand, and an entry is left out if they cannot.
    """
    asked = {place: values for (role, place), values in where.items() if role == space.role}
    if not asked or not entries:
        return []
    rows = [list(space.values(entry)) for entry in entries]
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
            row[place : places.stop] = option if blend else [option]
    moved = _feasible(space, space.region, rows, asked, ranges)
    found = [space.entry(row) for row in moved if row is not None]
    return list(itertools.compress(found, matching(space, space.encode(found), where)))


def sobol_entries(space: Space, count: int, rng: np.random.Generator) -> list[Any]:
    """Spread evenly over the space. Entries repeat if the constraints leave few."""
    from scipy.stats import qmc  # Slow to import, and finite problems never need it.

    sequence = qmc.Sobol(len(space.parts), rng=rng)
    found = _spread(space, space.region, sequence.random(count), rng)
    if len(found) < count:
        found += _spread(space, space.region, rng.random((4 * count, len(space.parts))), rng)
    rows = itertools.cycle(found or _witnesses(space, space.region))
    return list(map(space.entry, itertools.islice(rows, count)))


def check_feasible(space: Space) -> None:
    """Refuse a continuous space in which nothing meets the constraints."""
    if space.is_continuous and space.constraints and not _witnesses(space, space.region):
        raise refuse_empty(
            space.region.constraints,
            space.region.ends,
            lambda some: bool(_witnesses(space, Region(some, space.factors))),
        )


def kinds_of(space: Space, matches: Iterable[Match]) -> Float[np.ndarray, "p d"]:
    """Encoded rows that show the ways in which entries can meet or miss the matches.

    A finite space gives all of its own. A continuous one gives a sample, then a part of that
    moved into each match, and the columns' ends.
    """
    if not space.is_continuous:
        return space.encoded
    rng = np.random.default_rng(0)
    shares = rng.random((_KINDS_SAMPLED, len(space.parts)))
    shares[::4] = np.where(rng.random(shares[::4].shape) < 0.5, shares[::4].round(), shares[::4])
    rows = _spread(space, space.region, shares, rng) or _witnesses(space, space.region)
    entries = list(map(space.entry, rows))
    for match in matches:
        entries += set_to(space, entries[:: len(entries) // 64 + 1], match)
    return space.encode(entries)


def _witnesses(space: Space, region: Region) -> list[Values]:
    rng = np.random.default_rng(0)
    for count in _ATTEMPTS:
        if found := _spread(space, region, rng.random((count, len(space.parts))), rng):
            return found
    return []


def _spread(
    space: Space, region: Region, shares: Float[np.ndarray, "p c"], rng: np.random.Generator
) -> list[Values]:
    """From a point of the unit cube with one axis per part."""
    rows: list[Values] = [[] for _ in shares]
    for (_, places, blend), column in zip(space.parts, shares.T.tolist(), strict=True):
        for row, share in zip(rows, column, strict=True):
            if blend:
                count = len(blend.entries)
                row += blend.values(blend.entries[min(int(share * count), count - 1)])
            else:
                row.append(space.factors[places[0]].at_quantile(share))
    return [row for row in _feasible(space, region, rows, (), rng=rng) if row is not None]


def _feasible(
    space: Space,
    region: Region,
    rows: Sequence[Values],
    held: Iterable[int],
    ranges: dict[tuple[int, int], tuple[float, float]] | None = None,
    rng: np.random.Generator | None = None,
) -> Sequence[Values | None]:
    """Each row if it meets the constraints, or else one near it that does, or else None.

    Args:
        held: The columns that may not move, or only within `ranges`. Blends never move.
        ranges: The ends for a row and a column.
        rng: With it, rows that have to move are spread over the region.
    """
    if not region.constraints or not rows:
        return rows
    points = np.zeros((len(rows), len(space.factors)))
    points[:, region.columns] = [[row[place] for place in region.columns] for row in rows]
    lows, highs = (np.tile(end, (len(rows), 1)) for end in region.ends)
    fixed = [*held, *(place for part in space.parts if part.blend for place in part.places)]
    lows[:, fixed] = highs[:, fixed] = points[:, fixed]
    for cell, ends in (ranges or {}).items():
        if cell[1] in region.columns:
            lows[cell], highs[cell] = ends
    broken = np.flatnonzero(~region.holds(points))
    lows, highs = lows[broken], highs[broken]
    moved = region.projected(points[broken], lows, highs)
    if rng is not None:
        stays = rng.random((len(moved), 1)) < _ON_BOUNDARY
        moved = np.where(stays, moved, region.stirred(moved, lows, highs, rng))
    found: list[Values | None] = list(rows)
    for index, point in zip(
        broken.tolist(), region.rounded(moved, lows, highs).tolist(), strict=True
    ):
        found[index] = None
        if not math.isnan(point[0]):
            found[index] = row = list(rows[index])
            for place in region.columns:
                if point[place] != row[place]:
                    row[place] = _setting(space.factors[place], point[place])
    return found


def _setting(factor: Factor, number: float) -> Any:
    """A computed number as the factor's own value, without the dust of arithmetic."""
    if (span := factor.interval) is None:
        return factor.find(number)
    return span.rounded(number) if span.spacing else span.member(float(f"{number:.14g}") + 0.0)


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
    (nearest,) = span.nearest(target, np.array([low]), np.array([high])).tolist()
    return value if math.isnan(nearest) else _setting(Factor(span, ""), nearest)
