"""Good answers to a goal in about a millisecond, for the search. `exact.py` gives proved ones."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.games.goals import Goal, Row, Table
from gpmro_jax.games.quick_simplex import equilibrium_of

Rows = Int[np.ndarray, " k"]
_DIRECT_CELLS = 6_000
_MOST_CAPS = 128
_ROUNDS = 40
_SHORTLIST = 200
_STARTS = 12
_SHARES = np.array([0.1, 0.25, 0.4, 0.6, 0.8])
_MOST_ENUMERATED = 3_000_000
_MOST_SUBSETS = 100


class Answer(NamedTuple):
    strategy: Float[np.ndarray, " n"]
    adversary: Row
    """The weights that hold the strategy to its value."""


def quick_answer(scores: Table, goal: Goal) -> Answer:
    """An answer of the goal's form. It is the best for a mix of any size, or a single decision."""
    if goal.most_decisions == 1:
        return _alike(scores, goal, goal.value(scores).argmax(0, keepdims=True))
    if goal.best_of:
        return _alike(scores, goal, _kit(scores, goal, goal.best_of))
    answer = _mix(scores, goal)
    if goal.at_most and np.count_nonzero(answer.strategy) > goal.at_most:
        return _few(scores, goal, answer.strategy, goal.at_most)
    return answer


def ceiling(scores: Table, goal: Goal) -> float:
    """A value that no answer of the goal's form exceeds."""
    (n, m), size = scores.shape, goal.most_decisions
    if size == 1:
        return float(goal.value(scores).max())
    size = min(size or n, n)
    fits = math.comb(n, size) * m * size <= _MOST_ENUMERATED
    subsets = np.array(list(itertools.combinations(range(n), size))) if fits else None
    if goal.best_of:
        return float(goal.value(scores.max(0) if subsets is None else scores[subsets].max(1)).max())
    answer = _mix(scores, goal)
    responses = scores @ goal.blend(answer.adversary)
    if subsets is None or np.count_nonzero(answer.strategy) <= size:
        return float(responses.max())
    # Any weights bound every subset by its best member. Solve the one that is bounded highest.
    bounds, solved = responses[subsets].max(1), set[int]()
    while (top := int(bounds.argmax())) not in solved and len(solved) < _MOST_SUBSETS:
        solved.add(top)
        responses = scores @ goal.blend(_mix(scores[subsets[top]], goal).adversary)
        bounds = np.minimum(bounds, responses[subsets].max(1))
    return float(bounds.max())


def answer_among(scores: Table, goal: Goal, rows: Rows) -> Answer:
    strategy = np.zeros(len(scores))
    strategy[rows], adversary = quick_answer(scores[rows], goal)
    return Answer(strategy, adversary)


def _alike(scores: Table, goal: Goal, rows: Rows) -> Answer:
    strategy = np.zeros(len(scores))
    strategy[rows] = 1 / len(rows)
    return Answer(strategy, goal.adversary(scores[rows].max(0)))


def _mix(scores: Table, goal: Goal) -> Answer:
    if goal.chi == 0:
        return _alike(scores, goal, (scores @ goal.prior).argmax(keepdims=True))
    payoffs, caps = goal.payoffs(scores), goal.caps
    if payoffs.size <= _DIRECT_CELLS and (caps is None or len(caps) <= _MOST_CAPS):
        return Answer(*equilibrium_of(payoffs, caps))

    # Play a few decisions against a few of the adversary's replies, and add those that do better.
    m = payoffs.shape[1]
    rows = np.unique([payoffs.min(1).argmax(), (payoffs @ goal.prior).argmax()])
    takes_all = m <= _MOST_CAPS
    replies = np.eye(m) if takes_all else goal.adversary(payoffs[rows])
    for _ in range(_ROUNDS):
        shares, weights = equilibrium_of(payoffs[rows] @ replies.T, caps if takes_all else None)
        adversary, outcomes, played = weights @ replies, shares @ payoffs[rows], rows
        responses = payoffs @ adversary
        top = np.argpartition(-responses, min(15, len(responses) - 1))[:16]
        better = top[responses[top] > responses[rows].max()]
        reply, value = goal.adversary(outcomes), outcomes @ adversary
        hurts = not takes_all and reply @ outcomes < value - 1e-6 * np.ptp(outcomes)
        if not len(better) and not hurts:
            break
        rows = np.union1d(rows, better)
        if hurts:
            worst = np.argsort(outcomes)[:8]
            replies = np.r_[
                replies, reply[None] if caps is not None else worst[:, None] == np.arange(m)
            ]
    strategy = np.zeros(len(payoffs))
    strategy[played] = shares
    return Answer(strategy, adversary)


def _shortlist(scores: Table, goal: Goal) -> Rows:
    """The best on their own, on average and under each condition."""
    if len(scores) <= _SHORTLIST:
        return np.arange(len(scores))
    ranked = (
        np.argsort(-key, kind="stable")[: _SHORTLIST // 3]
        for key in (goal.value(scores), scores @ goal.prior)
    )
    return np.union1d(np.concatenate(list(ranked)), scores.argmax(0)[: _SHORTLIST // 3])


def _kit(scores: Table, goal: Goal, size: int) -> Rows:
    """Greedy from several first members, and then each member swapped for a better one."""
    rows = _shortlist(scores, goal)
    table = scores[rows]
    leaders = (
        np.argsort(-key, kind="stable")[:_STARTS] for key in (goal.value(table), table @ goal.prior)
    )
    kits = np.unique(np.concatenate(list(leaders)))[:, None]

    def joined(kits: np.ndarray) -> np.ndarray:
        values = goal.value(np.maximum(table[kits].max(1)[:, None], table))
        return np.c_[kits, values.argmax(1)]

    def best(kits: np.ndarray) -> np.ndarray:
        return kits[np.argsort(-goal.value(table[kits].max(1)), kind="stable")[:3]]

    for _ in range(min(size, len(rows), scores.shape[1]) - 1):
        kits = best(joined(kits))
    for _ in range(kits.shape[1] * (kits.shape[1] > 1)):
        kits = joined(kits[:, 1:])
    return rows[np.unique(best(kits)[0])]


def _few(scores: Table, goal: Goal, mix: Float[np.ndarray, " n"], size: int) -> Answer:
    """The better of shrinking the free mix and growing one from each of its main members."""
    support = np.argsort(-mix, kind="stable")[: np.count_nonzero(mix)]
    rows = np.union1d(_shortlist(scores, goal), support)
    answers = [answer_among(scores, goal, support[:size])]
    for first in {*support[:2].tolist(), int(goal.value(scores).argmax())}:
        members = np.array([first])
        answer = _alike(scores, goal, members)
        for _ in range(size - 1):
            outcomes = goal.outcomes(answer.strategy, scores)
            blends = outcomes + _SHARES[:, None, None] * (scores[rows] - outcomes)
            values = np.where(np.isin(rows, members), -np.inf, goal.value(blends).max(0))
            members = np.append(members, rows[values.argmax()])
            answer = answer_among(scores, goal, members)
        answers.append(answer)
    return max(answers, key=lambda one: goal.value(goal.outcomes(one.strategy, scores)))
