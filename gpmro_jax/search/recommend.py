"""Which answer to give: a cautious one, simple where that costs nothing, and one that was tried."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from gpmro_jax.games.goals import Goal, Table
from gpmro_jax.games.quick import answer_among
from gpmro_jax.search.outlook import Outlook

Strategy = Float[np.ndarray, " n"]
_CAUTION = 1.0
_SMALL_SHARE = 0.03
_TIE = 0.1
"""Values this close, as a share of the leader's own uncertainty, count as equal."""
_TOWARDS_AVERAGE = 0.97
_PRICE_OF_PROOF = 0.01
"""What a tested answer may cost beyond the leader's risk, as a share of the scores' range."""


class Chooser:
    def __init__(self, outlook: Outlook, goal: Goal) -> None:
        self._outlook, self._goal = outlook, goal
        self._rows = np.flatnonzero(outlook.model.usable.to_recommend[outlook.rows])
        self._caution = _CAUTION * outlook.pooling**2
        self._cautious = outlook.scores(-self._caution)
        self.leader = self._best(self._rows)
        # A small share of a decision with a penalty may pay on average, but no one expects it.
        penalised = outlook.marked(outlook.forecast.penalised.cells).any(1)
        clean = self._rows[~penalised[self._rows]]
        if (
            len(clean)
            and len(clean) < len(self._rows)
            and not goal.best_of
            and goal.threshold is None
            and goal.relative is None
        ):
            safer = self._best(clean) if self.leader[penalised].any() else self.leader
            if self._value(safer) >= self._value(self.leader) - 0.1 * outlook.forecast.span:
                self._rows, self.leader = clean, safer

    def within(self, room: int) -> Strategy:
        """An answer that `room` more trials would test fully, unless none is good enough."""
        unasked, leader = self._outlook.unasked, self.leader
        costs = unasked.sum(1)
        members = np.flatnonzero(leader)
        if costs[members].sum() <= room:
            return leader
        # The leader, with its untested cells turning out badly. Many will not all do so at once.
        width = self._caution + 2 * min(1, 6 / costs[members].sum()) ** 0.5
        risked = np.where(unasked, self._outlook.scores(-width), self._cautious)
        middle = self._outlook.scores(0)[~unasked.all(1)]
        price = _PRICE_OF_PROOF * (np.quantile(middle, 0.95) - np.median(middle)) * 2
        least = self._value(leader, risked) - price

        rows = self._rows[costs[self._rows] <= room]
        started = (costs[rows] <= unasked.shape[1] // 2) | (leader[rows] > 0)
        rows = rows[started] if started.any() else rows
        while len(rows):
            strategy = self._best(rows)
            if self._value(strategy) < least:
                break
            untested = np.flatnonzero(strategy * costs)
            if costs[untested].sum() <= room:
                return strategy
            rows = rows[rows != untested[np.argmin(strategy[untested] / costs[untested])]]
        return leader

    def _best(self, rows: np.ndarray) -> Strategy:
        goal = replace(self._goal, chi=self._outlook.leaning.chi)
        strategy = answer_among(self._cautious, goal, rows).strategy
        value = self._value(strategy)
        doubt = min(
            self._value(strategy, self._outlook.scores(0)) - value, self._outlook.forecast.span
        )
        least = value - _TIE * max(doubt, 0)
        if goal.chi > 0:
            goal = replace(goal, chi=goal.chi * _TOWARDS_AVERAGE)
            rounder = answer_among(self._cautious, goal, rows).strategy
            if self._value(rounder) >= least:
                strategy = rounder
        while not goal.best_of and (small := strategy[strategy > 0].min()) < _SMALL_SHARE:
            simpler = (
                answer_among(self._cautious, goal, np.flatnonzero(strategy > small)).strategy
                if (strategy > small).any()
                else strategy
            )
            # A tiny share is a risk of its own, and no one can run it.
            price = 1e-3 * np.ptp(self._goal.outcomes(strategy, self._cautious)) + 0.005 * abs(
                value - np.median(self._cautious)
            )
            if simpler is strategy or self._value(simpler) < least - price:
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
    single = int(Chooser(outlook, single_goal(goal)).within(0).argmax())
    if np.count_nonzero(strategy) == 1 and goal.value(middle[strategy.argmax()]) >= goal.value(
        middle[single]
    ):
        return strategy, int(strategy.argmax())
    if goal.value(goal.outcomes(strategy, middle)) < goal.value(middle[single]):
        rows = np.union1d(np.flatnonzero(strategy), [single])
        strategy = answer_among(middle, outlook.leaning, rows).strategy
    return strategy, single
