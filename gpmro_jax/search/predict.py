"""What the model expects of every pair, in the user's own entries, units and sign."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.search.encode import Pool, not_retired
from gpmro_jax.spaces.task import Task
from gpmro_jax.surrogate.doubt import knows_the_scale, reward_bounds, unbounded_as_infinite
from gpmro_jax.surrogate.evidence import tally
from gpmro_jax.surrogate.fit import Model


class Prediction(NamedTuple):
    decisions: Sequence[Any]
    """All of them, or for continuous decisions those tried and the present candidates."""
    conditions: Sequence[Any]
    estimate: Float[np.ndarray, "n m"]
    lower: Float[np.ndarray, "n m"]
    upper: Float[np.ndarray, "n m"]
    """The bounds behind the certificate. They are the stated ones while it is too early."""
    results: Int[np.ndarray, "n m"]
    decisions_in_use: Bool[np.ndarray, " n"]
    """Neither retired nor ruled out by failures."""
    conditions_in_use: Bool[np.ndarray, " m"]
    left_out: dict[int, float]
    """By trial id, the prediction without that result. Suspects and penalties have none."""


def predict(task: Task, pool: Pool, model: Model) -> Prediction | None:
    if model.fitted is None:
        return None
    fitted, forecast, scope = model.fitted, model.fitted.forecast, not_retired(task, pool)
    lower, upper, _ = reward_bounds(fitted, model.evidence)
    estimate = np.clip(forecast.at(0.0), lower, upper)
    lower, upper = unbounded_as_infinite(lower), unbounded_as_infinite(upper)
    if not knows_the_scale(fitted):
        lower, upper = (np.full(estimate.shape, end) for end in forecast.bounds)
    lower, upper = (-upper, -lower) if task.minimize else (lower, upper)
    left_out = task.sign * forecast.surrogate.warp.reward(fitted.left_out[0])
    return Prediction(
        pool.entries,
        task.conditions.entries,
        task.sign * estimate,
        lower,
        upper,
        tally(estimate.shape, model.evidence.completed.cells),
        scope.decisions & model.usable.to_try,
        scope.conditions & model.usable.conditions,
        dict(zip(fitted.believed.ids.tolist(), left_out.tolist(), strict=True)),
    )
