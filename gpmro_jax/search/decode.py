"""Arrays become users' entries here, once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpmro_jax.search.cautions import cautions
from gpmro_jax.search.conclude import Answer
from gpmro_jax.search.encode import Pool
from gpmro_jax.search.propose import Proposal
from gpmro_jax.search.result import ConditionEstimate, Result
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial
from gpmro_jax.surrogate.fit import Model


def decode_proposal(task: Task, pool: Pool, number: int, proposal: Proposal) -> Trial:
    return Trial(number, *_pair(task, pool, proposal.cell), payoffs=proposal.payoffs)


def decode_answer(
    task: Task, pool: Pool, trials: Sequence[Trial], model: Model, answer: Answer | None
) -> Result:
    goal, conditions = task.goal, task.conditions.entries
    is_plain = goal.relative is None and goal.threshold is None
    empty = Result(
        decisions=[],
        probabilities=np.zeros(0),
        lower=task.bounds[0] if is_plain else -np.inf,
        upper=task.bounds[1] if is_plain else np.inf,
        evaluations=[trial for trial in trials if trial.state in ("completed", "failed")],
        minimize=task.minimize,
        chi=task.chi,
        is_continuous=task.decisions.is_continuous,
        goal_name=goal.name(task.reward),
        score_name=goal.score_name(task.reward),
        is_kit=goal.best_of is not None,
        value_sign=goal.sign,
        too_early=True,
    )
    if answer is None or model.fitted is None:
        return empty
    lower, upper = sorted(goal.sign * float(bound) + 0.0 for bound in answer.certificate)
    estimates = np.sort(goal.sign * answer.by_condition + 0.0, axis=0).T.tolist()
    bounds = model.fitted.forecast.bounds
    return replace(
        empty,
        decisions=[pool.entries[place] for place in answer.decisions],
        probabilities=answer.probabilities,
        lower=lower,
        upper=upper,
        estimate=goal.sign * answer.estimate + 0.0,
        by_condition=[
            ConditionEstimate(conditions[answer.conditions[j]], *estimates[j])
            for j in np.argsort(answer.by_condition[1], kind="stable")
        ],
        unmeasured_conditions=[conditions[j] for j in answer.dead],
        disproved_bounds=[end for end in task.bounds if task.sign * end not in bounds],
        single_decision=pool.entries[answer.single],
        single_estimate=goal.sign * answer.single_estimate + 0.0,
        warnings=cautions(task, pool, model.fitted, answer),
        suspects=model.fitted.suspects.ids.tolist(),
        untested=[_pair(task, pool, cell) for cell in answer.untested.tolist()],
        average=goal.sign * answer.average + 0.0,
        too_early=answer.too_early,
    )


def _pair(task: Task, pool: Pool, cell: int) -> tuple[Any, Any]:
    row, column = divmod(cell, len(task.prior))
    return pool.entries[row], task.conditions.entries[column]
