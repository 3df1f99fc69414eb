"""The best few decisions, as a mix or as a kit, by branch and bound on the table as given."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from gpmro_jax.games.goals import Row, Table
from gpmro_jax.games.mixes import best_mix
from gpmro_jax.games.proof import Column, Proof, ScoredGame, dot, values

Rows = Int[np.ndarray, " k"]
Branch = tuple[list[int], Rows]
"""The decisions chosen so far, and those that may still join them."""


class Subsets(ABC):
    """The best answer so far, and a search that ends when no better one is left."""

    def __init__(self, relaxed: Proof, size: int, upper: float) -> None:
        self.game, self.size, self.upper = relaxed.game, size, upper
        self.members, self.shares = np.array([relaxed.single]), np.ones(1)
        self.value = self._highest = float(self.game.singles[relaxed.single])
        self.average = float(self.game.averages[relaxed.single])
        self.candidates = _undominated(self.game.scores, self.game.averages)
        self.breaks_ties = False
        """Whether the aim is now a better average at the same value."""
        self.unresolved = -math.inf
        """An upper bound on the sets whose own value could not be proved."""

    @abstractmethod
    def consider(self, rows: list[int]) -> None:
        """Keep these decisions, if they are better."""

    @abstractmethod
    def _branches(self, chosen: list[int], allowed: Rows) -> Iterator[Branch]:
        """Parts that together hold every better set within this branch."""

    @property
    def needed_value(self) -> float:
        margin = self.game.tolerance(self._highest) / 4
        return self._highest + (-margin if self.breaks_ties else margin)

    @property
    def needed_average(self) -> float:
        return self.average + self.game.tolerance(self.average) if self.breaks_ties else -math.inf

    def steps(self) -> Iterator[int]:
        """Searches depth first, and yields the cells read in each step."""
        stack = [self._branches([], self.candidates)]
        while stack:
            if (branch := next(stack[-1], None)) is None:
                stack.pop()
            else:
                stack.append(self._branches(*branch))
                yield len(branch[1]) * self.game.scores.shape[1]

    def _keep(self, members: Rows, shares: Column, value: float, average: float) -> None:
        self._highest = max(self._highest, value)
        level = self._highest - self.game.tolerance(self._highest) / 4
        if value >= level and (self.value < level or average > self.average):
            self.members, self.shares, self.value, self.average = members, shares, value, average


class SmallMixes(Subsets):
    """A better mix needs, against every adversary, a member that does better against it."""

    def __init__(self, relaxed: Proof, size: int, deadline: float) -> None:
        super().__init__(relaxed, size, relaxed.upper)
        self._deadline = deadline
        most = int(np.clip(5_000_000 // len(self.game.scores), 10, 1000))
        self._responses = deque([self.game.responses(relaxed.adversary)], most)
        shares = relaxed.strategy
        while (count := np.count_nonzero(shares)) > size:  # A first answer: drop small shares.
            rows = np.argsort(-shares, kind="stable")[: max(size, 2 * count // 3)]
            shares = np.zeros(len(shares))
            shares[rows] = self._solve(rows).strategy
        self.consider(np.flatnonzero(shares).tolist())

    def consider(self, rows: list[int]) -> None:
        proof = self._solve(np.array(rows))
        used = proof.strategy > 0
        self._keep(np.array(rows)[used], proof.strategy[used], proof.value, proof.average)
        if not proof.is_closed:
            self.unresolved = max(self.unresolved, proof.upper)

    def _solve(self, rows: Rows) -> Proof:
        proof = best_mix(ScoredGame(self.game.scores[rows], self.game.goal), self._deadline)
        self._responses.append(self.game.responses(proof.adversary))
        return proof

    def _unmet(self, chosen: list[int]) -> tuple[Table, Row]:
        """The demands that no chosen decision meets: each decision's figure, and the one needed."""
        figures = np.array([*self._responses, self.game.averages])
        needed = np.r_[np.full(len(self._responses), self.needed_value), self.needed_average]
        unmet = ~(figures[:, chosen] >= needed[:, None]).any(1)
        return figures[unmet], needed[unmet]

    def _branches(self, chosen: list[int], allowed: Rows) -> Iterator[Branch]:
        figures, needed = self._unmet(chosen)
        if len(needed) == 0:
            self.consider(chosen)
            figures, needed = self._unmet(chosen)
        if len(chosen) == self.size:
            return
        meets = figures[:, allowed] >= needed[:, None]
        if len(needed) == 0:
            joiners = allowed
        else:
            hardest = meets.sum(1).argmin()
            joiners = allowed[meets.all(0) if len(chosen) + 1 == self.size else meets[hardest]]
            joiners = joiners[np.argsort(-figures[hardest, joiners], kind="stable")]
        for joiner in joiners:
            allowed = allowed[allowed != joiner]
            yield [*chosen, joiner], allowed


class Kits(Subsets):
    """Against fixed weights, several more members add no more than the sum of their own gains."""

    def __init__(self, relaxed: Proof, size: int) -> None:
        super().__init__(relaxed, size, relaxed.game.ceiling)
        self._least = self.game.scores.min(0)

    def outcomes(self, rows: list[int] | Rows) -> Row:
        return self.game.scores[rows].max(0) if len(rows) else self._least

    def consider(self, rows: list[int]) -> None:
        for row in rows[::-1]:  # A member that adds nothing is left out.
            others = [other for other in rows if other != row]
            if others and (self.game.scores[row] <= self.outcomes(others)).all():
                rows = others
        value, average = self._judge(self.outcomes(rows)[None])
        shares = np.full(len(rows), 1 / len(rows))
        self._keep(np.array(rows), shares, float(value[0]), float(average[0]))

    def steps(self) -> Iterator[int]:
        """Starts with a kit that is filled greedily, and then improved by swaps."""
        kit, cells = self.members.tolist(), len(self.candidates) * len(self._least)
        for turn in range(3 * min(self.size, len(self.candidates))):
            before = kit[1:] if turn and len(kit) == self.size else kit[: self.size - 1]
            kit = self._extend(before, self.candidates)
            yield cells
        yield from super().steps()

    def _judge(self, outcomes: Table) -> tuple[Column, Column]:
        averages = dot(outcomes, self.game.goal.prior)
        return values(self.game.goal, outcomes, averages), averages

    def _extend(self, chosen: list[int], allowed: Rows) -> list[int]:
        worths, averages = self._judge(np.maximum(self.game.scores[allowed], self.outcomes(chosen)))
        best = self.game.best_of(worths, averages)
        kit = list(dict.fromkeys([*chosen, int(allowed[best])]))
        if worths[best] >= self.value - self.game.tolerance(self.value):
            self.consider(kit)
        return kit

    def _branches(self, chosen: list[int], allowed: Rows) -> Iterator[Branch]:
        goal, held, left = self.game.goal, self.outcomes(chosen), self.size - len(chosen)
        joined = np.maximum(self.game.scores[allowed], held)
        demands = [_Demand(joined, held, goal.blend(goal.adversary(held)), self.needed_value)]
        if self.breaks_ties:
            demands.append(_Demand(joined, held, goal.prior, self.needed_average))
        hopeful = np.all([demand.heights() >= demand.needed for demand in demands], 0)
        if hopeful.any():
            self._extend(chosen, allowed[hopeful])
        if left == 1 or len(allowed) < 2:
            return
        if goal.chi == 1 and goal.tail is None:  # Every condition must reach the needed value.
            covered = [1.0 * (outcomes >= self.needed_value) for outcomes in (joined, held)]
            demands.append(_Demand(covered[0], covered[1], np.ones(len(held)), len(held)))
        plans = [self._plan(demand, joined, left) for demand in demands]
        order, places = min(plans, key=lambda plan: len(plan[1]))
        allowed, adds = allowed[order], (joined > held).any(1)[order]
        for place in places[adds[places]]:
            yield [*chosen, allowed[place]], allowed[place + 1 :][adds[place + 1 :]]

    def _plan(self, demand: "_Demand", joined: Table, left: int) -> tuple[Rows, Rows]:
        """An order of the joiners, and the places in it where a better kit's first one may be."""
        gains, heights = (demand.joined - demand.held) @ demand.weights, demand.heights()
        order = np.lexsort((-heights, -gains))
        later = np.concatenate([np.cumsum(gains[order][::-1])[::-1], np.zeros(left)])
        following = later[1 : len(order) + 1] - later[left:]
        places = np.flatnonzero(heights[order] + following * (1 + 1e-9) >= demand.needed)
        if len(places):
            worths, averages = self._judge(np.maximum.accumulate(joined[order[::-1]])[::-1][places])
            places = places[(worths >= self.needed_value) & (averages >= self.needed_average)]
        return order, places


class _Demand(NamedTuple):
    """A weighted sum that every better kit reaches."""

    joined: Table
    """The outcomes with each decision added."""
    held: Row
    weights: Row
    needed: float

    def heights(self) -> Column:
        """The sum with each decision added, rounded up."""
        return (self.joined + 1e-13 * np.abs(self.joined)) @ self.weights


def _undominated(scores: Table, averages: Column) -> Rows:
    """Drops decisions that another matches everywhere, as far as that is quick to see."""
    rows, work = np.argsort(-averages, kind="stable"), 0
    for place in range(len(rows)):
        rest = rows[place + 1 :]
        work += len(rest) * scores.shape[1]
        if len(rest) == 0 or work > 50_000_000:
            break
        rows = np.r_[rows[: place + 1], rest[(scores[rest] > scores[rows[place]]).any(1)]]
    return rows
