"""Puts what is known into the form that an algorithm takes: a state and a view of the posterior."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool, Int

from gpmro_jax.algorithms.base import State
from gpmro_jax.games.tradeoff import Tradeoff
from gpmro_jax.gp.posterior import GridPosterior
from gpmro_jax.study.model.knowledge import Knowledge
from gpmro_jax.study.model.replicates import looks_noise_free
from gpmro_jax.study.model.steps import View
from gpmro_jax.study.model.surrogate import Surrogate
from gpmro_jax.study.task import Task
from gpmro_jax.study.trials import Trial

_NOISE_MARGIN = 4
_TRIALS_PER_RISK = 4


def on_host(value: Any, dtype: Any = None) -> Any:
    """A NumPy array, which `jit` takes wherever it takes one of JAX's, and sooner."""
    return np.asarray(value, dtype)


def with_stand_ins(order: Int[np.ndarray, " p"], allowed: Bool[np.ndarray, " p"]) -> Any:
    """`order`, with each index that is not allowed replaced by one that is."""
    kept = allowed[order]
    return np.where(kept, order, np.resize(order[kept], len(order)))


def credible_bounds(task: Task, knowledge: Knowledge, surrogate: Surrogate) -> tuple[float, float]:
    """The stated bounds, in the sign that is maximised, less an end that the rewards disprove."""
    (low, high), rewards = (
        sorted(task.sign * end for end in task.bounds),
        knowledge.completed.values,
    )
    slack = _NOISE_MARGIN * float(surrogate.noise_std) + 0.01 * np.ptp(rewards)
    return (
        low if rewards.min() >= low - slack else -math.inf,
        high if rewards.max() <= high + slack else math.inf,
    )


def view_of(
    task: Task, knowledge: Knowledge, model: tuple[Surrogate, GridPosterior], proposing: bool
) -> View:
    (surrogate, posterior), usable = model, knowledge.usable
    allowed = usable.to_recommend
    if proposing:
        # The best decisions often lie at the edge of a failing region, so now and then test it.
        count = len(knowledge.completed.values) + len(knowledge.pending.values)
        count += knowledge.failures_by_condition.sum()
        allowed = usable.safe if count % _TRIALS_PER_RISK else usable.to_try
    # Ties go to the lowest index, so shuffle: the order of a user's table must not matter.
    rows = with_stand_ins(np.random.default_rng(task.seed).permutation(len(allowed)), allowed)
    columns = with_stand_ins(np.arange(len(usable.conditions)), usable.conditions)

    rewards, (low, high) = knowledge.completed.values, credible_bounds(task, knowledge, surrogate)
    span = float(np.ptp(rewards)) or float(surrogate.warp.width)
    if math.isfinite(high - low):
        span = high - low
    # Where no bound is known, keep hopes and fears within a span of what has been seen.
    low = low if math.isfinite(low) else min(rewards.min(), high) - span
    high = high if math.isfinite(high) else max(rewards.max(), low) + span

    settled = on_host(np.full((2, posterior.process.capacity), np.iinfo(np.int32).max))
    if proposing and _is_noise_free(task, knowledge) and knowledge.has_unasked_pair():
        asked = np.c_[knowledge.completed[:2], knowledge.pending[:2]]
        settled[:, : asked.shape[1]] = asked
    mean, variance = posterior.moments()
    return View(
        surrogate, mean, variance, rows, columns, on_host([low, high]), on_host(span), settled
    )


def _is_noise_free(task: Task, knowledge: Knowledge) -> bool:
    if task.noise_std is not None:
        return task.noise_std == 0
    return looks_noise_free(np.stack(knowledge.completed[:2], 1), knowledge.completed.values)


def state_of(
    trials: Sequence[Trial], knowledge: Knowledge, view: View, horizon: int | None
) -> State:
    payoffs = [t.payoffs for t in trials if t.payoffs and t.state in ("completed", "pending")]
    visited = np.isin(view.rows, knowledge.completed.decisions)
    return State(
        rounds=on_host(len(payoffs), np.int32),
        horizon=on_host(horizon or len(payoffs) + 1, np.int32),
        total_payoffs=on_host(payoffs).reshape(-1, len(view.columns)).sum(0),
        visited=on_host(visited if visited.any() else ~visited),
        last=on_host(np.argmax(view.rows == knowledge.completed.decisions[-1]), np.int32),
    )


def tradeoff_of(task: Task, knowledge: Knowledge) -> Tradeoff:
    """With Q on the conditions that can be measured."""
    live = knowledge.usable.conditions
    prior = task.prior * live if (task.prior * live).any() else live.astype(float)
    return Tradeoff(on_host(task.chi), on_host(prior / prior.sum()))
