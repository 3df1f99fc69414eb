"""Which answer to give: a cautious one, simple where that costs nothing, and one that was tried."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.games.goals import Goal, Table
from gpmro_jax.games.quick import answer_among
from gpmro_jax.search.outlook import Outlook

Strategy = Float[np.ndarray, " n"]
Rows = Int[np.ndarray, " k"]
_SMALL_SHARE = 0.03
_TIE = 0.1
"""Values this close, as a share of the leader's own uncertainty, count as equal."""
_TOWARDS_AVERAGE = 0.97
# What each of these may cost, as a share of the spread of the scores seen.
_PRICE_OF_NO_SMALL_SHARE = 0.003
_PRICE_OF_PROOF = 0.01
_PRICE_OF_NO_PENALTY = 0.2


class Chooser:
    """Judges by the scores one deviation down, or less where the goal averages over cells."""

    def __init__(self, outlook: Outlook, goal: Goal) -> None:
        self._outlook, self._goal = outlook, goal
        self._rows = np.flatnonzero(outlook.model.usable.to_recommend[outlook.rows])
        self._caution = outlook.pooling**2
        self._cautious = outlook.scores(-self._caution)
        self.leader = self._best(self._rows)

        # A small share of a decision with a penalty may pay on average, but no one expects it.
        penalised = np.isin(
            outlook.rows, outlook.forecast.penalised.cells // outlook.forecast.mean.shape[1]
        )
        clean = self._rows[~penalised[self._rows]]
        if 0 < len(clean) < len(self._rows) and not goal.best_of and goal.threshold is None:
            safer = self._best(clean) if self.leader[penalised].any() else self.leader
            if (
                self._value(safer)
                >= self._value(self.leader) - _PRICE_OF_NO_PENALTY * outlook.spread
            ):
                self._rows, self.leader = clean, safer

    def within(self, room: int) -> Strategy:
        """An answer that `room` more trials would test fully, unless none is good enough."""
        unasked, leader = self._outlook.unasked, self.leader
        costs = unasked.sum(1)
        if costs[leader > 0].sum() <= room:
            return leader
        # The leader, with its untested cells turning out badly. Many will not all do so at once.
        width = self._caution + 2 * min(1, 6 / costs[leader > 0].sum()) ** 0.5
        risked = np.where(unasked, self._outlook.scores(-width), self._cautious)
        least = self._value(leader, risked) - _PRICE_OF_PROOF * self._outlook.spread

        rows = self._rows[costs[self._rows] <= room]
        started = (costs[rows] <= unasked.shape[1] // 2) | (leader[rows] > 0)
        rows = rows[started] if started.any() else rows
        while len(rows) and self._value(strategy := self._best(rows)) >= least:
            untested = np.flatnonzero(strategy * costs)
            if costs[untested].sum() <= room:
                return strategy
            rows = rows[rows != untested[np.argmin(strategy[untested] / costs[untested])]]
        return leader

    def _best(self, rows: Rows) -> Strategy:
        """Among answers that the data cannot tell apart, the better average and no tiny share."""
        outlook, goal = self._outlook, replace(self._goal, chi=self._outlook.leaning.chi)
        strategy = answer_among(self._cautious, goal, rows).strategy
        value = self._value(strategy)
        doubt = np.clip(self._value(strategy, outlook.scores(0)) - value, 0, outlook.spread)
        least = value - _TIE * max(doubt, _PRICE_OF_PROOF * outlook.spread)
        if goal.chi > 0:
            rounder_goal = replace(goal, chi=goal.chi * _TOWARDS_AVERAGE)
            rounder = answer_among(self._cautious, rounder_goal, rows).strategy
            if self._value(rounder) >= least:
                strategy, goal = rounder, rounder_goal
        while (small := strategy[strategy > 0].min()) < min(_SMALL_SHARE, strategy.max()):
            simpler = answer_among(self._cautious, goal, np.flatnonzero(strategy > small)).strategy
            if self._value(simpler) < least - _PRICE_OF_NO_SMALL_SHARE * outlook.spread:
                break
            strategy = simpler
        return strategy

    def _value(self, strategy: Strategy, scores: Table | None = None) -> float:
        scores = self._cautious if scores is None else scores
        return float(self._goal.value(self._goal.outcomes(strategy, scores)))


def single_goal(goal: Goal) -> Goal:
    return replace(goal, at_most=1, best_of=None)


def recommend(outlook: Outlook) -> tuple[Strategy, int]:
    """The answer and the best single decision. The answer's estimate is never the lower one."""
    goal, middle = outlook.goal, outlook.scores(0)
    strategy = Chooser(outlook, goal).within(0)
    if np.count_nonzero(strategy) == 1:
        return strategy, int(strategy.argmax())
    alone = Chooser(outlook, single_goal(goal)).within(0)
    if goal.value(goal.outcomes(strategy, middle)) < goal.value(middle[alone.argmax()]):
        strategy = alone
    return strategy, int(alone.argmax())
