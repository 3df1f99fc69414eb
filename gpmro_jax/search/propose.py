"""The next pair to evaluate."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from gpmro_jax.algorithms.acquisition import is_noiseless, most_informative
from gpmro_jax.algorithms.closing import closing_cells
from gpmro_jax.algorithms.names import DEFAULT
from gpmro_jax.search.answer import tie_broken, unrepeated_suspects
from gpmro_jax.search.encode import Scope
from gpmro_jax.search.host_model import Subtable
from gpmro_jax.search.inference import Inference
from gpmro_jax.search.initial_design import initial_cell
from gpmro_jax.search.method import Method

Mask = Bool[np.ndarray, "n m"]
PROBES = 1.5
"""A condition under which nothing has worked gets this many trials, times √(all trials)."""


class Proposal(NamedTuple):
    cell: int
    payoffs: tuple[float, ...] | None = None


def propose(
    number: int, inference: Inference, method: Method, wanted: Scope, due: Sequence[int] = ()
) -> Proposal | None:
    """The proposal for trial `number`, among the `wanted` pairs, or None if none is left.

    The cells that are `due` come first.
    """
    rng, evidence = np.random.default_rng([method.seed, number]), inference.evidence
    scope = Scope(*(mine & theirs for mine, theirs in zip(inference.scope, wanted, strict=True)))
    offered, m = np.outer(*scope), len(scope.conditions)
    asked = evidence.tally(pending=True)
    is_due = np.isin(np.arange(asked.size), due).reshape(asked.shape) if len(due) else False
    is_pending = asked > evidence.tally()
    is_due = is_due & offered & ~is_pending
    is_new = ~is_pending & (evidence.tally(evidence.results.has_value) == 0)
    is_exhausted = inference.is_exact and not (offered & is_new).any()
    if not offered.any():
        return None
    is_free = not (is_exhausted or is_due.any())
    if is_free and (cell := initial_cell(evidence, scope, method.horizon, rng)) is not None:
        return Proposal(cell)
    if not inference.has_results:
        return None

    table = inference.subtable(scope.decisions, np.flatnonzero(is_due.any(1)))
    objective, odd = inference.objective(table)
    objective = objective._replace(goal=tie_broken(objective.goal, odd.flat.any()))
    cells = objective.part(table.rows[:, None] * m + np.arange(m))
    allowed = offered.ravel()[cells]

    if is_due.ravel()[cells].any():
        allowed = is_due.ravel()[cells]
    elif is_due.any():
        return Proposal(int(is_due.argmax()))
    else:
        doubted = evidence.results.places.cells(m)[unrepeated_suspects(inference, table, asked)]
        if len(doubted := doubted[offered.flat[doubted]]):
            return Proposal(int(doubted[0]))
        if is_exhausted:
            return None
        has_turn = odd.unproven & (asked.sum(0) < PROBES * np.sqrt(asked.sum()))
        probes = offered & (asked == 0) & (has_turn if allowed.any() else odd.unproven)
        if (probes := probes[table.rows]).any():
            row, column = _likeliest_to_work(table, probes, rng)
            return Proposal(int(table.rows[row] * m + column), hopes(table, row))
    if not allowed.any():
        return None

    # A repeat teaches nothing if there is no noise, or if it would give only a bound again.
    repeats = evidence.results.equal_repeats(*asked.shape)[table.rows]
    is_exact = objective.part(is_noiseless(table.model, repeats)) & (not evidence.next_block)
    is_mute = evidence.tally(evidence.results.sides != 0).ravel()[cells] > 0
    is_spent = ~is_new.ravel()[cells] & (is_mute | is_exact)
    is_spent &= objective.part(table.model.doom_chance()) == 0
    is_spent &= not (table.model.has_mishaps and table.model.mishaps.crashes)
    for limit in objective.limits:  # That outcome may be noisy where the reward is not.
        is_spent &= objective.part(limit.doubt()) < 1e-3
    if inference.is_exact:
        is_spent = ~is_new.ravel()[cells]
    if (allowed & ~is_spent).any():
        allowed = allowed & ~is_spent
    elif inference.is_exact:
        return None

    if method.algorithm != DEFAULT:
        from gpmro_jax.search.engine_rule import select  # The default needs no JAX.

        place, payoffs = select(inference, table, objective, method, allowed, is_spent, rng)
        return Proposal(int(cells.flat[place]), payoffs)
    if method.horizon:
        budget = method.horizon - asked.sum(), method.horizon
        allowed = closing_cells(
            objective, allowed, is_new.ravel()[cells], *budget, rng.standard_normal
        )
    known = {
        "is_pending": is_pending.ravel()[cells],
        "is_mute": is_mute,
        "block": evidence.next_block,
    }
    place = most_informative(objective, allowed, rng.standard_normal, **known)
    return Proposal(int(cells.flat[place]), hopes(table, objective.rows[place // cells.shape[1]]))


def _likeliest_to_work(table: Subtable, probes: Mask, rng: np.random.Generator) -> tuple[int, int]:
    model, risks = table.model, 1e-6 * rng.random(probes.shape)
    if model.surrogate.has_hazard:
        mean, variance = map(model.targets.table, model.surrogate.hazard.posterior[:2])
        risks += mean / np.sqrt(variance + 1e-12)
    return divmod(int(np.where(probes, risks, np.inf).argmin()), probes.shape[1])


def hopes(table: Subtable, row: int) -> tuple[float, ...]:
    """The decision's optimistic rewards, which a trial keeps as the mark of the rule's choice."""
    model = table.model
    hopes = model.surrogate.hyperparameters.warp.reward(model.mean[row] + model.std[row])
    return tuple(np.minimum(hopes, model.seen[1] + model.span).tolist())
