"""The exact solution of a known table, for any goal. It needs no JAX."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np
from jaxtyping import Float

from gpmro_jax.errors import InputError, NumericalError
from gpmro_jax.frames import as_array
from gpmro_jax.games.goals import Goal, GoalKeywords, Table, check_keywords
from gpmro_jax.games.labels import in_column_order
from gpmro_jax.games.mixes import best_mix
from gpmro_jax.games.proof import Proof, ScoredGame
from gpmro_jax.games.remarks import flat_caveat, flat_conditions, threshold_caveat
from gpmro_jax.games.subsets import Kits, SmallMixes, Subsets
from gpmro_jax.wording.caveats import Caveat
from gpmro_jax.wording.progress import progress_bar

MIX_SECONDS, SUBSET_SECONDS = 60.0, 30.0
_LARGEST = 8e307
"""The difference of two scores must be a float too."""
_POLISHED_CELLS = 400
_WORK_BEFORE_HIGHS, _WORK_PER_STEP = 60_000_000, 20_000
"""In cells read, with a step's own overhead counted as cells. It is about a second."""
_MOST_HIGHS_CELLS = 100_000
"""On larger tables HiGHS does not keep to a time limit."""


@dataclass(frozen=True)
class Solution:
    """All values are the goal's, in the user's sign and units."""

    strategy: Float[np.ndarray, " n"]
    """The answer. A kit's members have equal shares."""
    adversary: Float[np.ndarray, " m"]
    """Weights on conditions that hold the answer to its value."""
    mixed_optimum: float
    """The value of the best mix of any size, whatever the form of the answer."""
    pure_optimum: float
    pure_decision: int
    value: float = math.nan
    average: float = math.nan
    """The answer's mean score over conditions, under the prior."""
    lower: float = -math.inf
    upper: float = math.inf
    """The answer's value and the best of its form both lie in [lower, upper]."""
    caveats: list[Caveat] = field(default_factory=list)
    """What makes the answer less useful, each with a `kind` and its `facts`."""

    @property
    def warnings(self) -> list[str]:
        """`caveats` in words."""
        return [caveat.message() for caveat in self.caveats]


def solve(
    table: Any,
    *,
    minimize: bool = False,
    chi: float = 1.0,
    prior: Any = None,
    **goal: Unpack[GoalKeywords],
) -> Solution:
    """The best strategy and the best single decision for an (n, m) table of rewards.

    Among equally good answers it gives the one with the best average.

    Args:
        minimize: Treat the table as costs.
        chi: The weight of the worst case. The rest goes to the average under `prior`.
        prior: One probability per condition. None is uniform. A dict or a Series is matched
            by label with the columns of a DataFrame.
        goal: `relative`, `threshold`, `tail`, `at_most` or `best_of`, as in `GoalKeywords`.

    >>> solve([[1.0, 0.0], [0.0, 1.0]]).value
    0.5
    """
    check_keywords(goal, solve.__annotations__)
    rewards, prior = _checked_table(table), in_column_order(prior, table)
    whole = Goal.of(rewards.shape[1], minimize=minimize, chi=chi, prior=prior, **goal)
    return solve_for(whole, rewards, "column {}".format)


def best_value_bound(goal: Goal, scores: Table) -> float:
    """A value that no answer of the goal's form exceeds, which is tight for a small table."""
    proof = best_mix(ScoredGame(scores, goal), time.monotonic() + MIX_SECONDS, False)
    if not goal.best_of and np.count_nonzero(proof.strategy) <= (goal.at_most or math.inf):
        return proof.upper
    return _best_subset(proof, []).upper


@progress_bar("Solving")
def solve_for(goal: Goal, table: Table, name: Callable[[int], str]) -> Solution:
    """`solve`, where `name` says what the warnings call a condition."""
    game, kept = _game(goal, table)
    proof = best_mix(game, time.monotonic() + MIX_SECONDS, game.scores.size <= _POLISHED_CELLS)
    warnings = _doubts(proof)
    strategy, adversary, value, average = (
        proof.strategy,
        proof.adversary,
        proof.value,
        proof.average,
    )
    upper = proof.upper
    if goal.best_of or np.count_nonzero(strategy) > (goal.at_most or math.inf):
        best = _best_subset(proof, warnings)
        strategy = np.bincount(best.members, best.shares, len(strategy))
        adversary = game.goal.adversary(game.goal.outcomes(strategy, game.scores))
        value, average, upper = best.value, best.average, best.upper
    if np.abs(game.scores).max() == _LARGEST:
        warnings.append(f"Scores beyond ±{_LARGEST:g} were cut to that size. Rescale the table.")
    caveats = [Caveat("inexact", {"cause": cause}) for cause in warnings]
    flat = flat_conditions(game.goal, game.scores, value, game.tolerance(value))
    if flat.any():
        caveats.append(flat_caveat(goal, [name(j) for j in np.flatnonzero(kept)[flat].tolist()]))
    caveats += threshold_caveat(goal, game.scores)
    if not kept.all():
        names = [name(j) for j in np.flatnonzero(~kept).tolist()]
        caveats.append(Caveat("no_ratio", {"conditions": names}))

    def shown(number: float) -> float:
        return goal.sign * number + 0.0  # Never -0.

    ends = sorted([shown(value), shown(max(upper, value))])
    if strategy is proof.strategy and proof.is_closed:
        value = proof.optimum
    return Solution(
        strategy,
        np.bincount(np.flatnonzero(kept), adversary, len(kept)),
        shown(max(proof.optimum, game.floor)),
        shown(game.floor),
        proof.single,
        shown(value),
        shown(average),
        ends[0],
        ends[1],
        caveats,
    )


def true_value(goal: Goal, table: Table, strategy: Float[np.ndarray, " n"]) -> float:
    """The goal's value of any answer, in the user's sign and units."""
    game, _ = _game(goal, table)
    if goal.best_of:
        game, strategy = (
            ScoredGame(goal.outcomes(strategy, game.scores)[None], game.goal),
            np.ones(1),
        )
    return goal.sign * game.judge(strategy)[0] + 0.0


def _checked_table(table: Any) -> Table:
    try:
        rewards = as_array(table)
        # By casting, since JAX's narrow floats, such as bfloat16, have no kind of their own.
        is_real = np.can_cast(rewards.dtype, np.longdouble)
    except (TypeError, ValueError) as error:
        if type(error).__name__ == "TracerArrayConversionError":  # By name, so as to need no JAX.
            raise InputError(
                "`solve` runs on the host, so it cannot take a traced table. Under jit, vmap or "
                "scan, use gm.games.solve_game(table)."
            ) from error
        is_real = False
    if not is_real:
        raise InputError(f"table must hold real numbers in a regular shape, not {table!r:.60}.")
    if rewards.ndim != 2:
        raise InputError(f"table must be a matrix, but has shape {rewards.shape}.")
    if rewards.size == 0:
        raise InputError("table is empty. Give at least one entry.")
    if np.ma.is_masked(table) or not np.isfinite(rewards).all():
        raise InputError("table holds NaN, infinity or a masked entry. Give finite numbers.")
    return rewards.astype(np.float64)


def _game(goal: Goal, table: Table) -> tuple[ScoredGame, np.ndarray]:
    rewards = goal.reward_sign * table
    kept = goal.judged_conditions(rewards)
    goal = goal if kept.all() else goal.on(kept)
    if goal.tail == 1:  # The tail is everything.
        goal = replace(goal, chi=0.0, tail=None)
    with np.errstate(over="ignore"):
        scores = goal.scores(rewards[:, kept])
    return ScoredGame(np.clip(scores, -_LARGEST, _LARGEST), goal), kept


def _doubts(proof: Proof) -> list[str]:
    """Says why a gap remains. One that nothing explains is an error."""
    gap = proof.upper - proof.value
    if proof.is_closed:
        return []
    if proof.exact_optimum is not None or gap <= proof.rounding:
        gap = gap if proof.exact_optimum is None else proof.optimum - proof.value
        cause = (
            "Large scores cancel in the best mix, so it needs more digits than a float has. As "
            f"rounded here, it may fall short of the optimum by up to {gap:.3g}."
        )
        return [cause] if gap > 1e-9 * np.quantile(proof.game.sizes, 0.1) else []
    if proof.was_cut_short:
        return [
            "The table is too large to prove the best mix, which may be better by up to "
            f"{gap:.3g}. Use fewer decisions or conditions, or scores that are closer in size."
        ]
    raise NumericalError(
        f"The best mix found cannot be proved: another may be better by {gap:.3g}. Bring the "
        "largest entries of the table closer in size to the others."
    )


def _best_subset(relaxed: Proof, warnings: list[str]) -> Subsets:
    """First the best value, and then the best average at that value."""
    goal, deadline = relaxed.game.goal, time.monotonic() + SUBSET_SECONDS
    size = min(goal.most_decisions or 1, len(relaxed.strategy))
    best = Kits(relaxed, size) if goal.best_of or size == 1 else SmallMixes(relaxed, size, deadline)
    if not _finish(best, deadline):
        warnings.append(
            f"The search for the best {size} decisions was stopped after {SUBSET_SECONDS:g} s. "
            f"Another set may be better by up to {best.upper - best.value:.3g}. Ask for fewer "
            "decisions, or shorten the table."
        )
    elif goal.chi > 0:
        best.breaks_ties = True
        if not _finish(best, deadline):
            warnings.append(
                f"The value is the best possible, but after {SUBSET_SECONDS:g} s it is still open "
                "whether another set with that value has a better average."
            )
    return best


def _finish(best: Subsets, deadline: float) -> bool:
    """Branch; if that is slow, ask HiGHS; and if it settles nothing, go on branching."""
    steps = best.steps()
    if not _exhaust(best, steps, _WORK_BEFORE_HIGHS, deadline):
        if len(best.candidates) * len(best.game.goal.prior) <= _MOST_HIGHS_CELLS:
            from gpmro_jax.games.integer import improve  # SciPy's optimisers are slow to import.

            can_enumerate = math.comb(len(best.candidates), best.size - 1) < 10**7
            share, now = 0.2 if can_enumerate else 0.8, time.monotonic()
            if improve(best, now + share * (deadline - now)):
                return True
        if not _exhaust(best, steps, math.inf, deadline):
            return False
    if not best.breaks_ties:
        best.upper = min(best.upper, max(best.value, best.unresolved))
    return True


def _exhaust(best: Subsets, steps: Iterator[int], work: float, deadline: float) -> bool:
    for cells in steps:
        if best.needed_value > best.upper and not best.breaks_ties:
            break
        work -= cells + _WORK_PER_STEP
        if work < 0 or time.monotonic() > deadline:
            return False
    return True
