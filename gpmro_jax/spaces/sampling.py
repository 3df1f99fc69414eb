"""Entries of a continuous space: spread over it, or near others."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpmro_jax.spaces.matching import Match
from gpmro_jax.spaces.space import Space


def around(
    space: Space, entries: list[Any], steps: Sequence[float], rng: np.random.Generator
) -> list[Any]:
    """Labels and listed levels stay."""
    nearby = []
    for entry, start in zip(entries, space.encode(entries), strict=True):
        moves = np.array(steps)[:, None] * rng.normal(size=(len(steps), len(start)))
        for row in np.clip(start + moves, 0, 1):
            columns = zip(space.factors, space.values(entry), row, strict=True)
            values = [old if f.interval is None else f.at_quantile(u) for f, old, u in columns]
            nearby.append(space.entry(values))
    return nearby


def set_to(space: Space, entries: Sequence[Any], where: Match) -> list[Any]:
    """The entries, with the values that `where` asks for in place of their own."""
    fixed = {place: values for (role, place), values in where.items() if role == space.role}
    return [
        space.entry(
            [
                fixed[p][i % len(fixed[p])] if p in fixed else v
                for p, v in enumerate(space.values(entry))
            ]
        )
        for i, entry in enumerate(entries if fixed else ())
    ]


def sobol_entries(space: Space, count: int, rng: np.random.Generator) -> list[Any]:
    from scipy.stats import qmc  # Slow to import, and finite problems never need it.

    return [
        space.entry([factor.at_quantile(u) for factor, u in zip(space.factors, row, strict=True)])
        for row in qmc.Sobol(len(space.factors), rng=rng).random(count)
    ]
