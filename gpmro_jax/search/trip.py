"""The search as one trip: entries become arrays, the model is asked, and arrays become entries."""

from collections.abc import Sequence

import jax
import numpy as np

from gpmro_jax.algorithms.names import algorithm_of
from gpmro_jax.arrays import cast_floats
from gpmro_jax.games.tradeoff import Tradeoff
from gpmro_jax.search.candidates import pool_for
from gpmro_jax.search.conclude import conclude
from gpmro_jax.search.decode import decode_answer, decode_pair
from gpmro_jax.search.encode import Pool, encode, layout_of
from gpmro_jax.search.propose import propose
from gpmro_jax.search.result import Result
from gpmro_jax.search.view import Method
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial
from gpmro_jax.surrogate.fit import Model, fit
from gpmro_jax.surrogate.memory import Memory


class Search:
    """Its answers depend only on the task and the trials, so a resumed run repeats exactly.

    Args:
        horizon: The budget, if there is one. GP-MRO sets its learning rate by it.
    """

    def __init__(self, task: Task, horizon: int | None = None) -> None:
        algorithm = cast_floats(algorithm_of(task.algorithm), np.float64)
        self._task = task
        self._method = Method(algorithm, Tradeoff.of(task.chi, task.prior), task.seed, horizon)
        self._memory = Memory(layout_of(task), task.conditions.encoded, task.noise_std)

    def propose(self, trials: Sequence[Trial], count: int = 1) -> list[Trial]:
        """Up to `count` new pending trials, numbered on from the highest id.

        There are fewer only if every decision has been ruled out by failures, or if the rewards
        are stated to be noise-free and every pair has been asked for.
        """
        known, next_id = list(trials), max((trial.id for trial in trials), default=0) + 1
        with jax.enable_x64(True):
            for number in range(next_id, next_id + count):
                pool, model = self._fit(known, with_pending=True)
                may_run_out = not self._task.decisions.is_continuous
                if (pair := propose(number, model, self._method, may_run_out)) is None:
                    break
                known.append(decode_pair(self._task, pool, number, pair))
        return known[len(trials) :]

    def result(self, trials: Sequence[Trial]) -> Result:
        """What to do, given these trials. With nothing to recommend, its strategy is empty."""
        with jax.enable_x64(True):
            pool, model = self._fit(trials, with_pending=False)
            return decode_answer(self._task, pool, trials, conclude(model, self._method))

    def history(self, trials: Sequence[Trial]) -> list[tuple[int, float, float]]:
        """(evaluations, lower, upper) at up to 25 points along the finished trials."""
        finished = [trial for trial in trials if trial.state in ("completed", "failed")]
        points = min(len(finished), 25 if len(finished) <= 400 else 8)  # Each needs its own fit.
        counts = np.unique(np.linspace(1, len(finished), points).astype(int))
        results = ((int(count), self.result(finished[:count])) for count in counts)
        return [(count, result.lower, result.upper) for count, result in results]

    def _fit(self, trials: Sequence[Trial], with_pending: bool) -> tuple[Pool, Model]:
        trials = [trial for trial in trials if trial.state != "withdrawn"]
        pool = pool_for(self._task, trials, self._memory)
        evidence = encode(self._task, pool, trials)
        if not with_pending:
            evidence = evidence._replace(pending=evidence.pending.head(0))
        return pool, fit(evidence, self._memory)
