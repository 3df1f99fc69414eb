"""The model's belief as a goal sees it. It runs on NumPy or JAX arrays."""

from collections.abc import Callable
from functools import reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpmro_jax.games.goals import Goal
from gpmro_jax.models.draws import Predictive, Table, Tables
from gpmro_jax.namespace import namespace, when

if TYPE_CHECKING:
    from gpmro_jax.models.limits import Limit

RISK = 0.05
"""An answer with more than this chance of failing, or of breaking a limit, is too early."""
FAILURE_DEPTH = 10.0
"""A decision that fails counts as this many ranges of the results below the worst of them."""


class Worlds(NamedTuple):
    """Tables that could be true, on the decisions and conditions that count."""

    rewards: Tables
    """A failure is −∞."""
    excesses: tuple[Tables, ...] = ()
    """For each limit, how far each cell is past it."""

    def take(self, draws: Any) -> "Worlds":
        return Worlds(self.rewards[draws], tuple(excess[draws] for excess in self.excesses))


class ObjectivePosterior(NamedTuple):
    model: Predictive
    goal: Goal
    rows: Any = None
    columns: Any = None
    """The indices in the model's table that count. None is all."""
    limits: tuple["Limit", ...] = ()

    @property
    def loses_cells(self) -> bool:
        """Whether a broken limit costs only that cell, and not its whole decision."""
        return self.goal.best_of is not None or self.goal.threshold is not None

    def part(self, tables: Any) -> Any:
        tables = tables if self.rows is None else tables.take(self.rows, -2)
        return tables if self.columns is None else tables.take(self.columns, -1)

    def worlds(self, draw: Callable[[Predictive], Tables]) -> Worlds:
        """`draw` is asked for the reward's tables, and then for those of each limited outcome."""
        rewards = self.part(draw(self.model))
        return Worlds(rewards, tuple(own.excess(self.part(draw(own.model))) for own in self.limits))

    def at(self, width: float) -> Worlds:
        """Each cell on its own, this many deviations to the better of its median."""
        excesses = (
            np.minimum(*pair) if width > 0 else np.maximum(*pair)
            for limit in self.limits
            for pair in [[limit.excess(self.part(limit.model.at(w))) for w in (width, -width)]]
        )
        return Worlds(self.part(self.model.at(width)), tuple(excesses))

    def loss_chance(self) -> Table:
        """That each cell is doomed, or breaks a limit."""
        kept = 1 - self.model.doom_chance()
        for limit in self.limits:
            kept = kept * (1 - limit.chance())
        return self.part(1 - kept)

    def rewards(self, worlds: Worlds, reach: float = 1.0, depth: float | None = None) -> Tables:
        """Finite rewards to decide by.

        They lie at most `reach` ranges above the best result, and about `depth` below the worst.
        """
        tables, (low, high), span = worlds.rewards, self.model.seen, self.model.span
        xp, goal, floor = namespace(tables), self.goal, low - (depth or FAILURE_DEPTH) * span

        def without_failures() -> Tables:
            worst = tables.min(-1, keepdims=True)
            is_lost = worst == -np.inf  # A decision that fails under some condition is lost.
            if reach < np.inf and not (goal.relative or goal.tail is not None or self.loses_cells):
                # So is one with a penalty so deep that only a tiny share of it could pay.
                safest = worst.max(-2, keepdims=True)
                levels = self.part(self.model.mishaps.levels)
                is_deep = tables < safest - FAILURE_DEPTH * abs(high - safest)
                is_lost |= (is_deep & (tables == levels)).any(-1, keepdims=True) & (goal.chi > 0.9)
            return xp.where(is_lost, floor, tables)

        tables = when(self.model.has_mishaps, without_failures, tables)
        # Costs that have never been below 0 are not counted on to be. The certificate allows it.
        top = xp.where(
            (high <= 0) & (reach < np.inf), xp.minimum(high + span, 0), high + reach * span
        )
        tables = xp.clip(tables, floor if depth else None, top)
        if worlds.excesses:
            excess = reduce(np.maximum, worlds.excesses)
            if self.loses_cells:
                lost = low if goal.threshold is None else floor
            else:
                # A deeper fall would let the faintest doubt pass over every good decision. The
                # slope leads towards the limit while nothing keeps it.
                excess = excess.max(-1, keepdims=True)
                lost = low - span * (1 + np.tanh(excess))
            tables = np.where(excess > 0, np.minimum(lost, tables), tables)
        if goal.relative != "ratio":
            return tables
        if not goal.minimize:
            return xp.maximum(tables, 0)
        # A cost with a ratio is above 0. Below the least one seen, bend towards 0.
        least = min(high, -1e-9 * span)
        return xp.where(tables > least, least / (2 - xp.maximum(tables, least) / least), tables)

    def without_records(self, worlds: Worlds) -> Worlds:
        """For a relative goal, the draws with no cell above its condition's best median.

        A draw's own best is the highest of many wide tails, which is what the model knows least.
        """
        if not self.goal.relative:
            return worlds
        best = np.quantile(worlds.rewards, 0.5, axis=0, method="higher").max(0)
        return worlds._replace(rewards=np.minimum(worlds.rewards, best))

    def scores(self, worlds: Worlds, reach: float = 1.0) -> Tables:
        scores = self.goal.scores(self.rewards(worlds, reach))
        if not worlds.excesses:
            return scores
        is_broken = reduce(np.maximum, worlds.excesses) > 0
        if self.goal.threshold is not None:
            return scores * ~is_broken
        if self.goal.relative == "ratio" and not (self.loses_cells or self.goal.minimize):
            return np.where(is_broken.any(-1, keepdims=True), -FAILURE_DEPTH, scores)
        return scores
