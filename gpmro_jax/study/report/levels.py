"""Sorts decisions or conditions into the levels of each of their columns."""

from typing import Any

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.spaces.space import Factor, Space
from gpmro_jax.study.sheets.columns import Columns

Groups = Int[np.ndarray, " k"]
"""Each entry's level, from 0."""
_MOST_NUMBERS = 8
"""A column with more distinct numbers than this is cut into ranges."""
_RANGES = 5
_PROBES = 2_000


def distinct_columns(
    space: Space, columns: Columns, codes: Float[np.ndarray, "k d"]
) -> dict[int, tuple[Groups, list[Any]]]:
    """Groups and their names by column, less columns that repeat another, as a formula its name."""
    found: dict[bytes, tuple[int, tuple[Groups, list[Any]]]] = {}
    for column, place in enumerate(columns.places):
        groups, names = _groups(space.factors[place], columns.level_cells(column), codes[:, place])
        firsts = np.unique(groups, return_index=True)[1]
        found.setdefault(firsts[groups].tobytes(), (column, (groups, names)))
    return dict(found.values())


def volumes(space: Space, codes: Float[np.ndarray, "k d"]) -> Float[np.ndarray, " k"]:
    """The share of the space that each stands for. Candidates crowd around the best ones."""
    if not space.is_continuous:
        return np.full(len(codes), 1 / len(codes))
    rng = np.random.default_rng(0)
    distances = np.zeros((_PROBES, len(codes)), np.float32)
    for factor, column in zip(space.factors, codes.T.astype(np.float32), strict=True):
        if factor.interval:
            distances += (rng.random((_PROBES, 1), np.float32) - column) ** 2
        else:
            distances += rng.choice(np.unique(column), (_PROBES, 1)) != column
    return np.bincount(distances.argmin(1), minlength=len(codes)) / _PROBES


def _groups(
    factor: Factor, cells: list[Any], codes: Float[np.ndarray, " k"]
) -> tuple[Groups, list[Any]]:
    distinct, groups = np.unique(codes, return_inverse=True)
    if factor.interval:
        cells = list(map(factor.at_quantile, distinct))
    else:
        by_code = dict(zip(factor.codes.tolist(), cells, strict=True))
        cells = [by_code[code] for code in distinct.tolist()]
    if not factor.is_numeric or len(distinct) <= _MOST_NUMBERS:
        return groups, cells
    is_real = factor.interval and not factor.interval.integer
    shares = distinct if factor.interval else np.arange(len(distinct)) / len(distinct)
    ranges, firsts, places = np.unique(
        np.minimum(shares * _RANGES, _RANGES - 1).astype(int), True, True
    )
    ends = [
        [factor.at_quantile((k + end) / _RANGES) for end in (0, 1)]
        if is_real
        else [cells[first], cells[after - 1]]
        for k, first, after in zip(ranges, firsts, [*firsts[1:], len(cells)], strict=True)
    ]
    digits = next((d for d in range(3, 16) if len({f"{e[0]:.{d}g}" for e in ends}) == len(ends)), 3)
    names = [" to ".join(f"{float(f'{end:.{digits}g}'):.15g}" for end in pair) for pair in ends]
    return places[groups], names
