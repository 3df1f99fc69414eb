"""The next pair to evaluate."""

from typing import NamedTuple

import numpy as np

from gpmro_jax.algorithms.names import DEFAULT
from gpmro_jax.search.checks import cell_to_confirm, cell_to_repeat
from gpmro_jax.search.encode import Scope
from gpmro_jax.search.method import Method
from gpmro_jax.search.opening import opening_cell
from gpmro_jax.search.outlook import Outlook
from gpmro_jax.search.query import query
from gpmro_jax.surrogate.evidence import tally
from gpmro_jax.surrogate.fit import Model

_TRIALS_PER_RISK = 4


class Proposal(NamedTuple):
    cell: int
    payoffs: tuple[float, ...] | None = None


def propose(
    number: int, model: Model, method: Method, scope: Scope, wanted: Scope
) -> Proposal | None:
    """The proposal for trial `number`, among the `wanted` pairs, or None if none is left."""
    rng = np.random.default_rng([method.seed, number])
    evidence, usable = model.evidence, model.usable
    asked = np.r_[evidence.completed.cells, evidence.pending]
    conditions = scope.conditions & wanted.conditions
    live = conditions & usable.conditions
    open_ = Scope(
        scope.decisions & wanted.decisions & usable.to_try, live if live.any() else conditions
    )
    cells = np.outer(*open_)
    is_exact = evidence.noise_std == 0 and (model.fitted is None or model.fitted.noise_std == 0)
    if not cells.any():
        return None
    is_exhausted = is_exact and not (cells & (tally(cells.shape, asked) == 0)).any()
    if (
        not is_exhausted
        and (cell := opening_cell(evidence, open_, method.horizon, rng)) is not None
    ):
        return Proposal(cell)
    if model.fitted is None:
        return None

    outlook = Outlook(model, method.goal, scope, method.order(len(cells)))
    allowed = outlook.part(cells)
    if (cell := cell_to_repeat(outlook, allowed)) is not None:
        return Proposal(cell)
    if is_exhausted:
        return None
    dropped = np.setdiff1d(np.flatnonzero(conditions), outlook.columns)
    if len(dropped) and (number.bit_count() == 1 or not allowed.any()):
        # Ever more rarely, see if a dropped condition works with a promising decision.
        column = rng.choice(dropped)
        tried = tally(cells.shape, np.r_[evidence.outcomes.cells, evidence.pending])[:, column]
        ranks = np.lexsort((-model.fitted.forecast.mean.mean(1), tried, ~open_.decisions))
        return Proposal(int(ranks[0] * cells.shape[1] + column))

    count = evidence.outcomes.size + len(evidence.pending)
    if method.algorithm == DEFAULT:
        left = None if method.horizon is None else method.horizon - count
        if (cell := cell_to_confirm(outlook, allowed, left, method.closing)) is not None:
            return Proposal(cell)
    # A wild result keeps its pair in doubt until the repeat is in, and one repeat will do.
    awaited = outlook.marked(np.intersect1d(outlook.forecast.unsettled.cells, evidence.pending))
    allowed = allowed & ~awaited if (allowed & ~awaited).any() else allowed
    # The best decisions often lie at the edge of a failing region, so now and then test it.
    safe = allowed & usable.safe[outlook.rows, None]
    allowed = safe if count % _TRIALS_PER_RISK and safe.any() else allowed
    if method.algorithm == DEFAULT:
        cell = query(outlook, allowed, rng)
        return Proposal(cell, tuple(outlook.forecast.hopes(cell // cells.shape[1]).tolist()))
    from gpmro_jax.search.engine_rule import select  # The default needs no JAX.

    return Proposal(*select(outlook, method, allowed, rng))
