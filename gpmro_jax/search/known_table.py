"""A table in which every result is known, under a goal and any limits. It needs no JAX."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.errors import InputError
from gpmro_jax.games.exact import Solution, solve_for, true_value
from gpmro_jax.games.goals import Goal, Table
from gpmro_jax.spaces.outcomes import Limits, OutcomeSchema, active, limits_in_words
from gpmro_jax.tables import RewardTable
from gpmro_jax.wording.caveats import Caveat
from gpmro_jax.wording.text import describe

Strategy = Float[np.ndarray, " n"]


@dataclass(frozen=True, eq=False)
class KnownTable:
    """A decision that breaks a limit under any condition is left out.

    With a kit or a threshold, only that cell is lost. A relative score compares with the best of
    what is left. A cell that lacks an outcome which others have under that condition is not known
    to keep its limit.
    """

    table: RewardTable
    goal: Goal
    limits: Limits
    caveats: tuple[Caveat, ...] = ()

    @classmethod
    def of(cls, table: RewardTable, limits: Any = None, **goal: Any) -> Self:
        """A limit is not judged under a condition where its outcome was never measured."""
        own, caveats = active(OutcomeSchema(None, [*table.outcomes]).limits(limits)), []
        for name in own:
            if (unmeasured := np.asarray(np.isnan(table.outcomes[name]).all(0))).all():
                raise InputError(f"{name!r:.60} was never measured, so it cannot have a limit.")
            if unmeasured.any():
                names = _named(table.conditions, unmeasured)
                facts = {"outcome": describe(name), "count": len(names), "of": len(unmeasured)}
                caveats.append(Caveat("unmeasured_outcome", facts | {"conditions": names}))
        return cls(table, Goal.of(len(table.conditions), **goal), own, tuple(caveats))

    @cached_property
    def kept(self) -> Bool[np.ndarray, "n m"]:
        """The cells that count."""
        kept = self._excess <= 0
        return kept if self.goal.loses_cells else kept & kept.all(1, keepdims=True)

    def solve(self) -> Solution:
        conditions = self.table.conditions
        if not self.limits:
            return solve_for(self.goal, self.table.rewards, lambda j: describe(conditions[j]))
        if not len(rows := np.flatnonzero(self.kept.any(1))):
            raise InputError(self._why_none())
        goal, scores, judged = self._scored
        best = solve_for(
            goal, scores[rows], lambda j: describe(conditions[np.flatnonzero(judged)[j]])
        )
        strategy = np.bincount(rows, best.strategy, len(scores))
        caveats = [*self.caveats, *best.caveats]
        if not judged.all():
            caveats.append(Caveat("no_ratio", {"conditions": _named(conditions, ~judged)}))
        if self.goal.threshold is None and (bare := ~self.kept[strategy > 0].any(0)).any():
            caveats.append(Caveat("kit_breaks_limits", {"conditions": _named(conditions, bare)}))
        return replace(
            best,
            strategy=strategy,
            adversary=np.bincount(np.flatnonzero(judged), best.adversary, len(judged)),
            pure_decision=int(rows[best.pure_decision]),
            caveats=caveats,
        )

    def value(self, strategy: Strategy) -> float:
        """The goal's value of any answer, whether or not its decisions keep the limits."""
        goal, scores = self._scored[:2] if self.limits else (self.goal, self.table.rewards)
        return true_value(goal, scores, strategy)

    def keeps_limits(self, strategy: Strategy) -> bool:
        """Whether no member is known to break one. Where only cells are lost, one must not be."""
        broken = np.isfinite(self._excess) & (self._excess > 0)
        return not (
            broken[strategy > 0].all(0) if self.goal.loses_cells else broken[strategy > 0]
        ).any()

    def account(self) -> list[str]:
        if not self.limits:
            return []
        excess = self._excess.ravel() if self.goal.loses_cells else self._excess
        kept = self.kept.ravel() if self.goal.loses_cells else self.kept[:, 0]
        is_broken = (np.isfinite(excess) & (excess > 0)).reshape(len(kept), -1).any(1)
        unknown = int((~kept & ~is_broken).sum())
        return [
            f"Limits: {limits_in_words(self.limits)}, kept by {kept.sum():,} of {len(kept):,} "
            f"{'cells' if self.goal.loses_cells else 'decisions'}"
            + f"; {unknown:,} more lack a measurement"
            * bool(unknown)
        ]

    @cached_property
    def _excess(self) -> Table:
        """How far each cell is past a limit, in standard deviations. It is infinite if unknown."""
        excess, is_unknown = np.zeros((2, *self.table.rewards.shape))
        for name, (low, high) in self.limits.items():
            cells = self.table.outcomes[name]
            # The mean of replicates may miss a limit that each of them meets, by rounding.
            past = np.maximum(low - cells, cells - high) - 1e-14 * np.abs(cells)
            excess = np.fmax(excess, past / (np.nanstd(cells) or 1.0))
            is_unknown += np.isnan(cells) & ~np.isnan(cells).all(0)
        return np.where((is_unknown > 0) & (excess <= 0), np.inf, excess)

    @cached_property
    def _scored(self) -> tuple[Goal, Table, Bool[np.ndarray, " m"]]:
        """The same question as a plain goal on a table of scores, and the conditions kept."""
        goal, rewards = self.goal, self.goal.reward_sign * self.table.rewards
        counted = np.where(self.kept, rewards, rewards.min(0))
        judged = goal.judged_conditions(counted)
        scores = goal.scores(rewards, counted.max(0))[:, judged]
        if self.goal.loses_cells:
            scores = np.where(self.kept[:, judged], scores, scores.min() * (goal.threshold is None))
        plain = goal.on(judged).unscored(minimize=goal.sign < 0)
        return plain, goal.sign * scores, judged

    def _why_none(self) -> str:
        row = int((self._excess.min(1) if self.goal.loses_cells else self._excess.max(1)).argmin())
        spans = (
            f"{describe(name)} runs from {np.fmin.reduce(cells):.6g} to {np.fmax.reduce(cells):.6g}"
            + " and is not always measured" * bool(np.isnan(cells).any())
            for name, cells in ((name, self.table.outcomes[name][row]) for name in self.limits)
        )
        return (
            f"No decision keeps {limits_in_words(self.limits)} under "
            f"{'any' if self.goal.loses_cells else 'every'} condition. The nearest is "
            f"{describe(self.table.decisions[row])}, whose {' and whose '.join(spans)}."
        )


def _named(entries: list[Any], chosen: Any) -> list[str]:
    return [describe(entries[j]) for j in np.flatnonzero(chosen)]
