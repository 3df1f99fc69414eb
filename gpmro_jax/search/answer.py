"""The answer that drawn tables support, and the results that the model doubts."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.games.goals import Goal
from gpmro_jax.games.sampled import SMALL_SHARE, Tables, best_on_average, is_as_good
from gpmro_jax.models.data import Mask
from gpmro_jax.models.likelihood import Kind
from gpmro_jax.search.host_model import Subtable
from gpmro_jax.search.inference import Inference

Strategy = Float[np.ndarray, " n"]


def tie_broken(goal: Goal, is_flat: bool | np.bool_) -> Goal:
    """The goal, with ties going to the better average. In a flat worst case all is a tie."""
    return replace(goal, chi=goal.chi * (0.5 if is_flat else 1 - 1e-4))


def best_answer(
    goal: Goal, scores: Tables, is_doubtful: Bool[np.ndarray, " n"], is_quick: bool = False
) -> tuple[Strategy, int]:
    """The best answer on average, and the best single decision.

    A doubtful or small member is dropped if the answer is as good without it.
    """
    strategy = best = best_on_average(goal, scores, *[4] * is_quick)
    for member in np.argsort(best, kind="stable")[np.count_nonzero(best == 0) : -1]:
        if strategy[member] > 0 and (is_doubtful[member] or strategy[member] < SMALL_SHARE):
            rows, simpler = np.setdiff1d(np.flatnonzero(strategy), member), np.zeros(len(best))
            if len(rows):
                simpler[rows] = best_on_average(goal, scores[:, rows], 1 if is_quick else 6)
                strategy = simpler if is_as_good(goal, simpler, best, scores) else strategy
    alone = goal.value(scores).mean(0)
    return strategy, int(alone.argmax() if np.count_nonzero(strategy) > 1 else strategy.argmax())


def crashes(inference: Inference, table: Subtable) -> Mask:
    """The low results that count towards their decision's expected reward."""
    mishaps, places = table.model.mishaps, inference.evidence.results.places
    is_low = (table.kinds == Kind.TOO_LOW) | (table.kinds == Kind.PENALTY)
    if not (is_low.any() and mishaps.crashes):
        return is_low & False
    rows = np.minimum(table.places[places.rows], len(table.rows) - 1)
    is_prone = mishaps.rates[0, rows, places.columns] < 0.5
    return is_low & is_prone & (table.rows[rows] == places.rows)


def suspects(inference: Inference, table: Subtable) -> Mask:
    """The results that are taken for slips: outliers, and penalties that nothing bears out."""
    evidence, kinds = inference.evidence, table.kinds
    is_doubted = (kinds == Kind.TOO_HIGH) | (kinds == Kind.TOO_LOW)
    if (penalties := kinds == Kind.PENALTY).any():
        is_refuted = evidence.tally(kinds == Kind.USUAL)[evidence.results.places[:2]] > 0
        is_lone = (penalties & ~is_refuted).sum() == 1 and not inference.is_exact
        is_doubted |= penalties & (is_refuted | is_lone)
    return is_doubted & ~crashes(inference, table)


def unrepeated_suspects(
    inference: Inference, table: Subtable, asked: Int[np.ndarray, "n m"]
) -> Mask:
    """The suspects whose pair was `asked` for only once, pending trials included."""
    return suspects(inference, table) & (asked[inference.evidence.results.places[:2]] == 1)
