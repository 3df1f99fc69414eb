"""Arrays become users' entries here, once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpmro_jax.search.conclude import Answer
from gpmro_jax.search.encode import Pool
from gpmro_jax.search.propose import Pair
from gpmro_jax.search.result import ConditionEstimate, Result
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial


def decode_pair(task: Task, pool: Pool, number: int, pair: Pair) -> Trial:
    entries = pool.entries[pair.decision], task.conditions.entries[pair.condition]
    return Trial(number, *entries, payoffs=pair.payoffs)


def decode_answer(task: Task, pool: Pool, trials: Sequence[Trial], answer: Answer | None) -> Result:
    empty = Result(
        decisions=[],
        probabilities=np.zeros(0),
        lower=task.bounds[0],
        upper=task.bounds[1],
        evaluations=[trial for trial in trials if trial.state in ("completed", "failed")],
        minimize=task.minimize,
        chi=task.chi,
        is_continuous=task.decisions.is_continuous,
    )
    if answer is None:
        return empty
    (verdict, bounds, covered), conditions = answer, task.conditions.entries
    support = np.argsort(-verdict.strategy, kind="stable")[: (verdict.strategy > 1e-6).sum()]
    lower, upper = sorted(task.sign * float(bound) for bound in verdict.certificate)
    estimates = np.sort(task.sign * verdict.by_condition, axis=0).T.tolist()
    return replace(
        empty,
        decisions=[pool.entries[place] for place in support],
        probabilities=np.asarray(verdict.strategy[support] / verdict.strategy[support].sum()),
        lower=lower,
        upper=upper,
        estimate=task.sign * float(verdict.estimate),
        by_condition=[
            ConditionEstimate(conditions[j], *estimates[j])
            for j in np.argsort(verdict.by_condition[1], kind="stable")
            if covered[j]
        ],
        unmeasured_conditions=[conditions[j] for j in np.flatnonzero(~covered)],
        disproved_bounds=[end for end in task.bounds if task.sign * end not in bounds],
        single_decision=pool.entries[int(verdict.single)],
        single_estimate=task.sign * float(verdict.single_estimate),
    )
