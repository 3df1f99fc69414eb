"""The search as one trip: entries become arrays, the model is asked, and arrays become entries."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from gpmro_jax.algorithms.names import DEFAULT, algorithm_of
from gpmro_jax.search.candidates import pool_for
from gpmro_jax.search.checks import closing_trials
from gpmro_jax.search.conclude import conclude
from gpmro_jax.search.decode import decode_answer, decode_proposal
from gpmro_jax.search.encode import Pool, encode, not_retired, wanted
from gpmro_jax.search.method import Method
from gpmro_jax.search.predict import Prediction, predict
from gpmro_jax.search.propose import propose
from gpmro_jax.search.result import Result
from gpmro_jax.spaces.matching import Column, Match
from gpmro_jax.spaces.space import identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial
from gpmro_jax.surrogate.fit import Model, fit
from gpmro_jax.surrogate.memory import Memory

_libraries = cache(ThreadpoolController)


class Search:
    """Its answers depend only on the task and the trials, so a resumed run repeats exactly.

    Args:
        horizon: The budget, if there is one. Its end goes to checking the answer, and GP-MRO sets
            its learning rate by it.
    """

    def __init__(self, task: Task, horizon: int | None = None) -> None:
        if not isinstance(task.algorithm, str):
            algorithm_of(task.algorithm)
        self._task, self._memory = task, Memory()
        self.cells = len(task.decisions.entries) * len(task.prior)
        closing = closing_trials(horizon or 0, task.chi)
        self._method = Method(task.algorithm, task.goal, task.seed, horizon, closing)

    def propose(
        self,
        trials: Sequence[Trial],
        count: int = 1,
        where: Match | None = None,
        same: Sequence[Column] = (),
        last: bool = False,
    ) -> list[Trial]:
        """Up to `count` new pending trials, numbered on from the highest id.

        They meet `where`, and share the first one's values in the columns `same`. With `last`
        they end the search, so checking the answer comes first. There are fewer only if no such
        pair is left: all are ruled out, or all were asked for and are stated to be exact.
        """
        task, method, where = self._task, self._method, dict(where or {})
        known, next_id = list(trials), _next_id(trials)
        if last:
            live = sum(trial.state != "withdrawn" for trial in trials)
            method = method._replace(horizon=live + count, closing=count)
        with _one_thread():
            for number in range(next_id, next_id + count):
                pool, model = self._fit(known, where)
                proposal = propose(
                    number, model, method, not_retired(task, pool), wanted(task, pool, where)
                )
                if proposal is None:
                    break
                known.append(trial := decode_proposal(task, pool, number, proposal))
                values = {
                    "decisions": task.decisions.values(trial.decision),
                    "conditions": task.conditions.values(trial.condition),
                }
                where |= {column: [values[column.role][column.place]] for column in same}
        return known[len(trials) :]

    def checks(self, trials: Sequence[Trial], result: Result) -> list[Trial]:
        """New trials for the answer's untested pairs, if the budget has room for them all.

        A named algorithm follows its own rule to the end, so it gets none.
        """
        pending = [(t.decision, t.condition) for t in trials if t.state == "pending"]
        awaited = {tuple(map(identity, pair)) for pair in pending}
        due = [pair for pair in result.untested if tuple(map(identity, pair)) not in awaited]
        algorithm, horizon = self._method.algorithm, self._method.horizon
        if algorithm != DEFAULT or (horizon is not None and len(trials) + len(due) > horizon):
            return []
        return [Trial(number, *pair) for number, pair in enumerate(due, _next_id(trials))]

    def result(self, trials: Sequence[Trial]) -> Result:
        """What to do, given these trials. With nothing to recommend, its strategy is empty."""
        with _one_thread():
            pool, model = self._fit([trial for trial in trials if trial.state != "pending"], {})
            answer = conclude(model, self._method, not_retired(self._task, pool))
            return decode_answer(self._task, pool, trials, model, answer)

    def predict(self, trials: Sequence[Trial]) -> Prediction | None:
        """What the model expects of every pair. None until a trial has a result."""
        with _one_thread():
            pool, model = self._fit([trial for trial in trials if trial.state != "pending"], {})
            return predict(self._task, pool, model)

    def history(self, trials: Sequence[Trial]) -> list[tuple[int, float, float]]:
        """(evaluations, lower, upper) at some points along the finished trials."""
        finished = [trial for trial in trials if trial.state in ("completed", "failed")]
        # Each point needs its own fit, and the late ones cost the most.
        if len(finished) <= 200:
            counts = np.linspace(1, len(finished), min(len(finished), 20))
        else:
            counts = len(finished) / 2.0 ** np.arange(7)
        results = ((int(n), self.result(finished[:n])) for n in np.unique(counts.astype(int)))
        return [(count, result.lower, result.upper) for count, result in results]

    def _fit(self, trials: Sequence[Trial], where: Match) -> tuple[Pool, Model]:
        task, trials = self._task, [trial for trial in trials if trial.state != "withdrawn"]
        pool = pool_for(task, trials, where, self._memory)
        return pool, fit(encode(task, pool, trials, self._memory), self._memory)


def _next_id(trials: Sequence[Trial]) -> int:
    return max((trial.id for trial in trials), default=0) + 1


def _one_thread() -> AbstractContextManager:
    """On matrices this small more threads are slower, and their rounding varies by machine."""
    return _libraries().limit(limits=1, user_api="blas")
