"""The first trials, made before there is a model to consult."""

import numpy as np

from gpmro_jax.search.encode import Scope
from gpmro_jax.surrogate.evidence import Evidence, tally

_SPREAD_TRIALS = 8
_REPLICATES = 2
_LEAST_RESULTS = 3
_SMALL_GRID = 100


def opening_cell(
    evidence: Evidence, allowed: Scope, horizon: int | None, rng: np.random.Generator
) -> int | None:
    """The next cell of the opening, or None once it is over.

    It spreads pairs over the decisions and conditions, and then repeats two: only a replicate can
    tell noise from a real difference between cells. A claim that there is no noise is tested with
    one, unless the grid is small or the budget covers it.
    """
    completed, (n, m) = evidence.completed, evidence.grid.shape
    cells = np.r_[completed.cells, evidence.pending]
    distinct, counts = np.unique(cells, return_counts=True)
    room = int(allowed.decisions.sum()) * int(allowed.conditions.sum())
    is_open = allowed.decisions[distinct // m] & allowed.conditions[distinct % m]
    is_spread = len(distinct) >= _SPREAD_TRIALS or is_open.sum() == room
    replicates = _REPLICATES if evidence.noise_std != 0 else n * m > max(_SMALL_GRID, horizon or 0)
    if is_spread and completed.size >= min(_LEAST_RESULTS, room):
        once = np.isin(completed.cells, distinct[is_open & (counts == 1)]) & (completed.sides == 0)
        if len(cells) - len(distinct) >= replicates or not once.any():
            return None
        return int(completed.cells[np.argmax(np.where(once, completed.values, -np.inf))])

    # Prefer new pairs, then little-used conditions, then decisions with little-used values.
    encoded, asked = evidence.grid.decisions, tally((n, m), cells)
    crowding = np.zeros(n)
    for column, values in enumerate(encoded[cells // m].T):
        values = np.sort(values)
        near = (np.searchsorted(values, encoded[:, column] + gap) for gap in (-0.1, 0.1))
        crowding -= np.subtract(*near) / encoded.shape[1]
    failures = np.bincount(evidence.outcomes.cells % m, evidence.outcomes.values, m)
    by_decision = np.where(allowed.decisions, crowding + 0.01 * rng.random(n), np.inf)
    by_condition = np.where(allowed.conditions, asked.sum(0) + failures + rng.random(m), np.inf)
    return int(np.argmin(1e9 * asked + 1e4 * by_condition + by_decision[:, None]))
