"""The search: entries become arrays, the model is asked, and arrays become entries."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  JAX calls its LAPACK, which must be loaded to be limited.

from gpmro_jax.algorithms.names import DEFAULT, algorithm_of
from gpmro_jax.blas import one_blas_thread
from gpmro_jax.method.certificate import known_beforehand
from gpmro_jax.method.first_trials import Kind
from gpmro_jax.programs import on_host
from gpmro_jax.search.cache import Cache
from gpmro_jax.search.candidates import POOL, pool_for
from gpmro_jax.search.conclude import Conclusion, conclude, interim
from gpmro_jax.search.decode import decode_answer, decode_proposal
from gpmro_jax.search.encode import Pool, cell_of, most_rows, wanted
from gpmro_jax.search.engine_rule import rounds_of
from gpmro_jax.search.evidence import basis_size
from gpmro_jax.search.inference import Inference, inference_of
from gpmro_jax.search.predict import Prediction, predict
from gpmro_jax.search.propose import Method, propose
from gpmro_jax.search.result import Result
from gpmro_jax.search.whole_space import upper_anywhere
from gpmro_jax.spaces.matching import Column, Match
from gpmro_jax.spaces.sampling import sobol_entries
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
        kind: Kind = "row" if task.all_conditions else "observed" if task.observed else "pair"
        rows = POOL if task.decisions.is_continuous else most_rows(len(task.prior))
        self._method = Method(
            task.algorithm,
            kind,
            task.seed,
            horizon,
            rows,
            not task.decisions.is_continuous,
            self._cache,
        )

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
        name = (
            block
            if isinstance(block, str)
            else f"{BATCH}{next_id}"
            if block and count > 1
            else None
        )
        with _computing():
            for number in range(next_id, next_id + count):
                pool, inference = self._infer(known, where, [x for x, _ in promised], block=name)
                due = [cell_of(task, pool, Trial(0, *pair)) for pair in promised]
                rounds = rounds_of(task, pool, known, method.horizon)
                proposal = propose(
                    number, inference, method, wanted(task, pool, where), due, rounds
                )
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

    def result(self, trials: Sequence[Trial]) -> Result:
        """What to do, given these trials. With nothing to recommend, its strategy is empty."""
        task, method, answered = self._task, self._method, _answered(trials)
        with _computing():
            pool, inference = self._infer(answered, {}, refit=True)
            answer = conclude(inference, method, rounds_of(task, pool, answered, method.horizon))
            if answer and task.decisions.is_continuous:
                answer = self._over_whole_space(answered, pool, answer)
            return decode_answer(task, pool, trials, inference, answer)

    def interim(self, trials: Sequence[Trial]) -> tuple[float, float]:
        """A rough certificate, which shows progress for a fraction of the work of a result."""
        task = self._task
        with _computing():
            ends = interim(self._infer(_answered(trials), {})[1], self._method)
        known = known_beforehand(task.goal, np.sort(np.multiply(task.sign, task.bounds)))
        lower, upper = sorted(task.goal.sign * float(end) + 0.0 for end in ends or known)
        return lower, upper

    def predict(self, trials: Sequence[Trial]) -> Prediction | None:
        """What the model expects of every pair. None until a trial has a result."""
        with _computing():
            # The candidates crowd around the best, and a picture of the whole space needs a spread.
            space, rng = self._task.decisions, np.random.default_rng(self._task.seed)
            spread = sobol_entries(space, POOL, rng) if space.is_continuous else []
            pool, inference = self._infer(_answered(trials), {}, spread, refit=True)
            return predict(self._task, pool, inference, self._method)

    def history(self, trials: Sequence[Trial]) -> list[tuple[int, float, float]]:
        """(evaluations, lower, upper) at some points along the finished trials."""
        finished, earlier = _finished(trials), [trial for trial in trials if trial.earlier]
        # Each point needs its own fit, and the late ones cost the most.
        if len(finished) * len(self._task.prior) ** self._task.all_conditions <= 200:
            counts = np.linspace(1, len(finished), min(len(finished), 20))
        else:
            counts = len(finished) / 2.0 ** np.arange(7)
        points = []
        for count in filter(None, np.unique(counts.astype(int)).tolist()):
            known = earlier + finished[:count]
            if count < len(finished):
                points.append((count, *self.interim(known)))
            else:
                points.append((count, (result := self.result(known)).lower, result.upper))
        return points

    def _over_whole_space(
        self, trials: Sequence[Trial], pool: Pool, answer: Conclusion
    ) -> Conclusion:
        def infer(own: Pool) -> Inference:
            return inference_of(
                self._task, own, trials, len(trials), self._cache, self._method.horizon
            )

        found = answer.assessment
        if not np.isfinite(found.upper) or answer.view.outlook.goal.most_decisions not in (None, 1):
            return answer
        upper = max(found.upper, upper_anywhere(self._task.decisions, pool, infer, answer))
        return answer._replace(assessment=found._replace(upper=upper))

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
        horizon = self._method.horizon
        basis = len(finished) if refit else basis_size(finished)
        asked = [*(trial.decision for trial in trials if not trial.earlier), *extra]
        pool = pool_for(task, earlier + finished[:basis], asked, where, self._cache, horizon)
        return pool, inference_of(task, pool, trials, basis, self._cache, horizon, block)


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
    """A pending trial counts for the other outcomes that it already has."""
    return [
        replace(trial, state="completed") if trial.state == "pending" else trial
        for trial in trials
        if trial.state in ("completed", "failed") or (trial.state == "pending" and trial.outcomes)
    ]


def _next_id(trials: Sequence[Trial]) -> int:
    return max((trial.id for trial in trials), default=0) + 1


@contextmanager
def _computing() -> Iterator[None]:
    with one_blas_thread(), on_host():
        yield
