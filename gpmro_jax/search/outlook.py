"""The forecast as the goal sees it: scores, on the decisions and conditions that count."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Bool, Int
from scipy.special import ndtr

from gpmro_jax.games.goals import Goal, Row, Table
from gpmro_jax.search.blind_spots import flat, without_ratio
from gpmro_jax.search.encode import Scope
from gpmro_jax.surrogate.evidence import tally
from gpmro_jax.surrogate.fit import Model

_RIVALS = 32
_DRAWS = np.random.default_rng(0).normal(size=(32, _RIVALS, 1))
_AVERAGE_SHARE = 1e-4


class Outlook:
    """Its tables are indexed by `rows` and `columns`."""

    def __init__(
        self, model: Model, goal: Goal, scope: Scope, order: Int[np.ndarray, " n"]
    ) -> None:
        """`order` shuffles the decisions, so that ties do not go to the first in a user's table."""
        assert model.fitted is not None
        self.model, self.fitted, self.forecast = model, model.fitted, model.fitted.forecast
        decisions = scope.decisions & model.usable.to_try
        self.ratioless = scope.conditions & without_ratio(model, goal, int(decisions.sum()))
        conditions = scope.conditions & model.usable.conditions
        if (conditions & ~self.ratioless).any():
            conditions = conditions & ~self.ratioless
        self.rows, self.columns = order[decisions[order]], np.flatnonzero(conditions)
        self.goal = goal.on(conditions) if conditions.any() else goal
        self._scores: dict[float, Table] = {}

    def part(self, table: Any) -> Any:
        rows = table.take(self.rows, 0)
        return rows if len(self.columns) == table.shape[1] else rows.take(self.columns, 1)

    def cell(self, row: Any, column: Any) -> Any:
        return self.rows[row] * self.forecast.mean.shape[1] + self.columns[column]

    def marked(self, cells: Int[np.ndarray, " t"]) -> Bool[np.ndarray, "n m"]:
        return self.part(tally(self.forecast.mean.shape, cells) > 0)

    @cached_property
    def unasked(self) -> Bool[np.ndarray, "n m"]:
        """The cells with neither a result nor a pending trial."""
        evidence = self.model.evidence
        return ~self.marked(np.r_[evidence.completed.cells, evidence.pending])

    @cached_property
    def leaning(self) -> Goal:
        """The goal, with ties going to the better average. In a flat worst case all is a tie."""
        return replace(
            self.goal, chi=self.goal.chi * (0.5 if len(self.flat) else 1 - _AVERAGE_SHARE)
        )

    @cached_property
    def flat(self) -> Int[np.ndarray, " k"]:
        return flat(self.model, self.goal, self.rows, self.columns)

    @cached_property
    def pooling(self) -> float:
        """The share of a cell's deviation that is left once the goal has averaged over cells."""
        goal = self.goal
        weights = goal.blend(goal.adversary(np.arange(len(goal.prior), dtype=float)))
        return float(np.sqrt(0.3 + 0.7 * weights @ weights))

    @cached_property
    def spread(self) -> float:
        """A measure of how much the scores of the measured cells differ, penalties aside."""
        seen = self.scores(0)[self.marked(self.fitted.believed.cells)]
        if self.goal.threshold is not None:
            return 1.0
        return 2 * float(np.quantile(seen, 0.95) - np.median(seen)) if len(seen) else 0.0

    def rewards(self, width: float) -> Table:
        return self._signed(self.part(self.forecast.at(width)))

    def margins(self, width: float) -> Table:
        """The scores before any threshold, this many deviations above their median."""
        rewards = self.rewards(width)
        if self.goal.relative is None:
            return rewards
        return self.goal.margins(rewards, np.maximum(rewards, self.best(-width / 2)))

    def scores(self, width: float) -> Table:
        """The same for the scores. A threshold's is the chance of reaching it."""
        if width not in self._scores:
            if self.goal.threshold is None:
                self._scores[width] = self.margins(width)
            else:
                self._scores[width] = ndtr(self._lead + width)
        return self._scores[width]

    def best(self, width: float) -> Row:
        """Each condition's best reward, this many deviations above its mean."""
        mean, std, known = self._best_latent
        low, high = self.forecast.bounds
        high = min(high, self.forecast.seen[1] + self.forecast.span)
        best = np.clip(self.forecast.surrogate.warp.reward(mean + width * std), low, high)
        return self._signed(np.maximum(best, known))

    def certified(self, lower: Table, upper: Table) -> tuple[Table, Table]:
        """Bounds on the scores that hold wherever these bounds on the rewards do."""
        lower, upper = self._signed(self.part(lower)), self._signed(self.part(upper))
        if self.goal.relative is None:
            return self.goal.scores(lower), self.goal.scores(upper)
        least_best = np.maximum(upper, _best_of_the_others(lower))
        if self.goal.relative == "ratio":  # Where all may be 0, any may also be the best.
            upper, least_best = (np.where(least_best == 0, 1e-100, t) for t in (upper, least_best))
        return (
            self.goal.scores(lower, np.maximum(lower, _best_of_the_others(upper))),
            self.goal.scores(upper, least_best),
        )

    def _signed(self, rewards: Any) -> Any:
        """A ratio's rewards cannot cross 0."""
        if self.goal.relative != "ratio":
            return rewards
        if not self.goal.minimize:
            return np.maximum(rewards, 0)
        # Below the least cost seen, bend towards 0 and never reach it.
        least = min(self.forecast.seen[1], -1e-9 * self.forecast.span)
        return np.where(rewards > least, least / (2 - np.maximum(rewards, least) / least), rewards)

    @cached_property
    def _lead(self) -> Table:
        """By how many deviations each cell passes the threshold."""
        middle, needed = self.margins(0), self.goal.reward_sign * (self.goal.threshold or 0)
        reach = np.where(middle >= needed, middle - self.margins(-1), self.margins(1) - middle)
        lead = (middle - needed) / np.maximum(reach, 1e-9 * np.ptp(middle) + 1e-300)
        return np.where((reach == 0) & (middle == needed), 9, np.clip(lead, -9, 9))

    @cached_property
    def _best_latent(self) -> tuple[Row, Row, Row]:
        mean, std = self.part(self.forecast.mean), self.part(self.forecast.std)
        hopes = self.rewards(2.0)
        count = min(_RIVALS, len(mean))
        rivals = np.argpartition(-hopes, count - 1, 0)[:count]
        mean, std = np.take_along_axis(mean, rivals, 0), np.take_along_axis(std, rivals, 0)
        bests = (mean + std * _DRAWS[:, :count]).max(1)
        return bests.mean(0), bests.std(0), self.rewards(-1.0).max(0)


def _best_of_the_others(table: Table) -> Table:
    if len(table) == 1:
        return np.full(table.shape, -np.inf)
    second, first = np.partition(table, -2, 0)[-2:]
    return np.asarray(np.where(table == first, second, first))
