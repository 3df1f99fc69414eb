"""The next decision, where no condition is chosen: a trial is a whole row, or conditions happen."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool

from gpmro_jax.algorithms.acquisition import SPREAD_TRIALS, cell_gains
from gpmro_jax.algorithms.names import DEFAULT
from gpmro_jax.algorithms.whole_rows import SPREAD_ROWS, row_gains
from gpmro_jax.models.likelihood import Kind
from gpmro_jax.search.answer import tie_broken, unrepeated_suspects
from gpmro_jax.search.encode import Scope
from gpmro_jax.search.evidence import Evidence
from gpmro_jax.search.inference import Inference
from gpmro_jax.search.initial_design import crowding
from gpmro_jax.search.method import Method
from gpmro_jax.search.propose import Proposal, hopes


def propose_decision(
    number: int, inference: Inference, method: Method, wanted: Scope, due: Sequence[int] = ()
) -> Proposal | None:
    """As `propose`. The proposal's cell is the first of its row."""
    rng, evidence = np.random.default_rng([method.seed, number]), inference.evidence
    scope = Scope(inference.scope.decisions & wanted.decisions, inference.scope.conditions)
    asked, m, in_rows = evidence.tally(pending=True), len(scope.conditions), evidence.grid.in_rows
    is_pending = asked > evidence.tally()
    is_new = ~is_pending & (evidence.tally(evidence.results.has_value) == 0) & scope.conditions
    offered = scope.decisions & (is_new.any(1) if inference.is_exact else True)
    if not (offered.any() and scope.conditions.any()):
        return None
    for row in np.array(due, int) // m if in_rows else ():
        if offered[row] and not is_pending[row].any():
            return Proposal(int(row) * m)
    if (first := _initial(inference, scope._replace(decisions=offered), rng)) is not None:
        return Proposal(first * m)

    table = inference.subtable(offered)
    objective, odd = inference.objective(table)
    objective = objective._replace(goal=tie_broken(objective.goal, odd.flat.any()))
    rows, pending = table.rows[objective.rows], objective.part(is_pending[table.rows])
    if not (offered[rows].any() and len(objective.columns)):
        return None
    allowed = np.broadcast_to(offered[rows][:, None], pending.shape)
    if method.algorithm != DEFAULT:
        from gpmro_jax.search.engine_rule import select  # The default needs no JAX.

        place, payoffs = select(inference, table, objective, method, allowed, ~allowed, rng)
        return Proposal(int(rows[place // allowed.shape[1]]) * m, payoffs)
    if in_rows:
        gains, leader = row_gains(objective, rng.standard_normal)
        # A suspect is worth a whole row if it is very good, or in the leader.
        owners = evidence.results.places.rows
        matters = (table.kinds == Kind.TOO_HIGH) | np.isin(owners, rows[leader > 0])
        doubted = owners[matters & unrepeated_suspects(inference, table, asked)]
        gains = np.where(np.isin(rows, doubted), np.inf, gains)
        gains = np.where(pending.any(1), -1 / (1 + gains), gains)  # A pending row comes last.
    else:
        known = {"block": evidence.next_block, "is_pending": pending}
        cells, worth, _ = cell_gains(objective, allowed, rng.standard_normal, **known)
        cells, once = np.unique(cells, return_index=True)
        # A condition comes up about as often as it has so far.
        odds = (evidence.tally().sum(0) + 1)[objective.columns]
        down, across = np.divmod(cells, len(odds))
        gains = np.bincount(down, worth[once] * odds[across], len(rows))
    best = int(np.where(offered[rows], gains, -np.inf).argmax())
    return Proposal(int(rows[best]) * m, hopes(table, objective.rows[best]))


def _initial(inference: Inference, allowed: Scope, rng: np.random.Generator) -> int | None:
    """Decisions are spread out. Then the best row is repeated once, which shows the noise."""
    evidence, in_rows = inference.evidence, inference.evidence.grid.in_rows
    has_value = evidence.results.has_value
    counts = evidence.tally(has_value, pending=True)
    trials = counts.max(1) if in_rows else counts.sum(1)
    asked, needed = (
        evidence.tally(pending=True).sum(1) > 0,
        SPREAD_ROWS if in_rows else SPREAD_TRIALS,
    )
    is_spread = trials.sum() >= needed or (in_rows and asked[allowed.decisions].all())
    if not (is_spread and inference.has_results and has_value.sum() >= min(3, counts.size)):
        return int(np.argmin(1e9 * (asked + trials) + crowding(evidence, allowed, rng)))
    if in_rows and trials.max() == 1 and evidence.assumed.noise_std is None:
        return _best_measured(evidence, allowed.decisions)
    return None


def _best_measured(evidence: Evidence, allowed: Bool[np.ndarray, " n"]) -> int | None:
    results = evidence.results.take(evidence.results.has_value)
    counts = np.bincount(results.places.rows, minlength=len(allowed)) * allowed
    means = np.bincount(results.places.rows, results.values, len(allowed)) / np.maximum(counts, 1)
    is_full = (counts == counts.max()) & (counts > 0)
    return int(np.where(is_full, means, -np.inf).argmax()) if is_full.any() else None
