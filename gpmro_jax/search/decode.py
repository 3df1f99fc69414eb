"""Arrays become users' entries here, once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpmro_jax.search.campaigns import agreement, campaigns_of
from gpmro_jax.search.cliffs import unheeded
from gpmro_jax.search.conclude import Conclusion
from gpmro_jax.search.diagnosis import caveats_of
from gpmro_jax.search.encode import Pools
from gpmro_jax.search.hardest import hardest_of, untested_places, worst_first
from gpmro_jax.search.inference import Inference
from gpmro_jax.search.new_condition import new_condition
from gpmro_jax.search.propose import Proposal
from gpmro_jax.search.proxy_agreement import proxy_agreement
from gpmro_jax.search.result import ConditionEstimate, LimitEstimate, Result
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial, finished_in


def decode_proposal(
    task: Task, pools: Pools, number: int, proposal: Proposal, block: str | None
) -> Trial:
    decision, condition = pools.pair_at(proposal.cell)
    condition = None if task.all_conditions or task.observed else condition
    return Trial(number, decision, condition, payoffs=proposal.payoffs, block=block)


def decode_answer(
    task: Task,
    pools: Pools,
    trials: Sequence[Trial],
    inference: Inference,
    answer: Conclusion | None,
) -> Result:
    goal = task.goal
    paid = finished_in(trials)
    empty = Result(
        decisions=[],
        probabilities=np.zeros(0),
        lower=task.bounds[0] if goal.is_plain else -np.inf,
        upper=task.bounds[1] if goal.is_plain else np.inf,
        evaluations=paid,
        costs=None if task.cost is None else list(map(task.cost_of, paid)),
        minimize=task.minimize,
        chi=task.goal.chi,
        is_continuous=task.decisions.is_continuous,
        goal_name=goal.name(task.reward),
        score_name=goal.score_name(task.reward),
        is_kit=goal.best_of is not None,
        value_sign=goal.sign,
        is_chance=goal.threshold is not None,
        too_early=True,
        has_ranges=task.has_ranges,
    )
    if answer is None:
        return empty
    view, found = answer.view, answer.assessment
    outlook, evidence = view.outlook, inference.reward.evidence
    lower, upper = sorted(goal.sign * float(end) + 0.0 for end in (found.lower, found.upper))
    check, conditions = answer.check, answer.check.pools.conditions.entries
    estimates = np.sort(goal.sign * check.assessment.by_condition + 0.0, axis=0).T.tolist()
    columns, hardest = worst_first(check), hardest_of(check)
    caveats = caveats_of(task, pools, inference, answer)
    chances = dict(zip((own.name for own in inference.limited), found.kept.mean(1), strict=True))
    too_early = answer.too_early or len(chances) < len(task.limits)
    if task.has_ranges:
        listed, untested = hardest, untested_places(check, pools, evidence)
        rows = view.rows[answer.members]
        for member, column in np.argwhere(
            unheeded(inference, view, rows) & (not task.observed)
        ).tolist():
            pair = pools.decisions.entries[rows[member]], pools.conditions.entries[column]
            untested += [pair] * (pair not in untested)
    else:
        listed = columns
        untested = list(
            map(pools.pair_at, view.pool_cells(np.flatnonzero(found.untested)).tolist())
        )
    average = check.assessment.by_condition[1, columns] @ check.view.outlook.goal.prior[columns]
    return replace(
        empty,
        decisions=[pools.decisions.entries[row] for row in view.rows[answer.members]],
        probabilities=answer.strategy[answer.members] / answer.strategy.sum(),
        lower=lower,
        upper=upper,
        estimate=goal.sign * float(found.estimate) + 0.0,
        by_condition=[ConditionEstimate(conditions[j], *estimates[j]) for j in listed],
        hardest=[conditions[j] for j in hardest],
        unmeasured_conditions=[
            pools.conditions.entries[j] for j in np.flatnonzero(view.degeneracies.dropped)
        ],
        single_decision=pools.decisions.entries[view.rows[found.single]],
        single_estimate=goal.sign * float(found.single_estimate) + 0.0,
        caveats=caveats,
        suspects=np.unique(evidence.ids[view.review.is_suspect]).tolist(),
        untested=untested,
        average=goal.sign * float(average) + 0.0,
        too_early=too_early,
        limits=[
            LimitEstimate(name, *ends, float(chances.get(name, np.nan)))
            for name, ends in task.limits.items()
        ],
        agreement=agreement(campaigns_of(trials), outlook, view.known.grid),
        proxy_agreement=proxy_agreement(task, pools, inference) if task.proxy else None,
        new_condition=None if too_early or task.has_ranges else new_condition(task.sign, answer),
    )
