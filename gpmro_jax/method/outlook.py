"""The models' draws as a goal sees them."""

from functools import reduce
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Bool, Float

from gpmro_jax.games.goals import BLANK_SHARE, Goal
from gpmro_jax.models.cells import Facts
from gpmro_jax.models.data import Cells, Table, Tables
from gpmro_jax.models.outcome import Forecast
from gpmro_jax.programs.arrays import Array, Scalar

FAILURE_DEPTH = 10.0
"""A decision that fails counts as this many ranges of the results below the worst of them."""
RULED_OUT = 0.9
"""A decision is out once it is this likely to fail, or to break a limit."""
_MOST_RANKED = 32


class Limit(NamedTuple):
    """It holds if a cell's expected outcome lies in [low, high], in the sign of its model."""

    forecast: Forecast
    low: Scalar
    high: Scalar
    is_judged: Bool[Array, " m"]
    """False for a condition under which the outcome is never measured."""

    @property
    def excess(self) -> Tables:
        """How far each cell is past the limit, in ranges of the results."""
        tables = self.forecast.tables
        excess = jnp.maximum(self.low - tables, tables - self.high) / self.forecast.facts.span
        return jnp.where(self.is_judged, excess, -FAILURE_DEPTH)

    @property
    def chance(self) -> Table:
        """That each cell breaks it."""
        return (self.excess > 0).mean(0, dtype=self.forecast.tables.dtype)


class Outlook(NamedTuple):
    goal: Goal
    """Its prior is 0 for the conditions that are not counted."""
    reward: Forecast
    limits: tuple[Limit, ...]
    in_use: Bool[Array, " n"]
    """The decisions that may be recommended."""
    counted: Bool[Array, " m"]
    """The conditions that the goal is judged on."""

    def head(self, count: int) -> Self:
        """With the first draws alone."""
        limits = tuple(own._replace(forecast=own.forecast.head(count)) for own in self.limits)
        return self._replace(reward=self.reward.head(count), limits=limits)

    @property
    def cells(self) -> Cells:
        return self.in_use[:, None] & self.counted

    @property
    def unit(self) -> Scalar | float:
        """The usual range of the scores."""
        is_share = self.goal.threshold is not None or self.goal.relative == "ratio"
        return 1.0 if is_share else self.reward.facts.span

    @property
    def is_tested(self) -> Cells:
        """Whether every outcome that matters has a result there which the model believes."""
        is_tested = self.reward.facts.is_believed
        for limit in self.limits:
            is_tested = is_tested & (limit.forecast.facts.is_believed | ~limit.is_judged)
        return is_tested

    @property
    def loss_chance(self) -> Table:
        """That each cell is doomed, or breaks a limit."""
        kept = 1 - self.reward.doom_chance
        for limit in self.limits:
            kept *= 1 - limit.chance
        return 1 - kept

    @property
    def excess(self) -> Tables:
        """How far each cell is past the limit that it breaks most. There must be one."""
        return self.on_counted(reduce(jnp.maximum, (limit.excess for limit in self.limits)))

    def on_counted(self, tables: Float[Array, "*draws m"]) -> Float[Array, "*draws m"]:
        """A condition that does not count becomes a copy of one that does, and so is harmless."""
        return jnp.where(self.counted, tables, tables[..., self.counted.argmax(), None])

    def hoped_rewards(self) -> Tables:
        """The draws, with no cell far past anything seen unless a result there says so.

        The tails of a warp are what the model knows least, so no answer is chosen for them. Nor is
        a result counted on to cross 0 if none has. The certificate allows both.
        """
        facts, tables = self.reward.facts, self.reward.tables
        (low, high), blank = facts.seen, BLANK_SHARE * jnp.abs(facts.seen).max()
        top = jnp.where(high <= 0, jnp.minimum(high + facts.span, 0), high + facts.span)
        bottom = jnp.where(low >= -blank, jnp.minimum(low, 0), -jnp.inf)
        is_usual = ~facts.crashes & (tables == self.reward.undoomed)
        return jnp.minimum(jnp.where(is_usual, jnp.maximum(tables, bottom), tables), top)

    def finite(
        self, tables: Tables, depth: float = FAILURE_DEPTH, deep_is_lost: bool = True
    ) -> Tables:
        """Rewards in which a decision that fails, or breaks a limit, is worse than any other."""
        goal, facts = self.goal, self.reward.facts
        (low, high), span = facts.seen, facts.span
        floor = low - depth * span
        tables = self.on_counted(tables)
        worst = tables.min(-1, keepdims=True)
        is_lost = (worst == -jnp.inf) | ~self.in_use[:, None]
        if deep_is_lost and not (goal.relative or goal.tail is not None or goal.loses_cells):
            # So is one with a penalty so deep that only a tiny share of it could pay.
            safest = jnp.where(is_lost, -jnp.inf, worst).max(-2, keepdims=True)
            is_deep = worst < safest - FAILURE_DEPTH * jnp.abs(high - safest)
            is_penalty = (tables == self.on_counted(facts.levels)).any(-1, keepdims=True)
            is_lost |= is_deep & is_penalty & (goal.chi > 0.9)
        tables = jnp.where(is_lost, floor, tables)
        if depth < FAILURE_DEPTH:
            tables = jnp.maximum(tables, floor)
        if self.limits:
            tables = self._without_breaches(tables, floor)
        return self._with_ratios(tables) if goal.relative == "ratio" else tables

    def _without_breaches(self, tables: Tables, floor: Scalar) -> Tables:
        excess, facts = self.excess, self.reward.facts
        if self.goal.loses_cells:
            lost = facts.seen[0] if self.goal.threshold is None else floor
        else:
            # A deeper fall would let the faintest doubt pass over every good decision. The slope
            # leads towards the limit while nothing keeps it.
            excess = excess.max(-1, keepdims=True)
            lost = facts.seen[0] - facts.span * (1 + jnp.tanh(excess))
        return jnp.where(excess > 0, jnp.minimum(lost, tables), tables)

    def _with_ratios(self, tables: Tables) -> Tables:
        if not self.goal.minimize:
            return jnp.maximum(tables, 0)
        # A cost with a ratio is above 0. Below the least one seen, bend towards 0.
        facts = self.reward.facts
        least = jnp.minimum(facts.seen[1], -1e-9 * facts.span)
        return jnp.where(tables > least, least / (2 - jnp.maximum(tables, least) / least), tables)

    def scores(self, rewards: Tables) -> Tables:
        """Of finite rewards. A decision that is not in use scores no more than any that is."""
        goal, in_use = self.goal, self.in_use[:, None]
        best = jnp.where(in_use, rewards, -jnp.inf).max(-2, keepdims=True)
        scores = goal.scores(rewards, best)
        if self.limits and goal.threshold is not None:
            scores *= self.excess <= 0
        elif self.limits and goal.relative == "ratio" and not (goal.loses_cells or goal.minimize):
            scores = jnp.where((self.excess > 0).any(-1, keepdims=True), -FAILURE_DEPTH, scores)
        return jnp.where(in_use, scores, scores.min(-2, keepdims=True))

    def deciding_scores(self) -> Tables:
        """The scores that an answer is chosen by.

        For a relative goal no cell lies above its condition's best median. A draw's own best is the
        highest of many wide tails, and so errs upwards.
        """
        tables = self.hoped_rewards()
        if self.goal.relative:
            tables = jnp.minimum(tables, self.best_typical(tables))
        return self.scores(self.finite(tables))

    def best_typical(self, tables: Tables) -> Float[Array, " m"]:
        return jnp.where(self.in_use[:, None], typical(tables), -jnp.inf).max(0)


def ruled_out(facts: Facts, counted: Bool[Array, " m"]) -> Bool[Array, " n"]:
    """The decisions that have failed under a condition more often than bad luck explains."""
    fails = facts.has_strikes & (facts.doom > RULED_OUT) & (facts.levels == -jnp.inf)
    return (fails & counted).any(1)


def typical(tables: Tables) -> Table:
    """Each cell's median, over some draws of every sample. One spike would throw a mean off.

    XLA is quicker to count the ranks than to sort.
    """
    some = tables[:: len(tables) // _MOST_RANKED | 1]
    below = jax.lax.fori_loop(
        0, len(some), lambda k, sums: sums + (some[k] < some), jnp.zeros_like(some)
    )
    lower, upper = (
        jnp.where(2 * below <= len(some) - odd, some, -jnp.inf).max(0) for odd in (1, 0)
    )
    return (lower + upper) / 2
