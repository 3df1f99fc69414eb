"""The first trials, made before there is a model to consult."""

import numpy as np

from gpmro_jax.algorithms.acquisition import REPLICATES, SPREAD_TRIALS
from gpmro_jax.search.encode import Scope
from gpmro_jax.search.evidence import Evidence

_LEAST_RESULTS = 3
_SMALL_GRID = 100


def initial_cell(
    evidence: Evidence, allowed: Scope, horizon: int | None, rng: np.random.Generator
) -> int | None:
    """The next cell of the design, or None once it is over.

    It spreads pairs over the decisions and conditions, and then repeats two: only a replicate can
    tell noise from a real difference between cells. A claim that there is no noise is tested with
    one, unless the grid is small or the budget covers it.
    """
    results, (n, m) = evidence.results, evidence.grid.shape
    completed = results.take(results.has_value)
    cells = np.r_[completed.places.cells(m), evidence.pending.cells(m)]
    distinct, counts = np.unique(cells, return_counts=True)
    room = int(allowed.decisions.sum()) * int(allowed.conditions.sum())
    is_open = allowed.decisions[distinct // m] & allowed.conditions[distinct % m]
    lost = np.setdiff1d(results.places.cells(m), distinct) if len(distinct) else distinct
    failed = int((allowed.decisions[lost // m] & allowed.conditions[lost % m]).sum())
    is_spread = len(distinct) >= SPREAD_TRIALS or is_open.sum() + failed == room
    is_noisy = evidence.assumed.noise_std != 0
    replicates = REPLICATES if is_noisy else n * m > max(_SMALL_GRID, horizon or 0)
    if is_spread and len(completed.values) >= min(_LEAST_RESULTS, max(room - failed, 1)):
        cells, repeats = completed.places.cells(m), len(cells) - len(distinct)
        once = np.isin(cells, distinct[is_open & (counts == 1)]) & (completed.sides == 0)
        if repeats >= replicates or not once.any():
            return None
        return int(cells[np.argmax(np.where(once, completed.values, -np.inf))])

    # Prefer new pairs, then little-used conditions, then decisions with little-used values.
    asked, by_decision = evidence.tally(pending=True), crowding(evidence, allowed, rng)
    by_condition = np.where(allowed.conditions, asked.sum(0) + rng.random(m), np.inf)
    return int(np.argmin(1e9 * asked + 1e4 * by_condition + by_decision[:, None]))


def crowding(evidence: Evidence, allowed: Scope, rng: np.random.Generator) -> np.ndarray:
    """How often each decision's values have been asked for. It is infinite if not allowed."""
    encoded = np.hstack(evidence.grid.decisions[:2])
    counts = 0.01 * rng.random(len(encoded))
    asked = encoded[np.r_[evidence.results.places.rows, evidence.pending.rows]]
    for column, values in enumerate(asked.T):
        values = np.sort(values)
        near = (np.searchsorted(values, encoded[:, column] + gap) for gap in (-0.1, 0.1))
        counts -= np.subtract(*near) / encoded.shape[1]
    return np.where(allowed.decisions, counts, np.inf)
