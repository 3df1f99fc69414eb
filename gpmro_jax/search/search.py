"""The search: entries become arrays, the model is asked, and arrays become entries."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpmro_jax.algorithms.names import DEFAULT, algorithm_of
from gpmro_jax.blas import one_blas_thread
from gpmro_jax.search.assemble import inference_of
from gpmro_jax.search.cache import Cache
from gpmro_jax.search.candidates import pool_for
from gpmro_jax.search.conclude import conclude
from gpmro_jax.search.decode import decode_answer, decode_proposal
from gpmro_jax.search.encode import Pool, cell_of, wanted
from gpmro_jax.search.evidence import basis_size
from gpmro_jax.search.inference import Inference
from gpmro_jax.search.method import Method
from gpmro_jax.search.predict import Prediction, predict
from gpmro_jax.search.propose import propose
from gpmro_jax.search.propose_decision import propose_decision
from gpmro_jax.search.result import Result
from gpmro_jax.spaces.matching import Column, Match
from gpmro_jax.spaces.space import identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import BATCH, Trial


class Search:
    """Its answers depend only on the task and the trials, so a resumed run repeats exactly.

    Args:
        horizon: The budget, if there is one. Its end goes to checking the answer, and GP-MRO sets
            its learning rate by it.
    """

    def __init__(self, task: Task, horizon: int | None = None) -> None:
        if not isinstance(task.algorithm, str):
            algorithm_of(task.algorithm)
        self._task, self._cache = task, Cache()
        self.cells = len(task.decisions.entries) * len(task.prior)
        sets_conditions = not (task.all_conditions or task.observed)
        self._method = Method(task.algorithm, task.goal, task.seed, horizon, sets_conditions)

    def propose(
        self,
        trials: Sequence[Trial],
        count: int = 1,
        where: Match | None = None,
        same: Sequence[Column] = (),
        last: bool = False,
        block: str | bool | None = None,
    ) -> list[Trial]:
        """Up to `count` new pending trials, numbered on from the highest id.

        They meet `where`, and share the first one's values in the columns `same`. With `last`
        they end the search, so the answer's untested pairs come first. There are fewer only if no
        such pair is left: all are ruled out, or all were asked for and are stated to be exact.
        `block` names the plate that they share, and True makes them a block of their own.
        """
        task, method, where = self._task, self._method, dict(where or {})
        known, next_id = list(trials), _next_id(trials)
        promised = self.result(trials).untested if last and method.algorithm == DEFAULT else []
        rule = propose if method.sets_conditions else propose_decision
        name = (
            block
            if isinstance(block, str)
            else f"{BATCH}{next_id}"
            if block and count > 1
            else None
        )
        with one_blas_thread():
            for number in range(next_id, next_id + count):
                pool, inference = self._infer(known, where, [x for x, _ in promised], block=name)
                due = [cell_of(task, pool, Trial(0, *pair)) for pair in promised]
                proposal = rule(number, inference, method, wanted(task, pool, where), due)
                if proposal is None:
                    break
                known.append(trial := decode_proposal(task, pool, number, proposal, name))
                for column in same:
                    entry = trial.decision if column.role == "decisions" else trial.condition
                    where[column] = [task.spaces[column.role].values(entry)[column.place]]
        return known[len(trials) :]

    def checks(self, trials: Sequence[Trial], result: Result) -> list[Trial]:
        """New trials for the answer's untested pairs, if the budget has room for them all.

        A named algorithm follows its own rule to the end, so it gets none.
        """
        due, spent = still_to_test(self._task, trials, result), sum(not t.earlier for t in trials)
        algorithm, horizon = self._method.algorithm, self._method.horizon
        if algorithm != DEFAULT or (horizon is not None and spent + len(due) > horizon):
            return []
        return [Trial(number, *pair) for number, pair in enumerate(due, _next_id(trials))]

    def result(self, trials: Sequence[Trial], is_quick: bool = False) -> Result:
        """What to do, given these trials. With nothing to recommend, its strategy is empty.

        A quick one shows progress. It keeps the search's last fit, and takes few draws.
        """
        with one_blas_thread():
            pool, inference = self._infer(_answered(trials), {}, refit=not is_quick)
            answer = conclude(inference, self._method, is_quick)
            return decode_answer(self._task, pool, trials, inference, answer)

    def predict(self, trials: Sequence[Trial]) -> Prediction | None:
        """What the model expects of every pair. None until a trial has a result."""
        with one_blas_thread():
            return predict(self._task, *self._infer(_answered(trials), {}, refit=True))

    def history(self, trials: Sequence[Trial]) -> list[tuple[int, float, float]]:
        """(evaluations, lower, upper) at some points along the finished trials."""
        finished, earlier = _finished(trials), [trial for trial in trials if trial.earlier]
        # Each point needs its own fit, and the late ones cost the most.
        if len(finished) * len(self._task.prior) ** self._task.all_conditions <= 200:
            counts = np.linspace(1, len(finished), min(len(finished), 20))
        else:
            counts = len(finished) / 2.0 ** np.arange(7)
        results = (
            (int(n), self.result(earlier + finished[:n], n < len(finished)))
            for n in np.unique(counts.astype(int)).tolist()
            if n
        )
        return [(count, result.lower, result.upper) for count, result in results]

    def _infer(
        self,
        trials: Sequence[Trial],
        where: Match,
        extra: Sequence[Any] = (),
        refit: bool = False,
        block: str | None = None,
    ) -> tuple[Pool, Inference]:
        task, trials = self._task, [trial for trial in trials if trial.state != "withdrawn"]
        finished, earlier = _finished(trials), [trial for trial in trials if trial.earlier]
        basis = len(finished) if refit else basis_size(task, finished)
        asked = [*(trial.decision for trial in trials if not trial.earlier), *extra]
        pool = pool_for(task, earlier + finished[:basis], asked, where, self._cache)
        return pool, inference_of(task, pool, trials, basis, self._cache, block)


def still_to_test(task: Task, trials: Sequence[Trial], result: Result) -> list[tuple[Any, Any]]:
    """The trials that would measure the answer's untested pairs, but for those that are pending."""
    if task.observed:
        return []
    pairs = [(x, None if task.all_conditions else theta) for x, theta in result.untested]
    due = {tuple(map(identity, pair)): pair for pair in pairs}
    for trial in trials:
        if trial.state == "pending":
            due.pop((identity(trial.decision), identity(trial.condition)), None)
    return list(due.values())


def _finished(trials: Sequence[Trial]) -> list[Trial]:
    return [t for t in trials if t.state in ("completed", "failed") and not t.earlier]


def _answered(trials: Sequence[Trial]) -> list[Trial]:
    return [trial for trial in trials if trial.state in ("completed", "failed")]


def _next_id(trials: Sequence[Trial]) -> int:
    return max((trial.id for trial in trials), default=0) + 1
