"""The simplex method on the host, for the many small games of a search. It proves nothing."""

import numpy as np
from jaxtyping import Float

_TOLERANCE = 1e-9
_FARTHEST = 1e5
"""Entries are clipped this many times the game's own scale away, so that none costs precision."""


def equilibrium_of(
    payoffs: Float[np.ndarray, "n m"], caps: Float[np.ndarray, " m"] | None = None
) -> tuple[Float[np.ndarray, " n"], Float[np.ndarray, " m"]]:
    """A max-min strategy and the adversary's weights, each at most its cap.

    With payoffs A whose value is above 0, the adversary's problem is max Σu subject to Au ≤ 1,
    u ≤ caps · Σu and u ≥ 0. The strategy is its dual.
    """
    n, m = payoffs.shape
    floor, bests = payoffs.min(1).max(), payoffs.max(0)
    if caps is None and bests.min() <= floor:
        return np.eye(1, n, payoffs.min(1).argmax())[0], np.eye(1, m, bests.argmin())[0]
    scale = (bests.min() if caps is None else bests.max()) - floor or 1.0
    rows = 1 + np.clip(payoffs - floor, -_FARTHEST * scale, _FARTHEST * scale) / scale
    if caps is not None:
        rows = np.r_[rows, np.eye(m) - caps[:, None]]
    size = len(rows)
    # Distinct right-hand sides keep the method from cycling on ties.
    limits = (np.arange(size) < n) + _TOLERANCE * (1 + np.arange(size) / size)
    entries = np.empty((size + 1, m + 1))
    entries[:size, :m], entries[:size, m], entries[size, :m], entries[size, m] = rows, limits, -1, 0
    basic, nonbasic = m + np.arange(size), np.arange(m)
    for _ in range(100 + 30 * min(size, m)):
        j = entries[size, :m].argmin()
        column = entries[:, j].copy()
        eligible = (column[:size] > _TOLERANCE).nonzero()[0]
        if column[size] > -_TOLERANCE or not len(eligible):
            break
        i = eligible[(np.maximum(entries[eligible, m], 0) / column[eligible]).argmin()]
        entries[:, j] = 0
        entries[i, j] = 1
        row = entries[i] / column[i]
        entries -= column[:, None] * row
        entries[i] = row
        basic[i], nonbasic[j] = nonbasic[j], basic[i]
    duals, weights = np.zeros((2, m + size))
    duals[nonbasic], weights[basic] = entries[size, :m], entries[:size, m]
    return _distribution(duals[m : m + n]), _distribution(weights[:m])


def _distribution(values: Float[np.ndarray, " k"]) -> Float[np.ndarray, " k"]:
    values = (
        np.where(values > 1e-7 * values.max(), values, 0) if values.max() > 0 else values * 0 + 1
    )
    return values / values.sum()
