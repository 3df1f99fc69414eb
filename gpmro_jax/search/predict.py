"""What the model expects of every pair, in the user's own entries, units and sign."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.games.sampled import TAIL
from gpmro_jax.method.certificate import knows_the_scale
from gpmro_jax.method.outlook import RULED_OUT
from gpmro_jax.method.schedule import CHAINS
from gpmro_jax.search.conclude import FINAL, final_view
from gpmro_jax.search.encode import Pools
from gpmro_jax.search.inference import Inference, View
from gpmro_jax.search.limit_findings import Frontier, frontiers
from gpmro_jax.search.profiles import Profile
from gpmro_jax.search.propose import Method
from gpmro_jax.spaces.task import Task

_KEPT_DRAWS = 96
_FEW_TABLES = 3
"""A pool that fills more tables than this is predicted from fewer draws."""


class Prediction(NamedTuple):
    decisions: Sequence[Any]
    """All of them, or for continuous decisions those tried and the present candidates."""
    conditions: Sequence[Any]
    """All of them, or over a range some spread points and the hardest."""
    estimate: Float[np.ndarray, "n m"]
    lower: Float[np.ndarray, "n m"]
    upper: Float[np.ndarray, "n m"]
    """Each cell's own bounds. They are the stated ones while it is too early."""
    results: Int[np.ndarray, "n m"]
    decisions_in_use: Bool[np.ndarray, " n"]
    """Neither retired nor ruled out by failures."""
    conditions_in_use: Bool[np.ndarray, " m"]
    left_out: dict[tuple[int, int], float]
    """By trial id and condition, the prediction without that result, if the model believes it.

    Over a range, the condition is always 0.
    """
    suspects: dict[tuple[int, int], float]
    """The same for those that it does not."""
    drawn_rows: Int[np.ndarray, " k"]
    draws: Float[np.ndarray, "draws k m"]
    """Tables that could be true, on some or all decisions and in the sign that is maximised."""
    frontiers: list[Frontier]
    profiles: Sequence[Profile] = ()


def predict(task: Task, pools: Pools, inference: Inference, method: Method) -> Prediction | None:
    model, evidence = inference.reward, inference.reward.evidence
    if not model.has_results:
        return None
    n, m, size = evidence.shape[0], evidence.width, method.most_rows
    is_large = n > _FEW_TABLES * size
    effort = FINAL._replace(samples=range(CHAINS)) if is_large else FINAL
    every, ends, in_use = np.arange(n), np.zeros((3, n, m)), np.zeros((2, n), bool)
    for start in range(0, n, size):
        view = inference.view(every[start : start + size], effort, min(n, size))
        ends[:, view.rows], in_use[:, view.rows] = _quantiles(view, m), _in_use(view)
    if not knows_the_scale(model.outcome, n * m):
        ends[0], ends[2] = view.outlook.reward.facts.bounds
    lower, estimate, upper = ends[0], np.clip(ends[1], ends[0], ends[2]), ends[2]
    lower, upper = (-upper, -lower) if task.minimize else (lower, upper)
    is_used = in_use[1] if in_use[1].any() else in_use[0]

    drawn_rows, draws = every[:0], estimate[:0]
    if is_used.any():
        rows = np.sort(np.random.default_rng(task.seed).permutation(every[is_used])[:size])
        view = view if n <= size else inference.view(rows, effort, size)
        places, forecast = np.flatnonzero(is_used[view.rows]), view.outlook.reward
        some = forecast.tables[:: max(len(forecast.tables) // _KEPT_DRAWS, 1), places, :m]
        reach = forecast.facts.seen + forecast.facts.span * np.array([-1, 1])
        drawn_rows, draws = view.rows[places], np.clip(some, *reach)

    review = view.review
    keys = np.c_[evidence.ids, evidence.results.columns * (not task.has_ranges)]

    def left_out(chosen: Bool[np.ndarray, " r"]) -> dict[Any, float]:
        guesses = task.sign * review.left_out[chosen]
        return dict(zip(map(tuple, keys[chosen].tolist()), guesses.tolist(), strict=True))

    best = final_view(inference, method) if inference.limited else None
    return Prediction(
        pools.decisions.entries,
        pools.conditions.entries[:m],
        task.sign * estimate,
        lower,
        upper,
        evidence.tally(evidence.results.has_value)[:, :m],
        is_used,
        (inference.scope.conditions & ~view.degeneracies.dropped)[:m],
        left_out(review.is_usual),
        left_out(review.is_suspect),
        drawn_rows,
        draws,
        frontiers(best.outlook, inference.limited) if best else [],
    )


def _quantiles(view: View, m: int) -> Float[np.ndarray, "3 n m"]:
    """A decision that fails has no reward to estimate, so it shows what its neighbours suggest."""
    forecast = view.outlook.reward
    cells = ..., slice(len(view.rows)), slice(m)
    shown, fails = forecast.tables[cells], forecast.tables[cells] == -np.inf
    tables = np.where(fails, forecast.undoomed[cells], shown)
    rank = int(TAIL * len(tables))
    ordered = np.sort(tables, 0)
    middle = (ordered[len(tables) // 2 - 1] + ordered[len(tables) // 2]) / 2
    low, high = forecast.facts.open_ends[cells]
    is_open = ~np.isnan(low)
    return np.stack(
        [np.where(is_open, low, ordered[rank]), middle, np.where(is_open, high, ordered[-1 - rank])]
    )


def _in_use(view: View) -> Bool[np.ndarray, "2 n"]:
    """The rows that are not ruled out, and those of them that may well keep the limits too."""
    outlook = view.outlook
    may_keep = outlook.in_use.copy()
    for limit in outlook.limits * (not outlook.goal.loses_cells):
        tables = limit.forecast.tables[..., outlook.counted & limit.is_judged]
        is_kept = ((tables >= limit.low) & (tables <= limit.high)).all(2)
        may_keep &= is_kept.mean(0) > 1 - RULED_OUT
    return np.stack([outlook.in_use, may_keep])[:, : len(view.rows)]
