"""The models of the reward and of the limited outcomes, seen through the goal."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool

from gpmro_jax.algorithms.contenders import contenders
from gpmro_jax.algorithms.objective import ObjectivePosterior
from gpmro_jax.games.goals import Goal
from gpmro_jax.models.data import steps_between
from gpmro_jax.models.draws import MOST_CELLS, Predictive
from gpmro_jax.models.limits import Limit
from gpmro_jax.search.cache import Cache, Same
from gpmro_jax.search.degenerate import Degeneracies, degeneracies
from gpmro_jax.search.encode import Scope
from gpmro_jax.search.evidence import Evidence
from gpmro_jax.search.host_model import HostModel, Rows, Subtable

RULED_OUT = 0.9
"""A decision is out once it is this likely to fail, or to break a limit."""


class Limited(NamedTuple):
    """An outcome with a limit. Its model has the sign in which a breach is low, as a penalty is."""

    name: str
    host: HostModel
    sign: float
    ends: tuple[float, float]
    """In the user's sign."""


class Inference(HostModel):
    def __init__(
        self,
        evidence: Evidence,
        goal: Goal,
        scope: Scope,
        seed: int,
        cache: Cache,
        limited: tuple[Limited, ...] = (),
    ) -> None:
        super().__init__(evidence, [seed], cache)
        self.goal, self.scope = goal, scope
        self.limited = [own for own in limited if own.host.has_results]

    def marginals(self) -> ObjectivePosterior:
        """The goal on each cell's own posterior, for the whole pool and as of the last fit."""
        limits = tuple(self._limit(own, own.host.marginal()) for own in self.limited)
        goal, parts = self.goal.on(self.scope.conditions), map(np.flatnonzero, self.scope)
        return ObjectivePosterior(self.marginal(), goal, next(parts), next(parts), limits)

    def subtable(self, wanted: Bool[np.ndarray, " n"] | None = None, due: Any = ()) -> Subtable:
        """The model on all decisions, or on the most promising ones of a large table."""
        rows = self._shortlist(self.scope.decisions if wanted is None else wanted)
        recent = (host.recent_rows for host in (self, *(own.host for own in self.limited)))
        return self.on_rows(np.unique(np.r_[rows, *recent, due].astype(int)))

    def objective(
        self, table: Subtable, has_limits: bool = True
    ) -> tuple[ObjectivePosterior, Degeneracies]:
        """The goal on the decisions and conditions that count, and why other conditions do not."""
        model = table.model.surrogate.hyperparameters
        odd = degeneracies(self.evidence, table.kinds, model, self.goal, self.scope)
        rows = self.scope.decisions[table.rows] & ~ruled_out(table.model, odd.counted)
        goal = self.goal.on(odd.counted) if odd.counted.any() else self.goal
        parts = np.flatnonzero(rows), np.flatnonzero(odd.counted)
        limits = (
            self._limit(o, o.host.on_rows(table.rows).model, table.rows)
            for o in self.limited * has_limits
        )
        return ObjectivePosterior(table.model, goal, *parts, tuple(limits)), odd

    def _limit(self, own: Limited, model: Predictive, rows: Any = slice(None)) -> Limit:
        results, (low, high) = own.host.evidence.results, sorted(own.sign * e for e in own.ends)
        # A result that equals the limit keeps it, so the line lies half a step further out.
        slack = (steps_between(results.values, results.present)[1] or model.span) / 2
        low, high = low - slack * (low in results.values), high + slack * (high in results.values)
        is_awaited = self.evidence.tally(pending=True) > own.host.evidence.tally()
        return Limit(model, low, high, is_awaited[rows])

    def _shortlist(self, wanted: Bool[np.ndarray, " n"]) -> Rows:
        most, rows = max(MOST_CELLS // len(self.goal.prior), 16), self.scope.decisions
        if rows.sum() <= most:
            return np.flatnonzero(rows)
        marginals = self.marginals()
        models = Same(marginals.model), *(Same(limit.model) for limit in marginals.limits)
        key = *models, Same(self.goal), rows.tobytes(), marginals.columns.tobytes()
        ranked = self._cache.recall(
            "ranking", key, lambda: marginals.rows[contenders(marginals, (2.0, -1.0))]
        )
        return np.r_[ranked[:most], ranked[wanted[ranked]][: most // 2]]


def ruled_out(model: Predictive, conditions: Bool[np.ndarray, " m"]) -> Bool[np.ndarray, " n"]:
    """The decisions that have failed under a condition more often than bad luck explains."""
    if not model.has_mishaps:
        return np.zeros(model.targets.rows, bool)
    fails = (model.mishaps.real > RULED_OUT) & (model.mishaps.levels == -np.inf)
    return fails[:, conditions].any(1)
