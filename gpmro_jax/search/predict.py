"""What the model expects of every pair, in the user's own entries, units and sign."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.models.draws import MOST_CELLS, calibration
from gpmro_jax.models.likelihood import Kind
from gpmro_jax.search.answer import suspects
from gpmro_jax.search.conclude import censored_extremes
from gpmro_jax.search.encode import Pool
from gpmro_jax.search.host_model import Subtable
from gpmro_jax.search.inference import RULED_OUT, Inference
from gpmro_jax.search.limit_findings import Frontier, frontiers
from gpmro_jax.spaces.task import Task

_DRAWS = 96
_WIDTH = 2.33
"""Deviations, which leave out 1 % on each side as the certificate does."""


class Prediction(NamedTuple):
    decisions: Sequence[Any]
    """All of them, or for continuous decisions those tried and the present candidates."""
    conditions: Sequence[Any]
    estimate: Float[np.ndarray, "n m"]
    lower: Float[np.ndarray, "n m"]
    upper: Float[np.ndarray, "n m"]
    """Each cell's own bounds. They are the stated ones while it is too early."""
    results: Int[np.ndarray, "n m"]
    decisions_in_use: Bool[np.ndarray, " n"]
    """Neither retired nor ruled out by failures."""
    conditions_in_use: Bool[np.ndarray, " m"]
    left_out: dict[tuple[int, int], float]
    """By trial id and condition, the prediction without that result, if the model believes it."""
    suspects: set[tuple[int, int]]
    drawn_rows: Int[np.ndarray, " k"]
    draws: Float[np.ndarray, "draws k m"]
    """Tables that could be true, on some or all decisions and in the sign that is maximised."""
    frontiers: list[Frontier]


def predict(task: Task, pool: Pool, inference: Inference) -> Prediction | None:
    if not inference.has_results:
        return None
    evidence, fit, model = inference.evidence, inference.fitted.rewards, inference.marginals().model
    every = np.arange(len(pool.entries))
    table = Subtable(every, every, model, fit.kinds)
    scale, scatter = calibration(fit)
    width = float(_WIDTH * scale * np.exp(scatter))
    # A decision that fails has no reward to estimate, so show what its neighbours suggest.
    usual = model._replace(has_mishaps=False)
    ends, plain = (np.stack([own.at(w) for w in (-width, 0.0, width)]) for own in (model, usual))
    lower, estimate, upper = np.where(ends > -np.inf, ends, plain)
    lower, upper = np.minimum(lower, estimate), np.maximum(upper, estimate)
    cells, lower[cells], upper[cells] = censored_extremes(inference, table)
    if not inference.knows_the_scale(table):
        lower, upper = (np.full(estimate.shape, end) for end in inference.bounds(table))
    estimate = np.clip(estimate, lower, upper)
    lower, upper = (-upper, -lower) if task.minimize else (lower, upper)
    objective, odd = inference.objective(table, has_limits=False)
    groups, kept = inference.fitted.fitter.groups.of_result, fit.kinds == Kind.USUAL
    left_out = task.sign * fit.hyperparameters.warp.reward(fit.left_out[0])[groups][kept]
    keys = np.c_[evidence.ids, evidence.results.places.columns]
    in_use = np.isin(every, objective.rows)
    for limit in inference.marginals().limits * (not objective.loses_cells):
        in_use &= (1 - limit.chance()[:, objective.columns]).prod(1) > 1 - RULED_OUT
    in_use = in_use if in_use.any() else np.isin(every, objective.rows)

    rows, most = np.flatnonzero(in_use), max(MOST_CELLS // len(task.prior), 16)
    rows = np.sort(np.random.default_rng(task.seed).permutation(rows)[:most])
    draws = inference.drawn(inference.on_rows(rows), count=_DRAWS) if len(rows) else estimate[:0]
    return Prediction(
        pool.entries,
        task.conditions.entries,
        task.sign * estimate,
        lower,
        upper,
        evidence.tally(evidence.results.has_value),
        in_use,
        inference.scope.conditions & ~odd.dropped,
        dict(zip(map(tuple, keys[kept].tolist()), left_out.tolist(), strict=True)),
        set(map(tuple, keys[suspects(inference, table)].tolist())),
        rows,
        np.clip(draws, model.seen[0] - model.span, model.seen[1] + model.span),
        frontiers(inference),
    )
