"""Bounds on a goal's optimum that hold on the table as given, however they were found.

Any strategy's value is a lower bound. The best response to any adversary is an upper one.
"""

import math
from functools import cached_property

import numpy as np
from jaxtyping import Float

from gpmro_jax.games.goals import Goal, Row, Table

Column = Float[np.ndarray, " n"]
TOLERANCE = 1e-9
_DUST = 1e-10
"""A share or weight below this is dropped, where that loses nothing."""


def dot(table: Table, weights: Row | Table) -> Column:
    """Each row's weighted sum. Where terms cancel, it is summed without rounding."""
    terms = table * weights
    sums = terms.sum(1)
    doubtful = np.flatnonzero(np.abs(sums) < 0.01 * np.abs(terms).sum(1))
    if len(doubtful):
        left = _halves(table[doubtful])
        right = _halves(weights if weights.ndim == 1 else weights[doubtful])
        products = np.hstack([a * b for a in left for b in right])
        sums[doubtful] = [math.fsum(row.tolist()) for row in products]
    return sums


def _halves(array: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two parts of 26 bits, whose products are exact."""
    fraction, exponent = np.frexp(array)
    high = np.ldexp(np.round(np.ldexp(fraction, 26)), exponent - 26)
    return high, array - high


def values(goal: Goal, outcomes: Table, averages: Column | None = None) -> Column:
    """`goal.value`, safe from cancellation."""
    if goal.chi < 1 and averages is None:
        averages = dot(outcomes, goal.prior)
    if averages is not None and goal.chi == 0:
        return averages
    worst = outcomes.min(1) if goal.tail is None else dot(outcomes, goal.adversary(outcomes))
    return worst if averages is None else goal.chi * worst + (1 - goal.chi) * averages


class ScoredGame:
    """Scores under a goal, with what every solver asks about them."""

    def __init__(self, scores: Table, goal: Goal) -> None:
        self.scores, self.goal = scores, goal
        self.averages = dot(scores, goal.prior)
        self.singles = values(goal, scores, self.averages)
        self.floor = float(self.singles.max())
        self.ceiling = float(values(goal, scores.max(0)[None])[0])
        """No mix and no kit does better."""
        self.offset = float(np.clip(0, self.floor, max(self.floor, self.ceiling)))
        """The part of the optimum that is known from the start."""

    @cached_property
    def sizes(self) -> Float[np.ndarray, " p"]:
        """How far scores lie from the offset, if at all."""
        sizes = np.abs(self.scores - self.offset)
        return sizes[sizes > 0] if sizes.any() else np.ones(1)

    @cached_property
    def _finest(self) -> float:
        sizes = np.abs(self.scores)
        return float(min(self.sizes.min(), sizes.min(where=sizes > 0, initial=math.inf)))

    def tolerance(self, value: float) -> float:
        """Values this close count as equal. A large score that is not in play adds nothing."""
        return TOLERANCE * max(abs(value - self.offset), self._finest) + 1e-14 * abs(value)

    def best_of(self, worths: Column, averages: Column) -> int:
        """The first with the best average, among those with the best value."""
        tied = worths >= worths.max() - self.tolerance(worths.max()) / 4
        return int(np.where(tied, averages, -np.inf).argmax())

    def responses(self, adversary: Row) -> Column:
        """Each decision's value against fixed weights."""
        used, chi = np.flatnonzero(adversary), self.goal.chi
        return chi * dot(self.scores[:, used], adversary[used]) + (1 - chi) * self.averages

    def judge(self, strategy: Column) -> tuple[float, float]:
        """A mix's value and its average."""
        used = np.flatnonzero(strategy)
        average = dot(self.averages[None, used], strategy[used])
        outcomes = dot(self.scores[used].T, strategy[used])
        return float(values(self.goal, outcomes[None], average)[0]), float(average[0])


class Proof:
    """The best strategy and the best adversary that have been offered."""

    def __init__(self, game: ScoredGame) -> None:
        self.game, scores = game, game.scores
        self.single = game.best_of(game.singles, game.averages)
        self.strategy: Column = (np.arange(len(scores)) == self.single).astype(float)
        self.value, self.average = game.judge(self.strategy)
        self._highest = game.floor
        self.adversary, self.upper = game.goal.prior, math.inf
        self.was_cut_short = False
        self.exact_optimum: float | None = None
        """From a solution in long decimals, which floats may be too short to hold."""
        for outcomes in scores[self.single], scores.max(0):
            self.offer_adversary(game.goal.adversary(outcomes))

    @property
    def is_closed(self) -> bool:
        return self.upper - self.value <= self.game.tolerance(self.value)

    @property
    def optimum(self) -> float:
        if self.is_closed and self.value <= 0 <= self.upper:
            return 0.0  # Rather than the rounding of the shares.
        if self.is_closed or self.exact_optimum is None:
            return self.value
        return min(max(self.exact_optimum, self.value), self.upper)

    @property
    def rounding(self) -> float:
        """The gap that the last digits of the scores in play can explain."""
        sizes = self.strategy @ np.abs(self.game.scores)
        return 1e-12 * float(sizes @ self.game.goal.blend(self.adversary))

    def offer_strategy(self, shares: Column) -> None:
        for strategy in _distributions(shares):
            value, average = self.game.judge(strategy)
            self._highest = max(self._highest, value)
            level = self._highest - self.game.tolerance(self._highest) / 4
            margin = 1e-12 * abs(self.average)
            is_short = np.count_nonzero(strategy) <= np.count_nonzero(self.strategy)
            is_better = average >= self.average - margin if is_short else False
            is_better |= average > self.average + self.game.tolerance(self.average)
            if value >= level and (self.value < level or is_better):
                self.strategy, self.value, self.average = strategy, value, average

    def offer_adversary(self, weights: Row) -> None:
        caps = self.game.goal.caps
        for adversary in _distributions(weights):
            if caps is None or (adversary <= caps * (1 + 1e-12)).all():
                upper = float(self.game.responses(adversary).max())
                if upper <= self.upper:
                    self.adversary, self.upper = adversary, upper


def _distributions(weights: np.ndarray) -> list[np.ndarray]:
    """The weights made a distribution, and the same without dust. None if they are no numbers."""
    weights = np.where(weights > 0, weights, 0.0)
    if not 0 < weights.sum() < math.inf:
        return []
    swept = np.where(weights > _DUST * weights.sum(), weights, 0)
    return [w / w.sum() for w in ([weights, swept] if (swept != weights).any() else [weights])]
