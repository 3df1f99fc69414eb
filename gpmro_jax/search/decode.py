"""Arrays become users' entries here, once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpmro_jax.search.answer import suspects
from gpmro_jax.search.campaigns import agreement, campaigns_of
from gpmro_jax.search.conclude import Conclusion
from gpmro_jax.search.diagnosis import caveats_of
from gpmro_jax.search.encode import Pool
from gpmro_jax.search.inference import Inference
from gpmro_jax.search.new_condition import new_condition
from gpmro_jax.search.propose import Proposal
from gpmro_jax.search.result import ConditionEstimate, LimitEstimate, Result
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial


def decode_proposal(
    task: Task, pool: Pool, number: int, proposal: Proposal, block: str | None
) -> Trial:
    decision, condition = _pair(task, pool, proposal.cell)
    condition = None if task.all_conditions or task.observed else condition
    return Trial(number, decision, condition, payoffs=proposal.payoffs, block=block)


def decode_answer(
    task: Task, pool: Pool, trials: Sequence[Trial], inference: Inference, answer: Conclusion | None
) -> Result:
    goal, conditions = task.goal, task.conditions.entries
    is_plain = goal.relative is None and goal.threshold is None
    empty = Result(
        decisions=[],
        probabilities=np.zeros(0),
        lower=task.bounds[0] if is_plain else -np.inf,
        upper=task.bounds[1] if is_plain else np.inf,
        evaluations=[
            trial
            for trial in trials
            if trial.state in ("completed", "failed") and not trial.earlier
        ],
        minimize=task.minimize,
        chi=task.chi,
        is_continuous=task.decisions.is_continuous,
        goal_name=goal.name(task.reward),
        score_name=goal.score_name(task.reward),
        is_kit=goal.best_of is not None,
        value_sign=goal.sign,
        too_early=True,
    )
    if answer is None:
        return empty
    lower, upper = sorted(goal.sign * float(bound) + 0.0 for bound in answer.certificate)
    estimates = np.sort(goal.sign * answer.by_condition + 0.0, axis=0).T.tolist()
    evidence, table, objective = inference.evidence, answer.table, answer.objective
    caveats = caveats_of(task, pool, inference, answer)
    chances = dict(
        zip((own.name for own in inference.limited), answer.limits.kept.mean(1), strict=True)
    )
    too_early = answer.too_early or len(chances) < len(task.limits)
    return replace(
        empty,
        decisions=[pool.entries[place] for place in answer.decisions],
        probabilities=answer.probabilities,
        lower=lower,
        upper=upper,
        estimate=goal.sign * answer.estimate + 0.0,
        by_condition=[
            ConditionEstimate(conditions[objective.columns[j]], *estimates[j])
            for j in np.argsort(answer.by_condition[1], kind="stable")
        ],
        unmeasured_conditions=[conditions[j] for j in np.flatnonzero(answer.degeneracies.dropped)],
        disproved_bounds=[end for caveat in caveats for end in caveat.facts.get("bounds", ())],
        single_decision=pool.entries[answer.single],
        single_estimate=goal.sign * answer.single_estimate + 0.0,
        warnings=[caveat.worded() for caveat in caveats],
        caveats=caveats,
        suspects=np.unique(evidence.ids[suspects(inference, table)]).tolist(),
        untested=[_pair(task, pool, cell) for cell in answer.untested.tolist()],
        average=goal.sign * float(answer.by_condition[1] @ objective.goal.prior) + 0.0,
        too_early=too_early,
        limits=[
            LimitEstimate(name, *ends, float(chances.get(name, np.nan)))
            for name, ends in task.limits.items()
        ],
        agreement=agreement(campaigns_of(trials), inference, table, objective),
        new_condition=None if too_early else new_condition(task.sign, answer),
    )


def _pair(task: Task, pool: Pool, cell: int) -> tuple[Any, Any]:
    row, column = divmod(cell, len(task.prior))
    return pool.entries[row], task.conditions.entries[column]
