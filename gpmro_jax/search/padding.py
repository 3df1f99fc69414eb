"""Lays an outcome's results out in arrays of a few sizes, so that compiled programs are shared."""

import numpy as np
from jaxtyping import Int

from gpmro_jax.method.schedule import MOST_SAMPLED
from gpmro_jax.models.data import Grid, Points, Results, taken
from gpmro_jax.models.outcome import Layout
from gpmro_jax.search.encode import FEWEST_CONDITIONS, padded_size
from gpmro_jax.search.evidence import Evidence

Places = Int[np.ndarray, " k"]
MOST_TOGETHER = 512
"""More results than this are split into groups."""
_VERY_MANY = 8 * MOST_TOGETHER
"""More than this are split into groups of half the size, which cost a quarter as much in all."""
_RESULT_SIZES = 64, 128, MOST_SAMPLED, 256, 384, MOST_TOGETHER
_FEWEST_ROWS = 32
_ROWS_PER_COLUMN = 1.5


def room_for(count: int) -> int:
    return next((size for size in _RESULT_SIZES if size >= count), padded_size(count, 1))


def padded(places: Places, size: int) -> Places:
    return np.r_[places, np.full(size - len(places), -1)]


def padded_results(evidence: Evidence, size: int) -> tuple[Results, Points]:
    places = padded(np.arange(len(evidence.rows)), size)
    results = taken(evidence.results, places)
    first = np.where(places >= 0, results.first, np.arange(size))
    points = evidence.grid.points(evidence.rows[places], results.columns, evidence.blocks[places])
    return results._replace(present=places >= 0, first=first), points


def drawn_columns(evidence: Evidence) -> Grid:
    if evidence.width == evidence.m:
        return evidence.grid
    return evidence.grid.under(np.arange(padded_size(evidence.width, FEWEST_CONDITIONS)))


def table_of(evidence: Evidence, rows: Places, least: int = 0) -> Grid:
    """These rows of the pool, and then padding that no result belongs to."""
    grid = drawn_columns(evidence)
    places = padded(rows, padded_size(len(rows), max(least, _FEWEST_ROWS)))
    decisions = grid.decisions.take(places)
    ids = np.where(places >= 0, decisions.ids, -1 - np.arange(len(places)))
    return Grid(decisions._replace(ids=ids), grid.conditions, grid.trends[places])


def rows_in_table(evidence: Evidence, rows: Places, n: int, size: int) -> Places:
    places = np.full(evidence.shape[0], n)
    places[rows] = np.arange(len(rows))
    return np.r_[places[evidence.rows], np.full(size - len(evidence.rows), n)]


def layout_of(evidence: Evidence, rows: Places, table: Grid, size: int) -> Layout:
    (n, m), count = table.shape, len(evidence.rows)
    own_rows = rows_in_table(evidence, rows, n, size)
    if size <= MOST_TOGETHER:
        members, columns = padded(np.arange(count), size), np.arange(m)
        owners = np.zeros((n, m), int)
        return Layout(own_rows, members[None], np.arange(size), columns[None], owners, owners)

    # The cells stand in order of their conditions, and each group is a run of them.
    stride, room = evidence.shape[0], MOST_TOGETHER // (1 + (count > _VERY_MANY))
    keys = evidence.results.columns * stride + evidence.rows
    starts = _group_starts(np.sort(keys), stride, room)
    groups = starts.searchsorted(keys, "right") - 1
    order = np.argsort(groups, kind="stable")
    ranks = np.empty(count, int)
    ranks[order] = np.arange(count) - groups[order].searchsorted(groups[order])
    is_seen = ranks < room  # Only one cell's replicates can be more, and they add little.
    members = np.full((len(starts), room), -1)
    members[groups[is_seen], ranks[is_seen]] = np.flatnonzero(is_seen)
    positions = np.r_[groups * room + ranks * is_seen, np.zeros(size - count, int)]

    cells = np.arange(m).clip(max=evidence.m - 1) * stride + padded(rows, n).clip(0)[:, None]
    owners = starts.searchsorted(cells, "right") - 1
    firsts = starts // stride
    places = cells // stride - firsts[owners]
    columns = (firsts[:, None] + np.arange(padded_size(int(places.max()) + 1, 4))).clip(max=m - 1)
    return Layout(own_rows, members, positions, columns, owners, places)


def _group_starts(ordered: Places, stride: int, room: int) -> Places:
    """Each group takes whole conditions, or else whole cells, while it has room."""
    starts, begin = [0], 0
    while len(ordered) - begin > room:
        overflow = ordered[begin + room]
        ends = overflow // stride * stride, overflow, overflow + 1
        starts.append(next(end for end in ends if end > ordered[begin]))
        begin = int(ordered.searchsorted(starts[-1]))
    return np.array(starts)


def sampled_subset(evidence: Evidence) -> Places:
    """The results that the sampler sees. A cell's first replicates stay together."""
    count, first = len(evidence.rows), evidence.results.first
    if count <= MOST_SAMPLED:
        return padded(np.arange(count), room_for(count))
    rng = np.random.default_rng(0)
    luck = rng.random(count)[first]
    if evidence.in_rows:  # Scattered cells would share too few rows and columns.
        down, across = (_shuffled(own, rng) for own in (evidence.rows, evidence.results.columns))
        luck += np.maximum(down, _ROWS_PER_COLUMN * across)
    order = np.argsort(first, kind="stable")
    turns = np.empty(count, int)
    turns[order] = np.arange(count) - first[order].searchsorted(first[order])
    # Replicates alone show the noise, so they get up to a third of the room.
    is_repeated = np.bincount(first, minlength=count)[first] > 1
    by_luck = np.argsort(np.where(is_repeated & (turns < 2), luck, np.inf), kind="stable")
    luck[by_luck[: min(MOST_SAMPLED // 3, np.count_nonzero(is_repeated & (turns < 2)))]] = -1
    return np.sort(np.lexsort((luck, turns // 2))[:MOST_SAMPLED])


def _shuffled(index: Places, rng: np.random.Generator) -> Places:
    """Each entry's rank in a random order of the distinct ones, which ignores their numbering."""
    _, firsts, groups = np.unique(index, return_index=True, return_inverse=True)
    return rng.permutation(len(firsts))[np.argsort(np.argsort(firsts))][groups]
