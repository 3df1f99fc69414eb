"""The simplex method for the many small games of a search, on NumPy or JAX. It proves nothing."""

from typing import Any

import numpy as np
from jaxtyping import Float

from gpmro_jax.namespace import iterate, namespace, segment_sum

_TOLERANCE = 1e-9


def equilibrium_of(
    payoffs: Float[Any, "n m"], caps: Float[Any, " m"] | None = None
) -> tuple[Float[Any, " n"], Float[Any, " m"]]:
    """A max-min strategy and the adversary's weights, each at most its cap.

    With payoffs A whose value is above 0, the adversary's problem is max Σu subject to Au ≤ 1,
    u ≤ caps · Σu and u ≥ 0. The strategy is its dual.
    """
    xp, (n, m), dtype = namespace(payoffs), payoffs.shape, payoffs.dtype
    tolerance = max(_TOLERANCE, 30 * float(xp.finfo(dtype).eps))
    floor, bests, farthest = payoffs.min(1).max(), payoffs.max(0), tolerance**-0.55
    if xp is np and caps is None and bests.min() <= floor:
        return np.eye(1, n, payoffs.min(1).argmax())[0], np.eye(1, m, bests.argmin())[0]
    scale = (bests.min() if caps is None else bests.max()) - floor
    scale = xp.where(scale > 0, scale, xp.where(bests.max() > floor, bests.max() - floor, 1))
    # Entries are clipped this many times the game's own scale away, so that none costs precision.
    rows = 1 + xp.clip(payoffs - floor, -farthest * scale, farthest * scale) / scale
    if caps is not None:
        rows = xp.concatenate([rows, xp.eye(m) - caps[:, None]])
    size = len(rows)
    # Distinct right-hand sides keep the method from cycling on ties.
    limits = (np.arange(size) < n) + tolerance * (1 + np.arange(size) / size)
    entries = xp.concatenate([rows, limits[:, None]], 1)
    entries = xp.concatenate([entries, np.append(-np.ones(m), 0)[None]]).astype(dtype)
    entries = np.asfortranarray(entries) if xp is np else entries  # Its columns are the long side.

    def with_pivot(entries: Any, basic: Any, nonbasic: Any) -> tuple[tuple, Any]:
        j = entries[size, :m].argmin()
        column = entries[:size, j]
        ratios = xp.maximum(entries[:size, m], 0) / xp.maximum(column, tolerance)
        i = xp.where(column > tolerance, ratios, np.inf).argmin()
        exists = (entries[size, j] < -tolerance) & (column[i] > tolerance)
        return (entries, basic, nonbasic, i, j), exists

    def exchange(state: tuple) -> tuple[tuple, Any]:
        return with_pivot(*_exchanged(*state))

    first, exists = with_pivot(entries, m + xp.arange(size), xp.arange(m))
    entries, basic, nonbasic, *_ = iterate(xp, exchange, first, 100 + 30 * min(size, m), exists)
    duals = segment_sum(entries[size, :m], nonbasic, m + size)
    weights = segment_sum(entries[:size, m], basic, m + size)
    return _distribution(duals[m : m + n], tolerance), _distribution(weights[:m], tolerance)


def _exchanged(entries: Any, basic: Any, nonbasic: Any, i: Any, j: Any) -> tuple[Any, Any, Any]:
    """Row i's variable leaves the basis, and column j's enters. NumPy works in place, for speed."""
    if (xp := namespace(entries)) is np:
        column = entries[:, j].copy()
        entries[:, j], entries[i, j] = 0, 1
        row = entries[i] / column[i]
        entries -= (row[:, None] * column).T
        entries[i], basic[i], nonbasic[j] = row, nonbasic[j], basic[i]
        return entries, basic, nonbasic
    is_i, is_j = xp.arange(entries.shape[0]) == i, xp.arange(entries.shape[1]) == j
    row = xp.where(is_j, 1, entries[i]) / entries[i, j]
    entries = xp.where(
        is_i[:, None], row[None], entries * ~is_j[None] - xp.outer(entries[:, j], row)
    )
    return entries, xp.where(is_i[:-1], nonbasic[j], basic), xp.where(is_j[:-1], basic[i], nonbasic)


def _distribution(values: Float[Any, " k"], tolerance: float) -> Float[Any, " k"]:
    values = values * (values > 100 * tolerance * values.max())
    values = namespace(values).where(values.max() > 0, values, 1)
    return values / values.sum()
