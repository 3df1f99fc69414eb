"""Users' entries become arrays here, once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpmro_jax.spaces.space import Space, identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial
from gpmro_jax.surrogate.evidence import Data, Evidence
from gpmro_jax.surrogate.kernel import Layout


class Pool:
    """The decisions in play: all of a finite space, or candidates from a continuous one."""

    def __init__(self, space: Space, entries: Sequence[Any]) -> None:
        self.entries, self.encoded = entries, space.encode(entries)
        self.places = {identity(entry): place for place, entry in enumerate(entries)}


def encode(task: Task, pool: Pool, trials: Sequence[Trial]) -> Evidence:
    rows = np.array([pool.places[identity(trial.decision)] for trial in trials], int)
    columns = np.array([task.conditions.index(trial.condition) for trial in trials], int)
    rewards = task.sign * np.array([trial.reward for trial in trials], float)
    states = np.array([trial.state for trial in trials], str)
    is_round = np.array([bool(trial.payoffs) for trial in trials], bool)
    payoffs = [trial.payoffs for trial in trials if trial.payoffs and trial.state != "failed"]
    low, high = sorted(task.sign * end for end in task.bounds)

    def data(chosen: np.ndarray, values: np.ndarray) -> Data:
        return Data(rows[chosen], columns[chosen], values[chosen])

    return Evidence(
        layout_of(task),
        pool.encoded,
        task.conditions.encoded,
        completed=data(states == "completed", rewards),
        pending=data(states == "pending", rewards),
        outcomes=data(states != "pending", (states == "failed").astype(float)),
        payoffs=np.reshape(payoffs, (-1, len(task.prior))),
        played=rows[is_round & (states == "completed")],
        bounds=(low, high),
        noise_std=task.noise_std,
    )


def layout_of(task: Task) -> Layout:
    groups, first = [], 0
    for space in task.decisions, task.conditions:
        for numeric in True, False:
            places = enumerate(space.factors, first)
            groups.append(tuple(i for i, factor in places if factor.is_numeric == numeric))
        first += len(space.factors)
    return Layout(*groups)
