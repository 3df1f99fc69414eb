"""Tells failures that will recur from those that are bad luck."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from gpmro_jax.surrogate.evidence import Data, Grid, tally
from gpmro_jax.surrogate.hyperparameters import Assumptions
from gpmro_jax.surrogate.memory import Memory
from gpmro_jax.surrogate.regression import regress

_BAD_LUCK = 0.003
"""Failures less likely than this are not put down to chance."""
_RISKY, _TOO_RISKY = 0.5, 0.85
"""Predicted chances of failure, beyond bad luck."""
_MOST_ATTEMPTS = 6
_LEAST_FAILURES_FOR_A_PATTERN = 4


class Usable(NamedTuple):
    to_try: Bool[np.ndarray, " n"]
    safe: Bool[np.ndarray, " n"]
    """Those of them that are more likely to work than not."""
    to_recommend: Bool[np.ndarray, " n"]
    conditions: Bool[np.ndarray, " m"]
    """False where no decision has ever worked, so that nothing can be said."""


def usable(grid: Grid, outcomes: Data, memory: Memory) -> Usable:
    """`outcomes` has the value 1 for each failed trial and 0 for each completed one.

    A decision is ruled out if it cannot be evaluated under some condition that works for others:
    either the pair failed too often for bad luck, or a GP on the outcomes predicts that it would.
    """
    n, m = grid.shape
    everything = np.ones(n, bool)
    if not outcomes.values.any():
        return Usable(everything, everything, everything, np.ones(m, bool))
    failures, successes = (tally((n, m), outcomes.cells[outcomes.values == v]) for v in (1, 0))
    unproven = successes == 0
    works, tried = successes.any(1), (failures + successes).any(1)

    # A failed pair is retried; how often a retry succeeds shows how much is bad luck.
    recovered = ((failures > 0) & ~unproven).sum()
    luck = failures[~unproven].sum() / max((failures + successes)[~unproven].sum(), 1)
    if recovered:
        attempts = int(np.clip(np.ceil(np.log(_BAD_LUCK) / np.log(luck)), 3, _MOST_ATTEMPTS))
    else:
        attempts = 1 if (unproven & (failures >= 2)).sum() >= 4 else 2
    doomed = unproven & (failures >= attempts)

    conditions = ~_dead_conditions(failures, successes, doomed)
    never_worked = ~successes.any(0)
    to_try = ~doomed[:, conditions].any(1)
    # Under a condition that has yet to work, another decision tells more than a retry.
    fresh = to_try & ~failures[:, conditions & never_worked].any(1)
    to_try = fresh if fresh.any() else to_try

    # Among continuous decisions no pair comes twice, so many failures count as recurring too.
    unexplained = failures[:, conditions][unproven[:, conditions]].sum()
    recurs = doomed[:, conditions].any() or unexplained >= _LEAST_FAILURES_FOR_A_PATTERN
    safe = to_try
    if recurs and successes.any():
        kept = outcomes.take(conditions[outcomes.cells % m])
        screened, posterior = regress(grid, kept, Assumptions(is_reward=False), memory, "failures")
        chances = screened.surrogate.warp.reward(posterior.mean)
        # A failed pair is left to its retry, and a condition that has yet to work says nothing.
        untried = unproven & (failures == 0) & conditions & ~never_worked
        risk = np.where(untried, chances - luck, 0).max(1) / (1 - luck)
        if (to_try & (risk < _TOO_RISKY)).any():
            to_try = to_try & (risk < _TOO_RISKY)
            safe = to_try & (works | (risk < _RISKY))

    # Where failures recur, a decision must have been seen to work before it is recommended.
    clean = to_try & ~(unproven & (failures > 0))[:, conditions].any(1)
    proven = clean & works if recurs else clean & (works | ~tried)
    recommended = proven if proven.any() else to_try & works
    return Usable(to_try, safe if safe.any() else to_try, recommended, conditions)


def _dead_conditions(
    failures: Int[np.ndarray, "n m"],
    successes: Int[np.ndarray, "n m"],
    doomed: Bool[np.ndarray, "n m"],
) -> Bool[np.ndarray, " m"]:
    """Those that never worked, on more decisions than the other conditions' record can explain."""
    worked = np.any(successes, axis=0)
    if not worked.any():
        return worked
    bad, good = failures[:, worked].sum(), successes.sum()
    chance = ((bad + 1) / (bad + good + 2)) ** (failures > 0).sum(0)
    many = (failures > 0).sum(0) >= _LEAST_FAILURES_FOR_A_PATTERN
    return ~worked & ((many & (chance < _BAD_LUCK)) | doomed.all(0))
