"""What every part of the report draws on: the answer, the predictions and the trials, by cell."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.search.encode import Pool, Pools, Scope, not_retired, without_proxies
from gpmro_jax.search.predict import Prediction
from gpmro_jax.search.result import Result
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial
from gpmro_jax.study.report.numbers import Digits
from gpmro_jax.study.sheets import Layout

_FARTHEST_USUAL = 30
"""A penalty within this many times the range of the other results shares their axes."""


class Findings:
    """Of a study that has a result. Rows and columns are those of `prediction`."""

    def __init__(
        self, task: Task, trials: Sequence[Trial], result: Result, prediction: Prediction
    ) -> None:
        self.task, self.result, self.prediction = task, result, prediction
        self.layout = Layout(task)
        self.pool = Pool(task.decisions, prediction.decisions)
        self.cells = [cell for trial in trials for cell in self._cells_of(trial)]
        """The trials that have a place in the table. A whole row is one for each of its cells."""
        self.by_cell: dict[tuple[int, int], list[Trial]] = defaultdict(list)
        for trial in () if task.has_ranges else self.cells:
            self.by_cell[self.cell(trial)].append(trial)
        self.believed = [trial for trial in self.cells if self.guess(trial) is not None]
        """Neither suspects nor penalties."""
        rewards = [t.reward for t in self.cells if t.reward is not None and not self.doubts(t)]
        held = [trial.reward or 0.0 for trial in self.believed]
        reach = _FARTHEST_USUAL * (max(held) - min(held)) or np.inf
        near = [reward for reward in rewards if abs(reward - held[0]) <= reach]
        self.has_far_results = len(near) < len(rewards)
        self.usual = min(near), max(near)
        """Colours, axes and digits go by this range, so that one wild result flattens none."""
        self.digits = Digits.across(*self.usual)

    def cell(self, trial: Trial) -> tuple[int, int]:
        return self.pool.index(trial.decision), self.column(trial)

    def column(self, trial: Trial) -> int:
        """A range has no columns, so there all results share one."""
        return 0 if self.task.has_ranges else self.task.conditions.index(trial.condition)

    def guess(self, trial: Trial) -> Any:
        """The prediction without this result, or None if the model does not believe it."""
        return self.prediction.left_out.get((trial.id, self.column(trial)))

    def doubts(self, trial: Trial) -> bool:
        if not self.prediction.suspects:
            return False
        return (trial.id, self.column(trial)) in self.prediction.suspects

    def decision(self, row: int) -> dict[str, Any]:
        return self.layout.decisions.cells(self.prediction.decisions[row])

    def condition(self, column: int) -> dict[str, Any]:
        return self.layout.conditions.cells(self.prediction.conditions[column])

    @cached_property
    def strategy(self) -> Float[np.ndarray, " n"]:
        """All zeros while it is too early, so that nothing singles out a guess."""
        strategy = np.zeros(len(self.prediction.decisions))
        if not self.result.too_early:
            strategy[list(map(self.pool.index, self.result.decisions))] = self.result.probabilities
        return strategy

    @cached_property
    def not_retired(self) -> Scope:
        return not_retired(self.task, self._pools)

    @cached_property
    def not_proxies(self) -> Scope:
        return without_proxies(self.task, self._pools, self.not_retired)

    @cached_property
    def _pools(self) -> Pools:
        return Pools(self.pool, Pool(self.task.conditions), self.task.prior)

    @cached_property
    def counted(self) -> Bool[np.ndarray, " m"]:
        """The conditions that the answer is judged under."""
        counted = np.zeros(len(self.task.prior), bool)
        counted[[self.task.conditions.index(r.condition) for r in self.result.by_condition]] = True
        return counted

    @cached_property
    def weights(self) -> Float[np.ndarray, " m"]:
        """Of the conditions in an average."""
        weights = np.zeros(len(self.counted))
        weights[self.counted] = self.task.goal.on(self.counted).prior
        return weights

    @cached_property
    def gains(self) -> Float[np.ndarray, "n m"]:
        """The estimates, in the sign that is maximised."""
        return self.task.sign * self.prediction.estimate

    def _cells_of(self, trial: Trial) -> list[Trial]:
        if (
            trial.state == "withdrawn"
            or trial.earlier
            or not (self.task.has_ranges or self._is_in_pool(trial))
        ):
            return []
        if not self.task.all_conditions:
            return [] if self.task.observed and trial.condition is None else [trial]
        conditions = self.task.conditions.entries
        if trial.reward is None:
            return [Trial(trial.id, trial.decision, theta, trial.state) for theta in conditions]
        sides = trial.censored or [None] * len(conditions)
        return [
            Trial(trial.id, trial.decision, theta, "failed")
            if math.isnan(value)
            else Trial(trial.id, trial.decision, theta, "completed", value, censored=side)
            for theta, value, side in zip(conditions, trial.reward, sides, strict=False)
            if value is not None
        ]

    def _is_in_pool(self, trial: Trial) -> bool:
        """A continuous decision that is only pending may not be."""
        try:
            self.pool.index(trial.decision)
        except KeyError:
            return False
        return True


def miss_of(trial: Trial, guess: float) -> float:
    """How far the result lies above a guess. One within a censored result's range is no miss."""
    miss = (trial.reward or 0.0) - guess
    return 0.0 if trial.censored == ("<" if miss > 0 else ">") else miss
