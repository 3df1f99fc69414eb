"""Extends a certificate from the candidates to all decisions, and to a whole range of conditions.

Each end rests on a few extreme draws. Those are followed from their own best or worst candidate,
and the same functions are then drawn again at the places where that ends.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from jaxtyping import Float

from gpmro_jax.games.goals import Goal
from gpmro_jax.method import climbing
from gpmro_jax.method.certificate import assessed, rough_certificate
from gpmro_jax.method.pool import LEADERS
from gpmro_jax.models.outcome import DRAWS
from gpmro_jax.search.adversaries import SCREENED, Adversary, Infer, downhill
from gpmro_jax.search.candidates import free_directions, settings_at
from gpmro_jax.search.conclude import FINAL, Check, Conclusion, judged
from gpmro_jax.search.encode import Pools
from gpmro_jax.search.inference import Inference, View
from gpmro_jax.spaces.task import Task

_SPREAD = SCREENED // 2
_DESCENDED = 6
"""So many samples' draws are followed downhill. The rest of the table is for the worst so far."""
_QUARTERS = 4


def over_all_decisions(pools: Pools, infer: Infer, answer: Conclusion, size: int) -> Conclusion:
    """With the optimistic end at the summits of the `size` highest draws."""
    view, found, pool = answer.view, answer.assessment, pools.decisions
    goal, inference = view.outlook.goal, infer(pools)
    if not np.isfinite(found.upper) or goal.most_decisions not in (None, 1):
        return answer
    optima, responses = (
        _by_sample(inference, view, own) for own in (found.optima, found.responses)
    )
    turns = np.argsort(-optima.max(1), kind="stable")[: size // DRAWS]
    rows = responses[turns].clip(max=len(view.rows) - 1)
    directions = free_directions(pool.space, pool.encoded, inference)
    aims, tops = climbing.aims_of(goal, found.adversary, 1), []
    for turn, own in zip(turns.tolist(), rows, strict=True):
        starts = view.known.grid.take(own)
        functions = inference.reward.functions_behind(FINAL, view.known.layout, turn, starts)
        tops.append(climbing.uphill(functions, goal, starts, aims, directions))
    wider = pool.extended(settings_at(pool, view.rows[rows.ravel()], np.concatenate(tops)))
    rows = np.r_[view.rows, len(pool.entries) : len(wider.entries)]
    outlook = infer(replace(pools, decisions=wider)).view(rows, FINAL, 2 * size).outlook
    upper = max(found.upper, float(rough_certificate(outlook)[1]))
    return answer._replace(assessment=found._replace(upper=upper))


def over_the_range(
    task: Task, adversary: Adversary, pools: Pools, infer: Infer, answer: Conclusion
) -> Conclusion:
    """With the answer alone put to many more conditions, and then to the worst near those."""
    table, rows, shares = (
        answer.assessment,
        answer.view.rows[answer.members],
        answer.strategy[answer.members],
    )
    middle = np.median if task.goal.threshold is None else np.mean

    def checked(others: list[Any]) -> tuple[Inference, Check, bool]:
        wide = adversary.pools(pools.decisions, _SPREAD, [*others, *adversary.spread], SCREENED)
        view = (inference := infer(wide)).view(rows, FINAL)
        strategy: Any = np.pad(shares, (0, view.known.grid.shape[0] - len(rows)))
        found, too_early = judged(inference, view, assessed(view.outlook, strategy))
        # A slight chance of a penalty would be all that a mean shows.
        if task.goal.threshold is None:
            medians = np.clip(np.median(found.rewards, 0), *found.by_condition[::2])
            found = found._replace(
                estimate=np.median(found.values),
                by_condition=np.insert(found.by_condition[::2], 1, medians, 0),
            )
        return inference, Check(wide, view, strategy, found), too_early

    inference, first, too_early = checked(adversary.candidates(pools, rows))
    _, last, is_doubtful = checked(_worse_conditions(task, inference, first))
    found, before = last.assessment, first.assessment
    lower, upper = min(found.lower, before.lower), table.upper
    if not task.goal.is_worst_case:
        error = _quadrature_error(last.view.outlook.goal, found.by_condition[1])
        lower -= error
        upper += error + abs(found.estimate - middle(table.values))
    if task.goal.threshold is not None:
        lower, upper = max(lower, 0.0), min(upper, 1.0)
    whole = table._replace(
        lower=lower,
        upper=max(upper, found.upper),
        estimate=found.estimate,
        single_estimate=found.estimate - max(table.estimate - table.single_estimate, 0),
        risk=max(found.risk, before.risk),
        kept=found.kept & before.kept,
    )
    return Conclusion(
        answer.view, answer.strategy, whole, answer.too_early or too_early or is_doubtful, last
    )


def _worse_conditions(task: Task, inference: Inference, check: Check) -> list[Any]:
    """Where the lowest draws are lowest, and then the columns that were worst or may be lost."""
    view, found, entries = check.view, check.assessment, check.pools.conditions.entries
    values, attacks = (_by_sample(inference, view, own) for own in (found.values, found.attacks))
    targets, worse = np.tile(check.strategy, (LEADERS, 1)), []
    for turn in np.argsort(values.min(1), kind="stable")[:_DESCENDED].tolist():
        starts = view.known.grid.take(np.arange(LEADERS)).under(attacks[turn])
        functions = inference.reward.functions_behind(FINAL, view.known.layout, turn, starts)
        parents = [entries[column] for column in attacks[turn].tolist()]
        worse += downhill(task, functions, starts, parents, targets, 1)
    dangers = check.dangers[: len(check.pools.prior)]
    order = np.lexsort((found.by_condition[1, : len(dangers)], -dangers))
    return worse + [entries[column] for column in order.tolist()]


def _by_sample(inference: Inference, view: View, by_draw: np.ndarray) -> np.ndarray:
    """A row for each sample, with the draws that can be followed."""
    samples, repeats = inference.reward.spared(FINAL, view.known.layout)
    return by_draw.reshape(len(samples), repeats, DRAWS)[:, 0]


def _quadrature_error(goal: Goal, estimates: Float[np.ndarray, " m"]) -> float:
    """About two standard errors of a mean over the spread points, from their four quarters."""
    spread = np.flatnonzero(goal.prior > 0.5 / _SPREAD)
    if len(spread) < _SPREAD // 2:  # The range has few settings, and they are all drawn.
        return 0.0
    quarters = (
        np.isin(np.arange(len(estimates)), own) for own in np.array_split(spread, _QUARTERS)
    )
    priors = (goal.prior * own / (goal.prior @ own) for own in quarters)
    return float(np.std([replace(goal, prior=own).value(estimates) for own in priors], ddof=1))
