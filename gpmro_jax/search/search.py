"""The search: entries become arrays, the model is asked, and arrays become entries."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  JAX calls its LAPACK, which must be loaded to be limited.

from gpmro_jax.algorithms.names import algorithm_of
from gpmro_jax.method.certificate import known_beforehand
from gpmro_jax.method.first_trials import Kind
from gpmro_jax.programs import on_host
from gpmro_jax.programs.blas import one_blas_thread
from gpmro_jax.search.adversaries import Infer
from gpmro_jax.search.attack import aimed
from gpmro_jax.search.cache import Cache
from gpmro_jax.search.candidates import POOL, Needs, adversary_for, pools_for, rows_for
from gpmro_jax.search.conclude import conclude, interim
from gpmro_jax.search.decode import decode_answer, decode_proposal
from gpmro_jax.search.encode import Pools, wanted
from gpmro_jax.search.engine_rule import rounds_of
from gpmro_jax.search.evidence import basis_size
from gpmro_jax.search.inference import inference_of
from gpmro_jax.search.predict import Prediction, predict
from gpmro_jax.search.profiles import profiles_of
from gpmro_jax.search.propose import Method, propose
from gpmro_jax.search.result import Result
from gpmro_jax.search.spending import Purse, spent
from gpmro_jax.search.whole_space import over_all_decisions, over_the_range
from gpmro_jax.spaces.matching import Column, Match
from gpmro_jax.spaces.sampling import sobol_entries
from gpmro_jax.spaces.space import identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.spaces.unfolding import folded, unfolded
from gpmro_jax.storage.trials import BATCH, Trial, finished_in

_TRIALS_OF_ANY_COST = 192
"""A guess at how many trials a budget buys, where their costs differ."""


class Search:
    """Its answers depend only on the task and the trials, so a resumed run repeats exactly.

    Args:
        budget: In the units of the costs, if there is one. Its end goes to checking the answer,
            and GP-MRO sets its learning rate by it.
    """

    def __init__(self, task: Task, budget: float | None = None) -> None:
        self._task, self._budget, self._cache = task, budget, Cache()
        horizon = None if budget is None else int(_TRIALS_OF_ANY_COST if task.cost else budget)
        self.cells = len(task.decisions.entries) * len(task.prior)
        kind: Kind = "row" if task.all_conditions else "observed" if task.observed else "pair"
        self._method = Method(
            algorithm_of(task.algorithm),
            kind,
            task.seed,
            horizon,
            rows_for(task),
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
        known, next_id = self._unfolded(trials), _next_id(trials)
        promised = self.result(trials).untested if last and method.algorithm.reads_model else []
        name = (
            block
            if isinstance(block, str)
            else f"{BATCH}{next_id}"
            if block and count > 1
            else None
        )
        paid = spent(task, trials)
        with _computing():
            for number in range(next_id, next_id + count):
                needs = Needs(known, where, *zip(*promised, strict=True))
                pools, infer = self._model(needs, block=name)
                inference, due = infer(pools), _cells(pools, promised)
                rounds = rounds_of(method.algorithm, pools, known, method.horizon)
                purse = Purse(task, pools, self._budget, paid, self._cache)
                proposal = propose(
                    number, inference, method, wanted(pools, where), due, rounds, purse
                )
                if proposal is None:
                    break
                trial = decode_proposal(task, pools, number, proposal, name)
                if proposal.checked:
                    trial = aimed(trial, proposal.checked, known, infer, purse, where)
                known.append(trial)
                paid += task.cost_of(folded(task, trial))
                values = {"decisions": task.decisions.values(trial.decision)}
                if trial.condition is not None:
                    values["conditions"] = task.adversary.values(trial.condition)
                where |= {column: [values[column.role][column.place]] for column in same}
        return [folded(task, trial) for trial in known[len(trials) :]]

    def checks(self, trials: Sequence[Trial], result: Result) -> list[Trial]:
        """New trials for the answer's untested pairs, if the budget has room for them all.

        A named algorithm follows its own rule to the end, so it gets none.
        """
        task, budget = self._task, self._budget
        numbered = enumerate(still_to_test(task, trials, result), _next_id(trials))
        due = [folded(task, Trial(number, *pair)) for number, pair in numbered]
        fits = budget is None or spent(task, [*trials, *due]) <= budget
        return due if fits and self._method.algorithm.reads_model else []

    def result(self, trials: Sequence[Trial]) -> Result:
        """What to do, given these trials. With nothing to recommend, its strategy is empty."""
        task, method, answered = self._task, self._method, self._unfolded(_answered(trials))
        with _computing():
            pools, infer = self._model(Needs(answered), refit=True)
            inference, rounds = (
                infer(pools),
                rounds_of(method.algorithm, pools, answered, method.horizon),
            )
            answer = conclude(pools, inference, method, rounds, self._is_over(trials))
            if answer and task.decisions.is_continuous:
                answer = over_all_decisions(pools, infer, answer, method.most_rows)
            if answer and task.has_ranges:
                answer = over_the_range(task, adversary_for(task, answered), pools, infer, answer)
            return decode_answer(task, pools, trials, inference, answer)

    def interim(self, trials: Sequence[Trial]) -> tuple[float, float]:
        """A rough certificate, which shows progress for a fraction of the work of a result."""
        task = self._task
        with _computing():
            pools, infer = self._model(Needs(self._unfolded(_answered(trials))))
            ends = interim(infer(pools), self._method)
        known = known_beforehand(task.goal, np.sort(np.multiply(task.sign, task.bounds)))
        lower, upper = sorted(task.goal.sign * float(end) + 0.0 for end in ends or known)
        return lower, upper

    def predict(self, trials: Sequence[Trial], result: Result | None = None) -> Prediction | None:
        """What the model expects of every pair. None until a trial has a result.

        Given the trials' `result`, it also follows that answer along each range of the conditions.
        """
        task, answered = self._task, self._unfolded(_answered(trials))
        # The candidates crowd around the best, and a picture of the whole space needs a spread.
        space, rng = task.decisions, np.random.default_rng(task.seed)
        spread = sobol_entries(space, POOL, rng) if space.is_continuous else []
        with _computing():
            pools, infer = self._model(Needs(answered, decisions=spread), refit=True)
            prediction = predict(task, pools, infer(pools), self._method)
            if not (prediction and task.has_ranges and result and not result.too_early):
                return prediction
            profiles = profiles_of(
                task, adversary_for(task, answered), pools.decisions, infer, result
            )
            return prediction._replace(profiles=profiles)

    def history(self, trials: Sequence[Trial]) -> list[tuple[int, float, float]]:
        """(evaluations, lower, upper) at some points along the finished trials."""
        finished, earlier = finished_in(trials), [trial for trial in trials if trial.earlier]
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

    def _is_over(self, trials: Sequence[Trial]) -> bool:
        dearest = max(map(self._task.cost_of, finished_in(trials)), default=0)
        return self._budget is not None and spent(self._task, trials) + dearest > self._budget

    def _unfolded(self, trials: Sequence[Trial]) -> list[Trial]:
        return [unfolded(self._task, trial) for trial in trials]

    def _model(
        self, needs: Needs, refit: bool = False, block: str | None = None
    ) -> tuple[Pools, Infer]:
        """The pools for these trials, and the way to model the trials on those or on any others."""
        task, cache, horizon = self._task, self._cache, self._method.horizon
        trials = [trial for trial in needs.trials if trial.state != "withdrawn"]
        finished, earlier = finished_in(trials), [trial for trial in trials if trial.earlier]
        basis = len(finished) if refit else basis_size(finished)
        pools = pools_for(
            task, earlier + finished[:basis], needs._replace(trials=trials), cache, horizon
        )
        return pools, lambda own: inference_of(task, own, trials, basis, cache, horizon, block)


def still_to_test(task: Task, trials: Sequence[Trial], result: Result) -> list[tuple[Any, Any]]:
    """The trials that would measure the answer's untested pairs, but for those that are pending."""
    if task.observed:
        return []
    pairs = [(x, None if task.all_conditions else theta) for x, theta in result.untested]
    due = {tuple(map(identity, pair)): pair for pair in pairs}
    for trial in (unfolded(task, trial) for trial in trials if trial.state == "pending"):
        due.pop((identity(trial.decision), identity(trial.condition)), None)
    return list(due.values())


def _cells(pools: Pools, pairs: Sequence[tuple[Any, Any]]) -> list[int]:
    """Of those pairs whose conditions the table has room for."""
    return [pools.cell_of(*pair) for pair in pairs if identity(pair[1]) in pools.conditions.places]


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
