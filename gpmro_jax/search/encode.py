"""Users' entries become arrays here, once."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool

from gpmro_jax.algorithms.names import DEFAULT
from gpmro_jax.spaces.matching import Match, in_use, matching
from gpmro_jax.spaces.space import Space, identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial
from gpmro_jax.surrogate.evidence import Data, Evidence, Grid, Layout
from gpmro_jax.surrogate.memory import Memory

_SIDES = {None: 0, "<": -1, ">": 1}


class Pool:
    """The decisions in play: all of a finite space, or candidates from a continuous one."""

    def __init__(self, space: Space, candidates: Sequence[Any] | None = None) -> None:
        self._space = space
        self.entries = space.entries if candidates is None else candidates
        self.encoded = space.encoded if candidates is None else space.encode(candidates)

    @cached_property
    def places(self) -> dict[Any, int]:
        return {identity(entry): place for place, entry in enumerate(self.entries)}

    def index(self, entry: Any) -> int:
        if self._space.is_continuous:
            return self.places[identity(entry)]
        return self._space.index(entry)


class Scope(NamedTuple):
    decisions: Bool[np.ndarray, " n"]
    conditions: Bool[np.ndarray, " m"]


def encode(task: Task, pool: Pool, trials: Sequence[Trial], memory: Memory) -> Evidence:
    m = len(task.prior)
    states = np.array([trial.state for trial in trials], str)
    data = Data(
        np.array([trial.id for trial in trials], int),
        np.array(_cells(task, pool, trials, memory), int),
        task.sign * np.array([trial.reward for trial in trials], float),
        int(task.sign) * np.array([_SIDES[trial.censored] for trial in trials], int),
    )
    is_round = np.array([len(trial.payoffs or ()) == m for trial in trials], bool)
    rounds = np.flatnonzero(is_round & (states != "failed") & (task.algorithm != DEFAULT))
    payoffs = [trials[i].payoffs for i in rounds.tolist()]
    outcomes = data._replace(values=(states == "failed").astype(float), sides=0 * data.sides)
    low, high = sorted(task.sign * end for end in task.bounds)
    return Evidence(
        Grid(_layout(task), pool.encoded, task.conditions.encoded),
        completed=data.take(states == "completed"),
        pending=data.cells[states == "pending"],
        outcomes=outcomes.take(states != "pending"),
        payoffs=np.array(payoffs, float).reshape(-1, m),
        played=data.cells[is_round & (states == "completed")] // m,
        bounds=(low, high),
        noise_std=task.noise_std,
    )


def _cells(task: Task, pool: Pool, trials: Sequence[Trial], memory: Memory) -> list[int]:
    # Each trial is kept beside its cell, so that its id() cannot pass to another object.
    before: dict[int, tuple[Trial, int]] = memory.recall("cells", pool, dict)
    now = {id(t): before.get(id(t)) or (t, cell_of(task, pool, t)) for t in trials}
    before.clear()
    before.update(now)
    return [now[id(trial)][1] for trial in trials]


def cell_of(task: Task, pool: Pool, trial: Trial) -> int:
    return pool.index(trial.decision) * len(task.prior) + task.conditions.index(trial.condition)


def not_retired(task: Task, pool: Pool) -> Scope:
    return Scope(
        in_use(task.decisions, pool.encoded, task.retirements),
        in_use(task.conditions, task.conditions.encoded, task.retirements),
    )


def wanted(task: Task, pool: Pool, where: Match) -> Scope:
    return Scope(
        matching(task.decisions, pool.encoded, where),
        matching(task.conditions, task.conditions.encoded, where),
    )


def _layout(task: Task) -> Layout:
    return Layout(
        *(
            tuple(i for i, factor in enumerate(space.factors) if factor.is_numeric == numeric)
            for space in (task.decisions, task.conditions)
            for numeric in (True, False)
        )
    )
