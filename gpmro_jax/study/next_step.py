"""What to run next, and roughly how many trials are still needed."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpmro_jax.search.result import Result
from gpmro_jax.spaces.space import identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.spaces.unfolding import unfolded
from gpmro_jax.storage.trials import MOST_TRIALS, Trial, readings_of
from gpmro_jax.study.asking import pair_of
from gpmro_jax.study.retiring import retired_ids
from gpmro_jax.study.words import Words
from gpmro_jax.wording.messages import Choice
from gpmro_jax.wording.summary import Step

_FIRST_ANSWER = 30, 2
"""An answer tends to come after this many trials, and this many more per condition."""
_CONDITIONS_OF_A_RANGE = 8
_NARROW = 0.05
"""A certificate this wide, as a share of the scores' range, leaves little to gain."""
_BATCH = 8, 96
_NO_LIMIT = -math.inf, math.inf


def next_steps(
    task: Task, trials: Sequence[Trial], result: Result, aim: Task | None = None
) -> list[Step]:
    """The first is the one to take. `aim` is the stored task, if `task` may have another goal."""
    pending = [trial for trial in trials if trial.state == "pending"]
    retired = retired_ids(task, pending)
    pending = [trial for trial in pending if trial.id not in retired]
    steps = []
    if pending:
        advice = f"Finish the {_trials(len(pending), 'remaining')}, or mark any as not run."
        steps.append(Step(advice, _to_tell(task, pending[0].id)))
    if retired:
        advice = f"Mark the {_trials(len(retired), 'remaining')} of retired options as not run."
        steps.append(Step(advice, _to_tell(task, retired[0])))
    room = MOST_TRIALS - len(trials)
    more = _to_ask(task, result, pending, room) if room else []
    if aim and (change := _goal_change(aim, task)) and any(step.choice for step in more):
        advice = "New trials aim at the study's own goal. To aim them here, make this its goal."
        steps.append(Step(advice, Choice("set_goal", **change)))
    return steps + more or [Step(f"The study is full, at {MOST_TRIALS:,} trials.")]


def _to_tell(task: Task, trial: int) -> Choice:
    if task.all_conditions:
        return Choice("tell", id=trial, reward=[...])
    outcomes = dict.fromkeys([task.reward or "reward", *task.limits], ...)
    condition = {"condition": ...} if task.observed else {}
    return Choice("tell", id=trial, reward=outcomes if task.limits else ..., **condition)


def _to_ask(task: Task, result: Result, pending: Sequence[Trial], room: int) -> list[Step]:
    done, m = len(result.evaluations), len(result.by_condition) or len(task.prior)
    untested = {tuple(map(identity, pair)) for pair in result.untested}
    if task.has_ranges:
        m = _CONDITIONS_OF_A_RANGE * sum(bool(own.interval) for own in task.adversary.factors)
        pending = [unfolded(task, trial) for trial in pending]
    if task.all_conditions:  # One trial tests a decision under every condition.
        m, untested = 1, {(decision, identity(None)) for decision, _ in untested}
    elif task.observed:  # A pair cannot be asked for.
        untested = set()
    cells = (
        math.inf
        if task.decisions.is_continuous or task.has_ranges
        else len(task.decisions.entries) * m
    )
    taken = {pair_of(t) for t in [*result.evaluations, *pending] if not task.observed}
    if task.noise_std == 0 and len(taken) >= cells:
        return [Step("Every pair has been asked for, and results are stated to be exact.")]

    def batch(needed: int) -> int:
        return min(max(_rough(needed / 3), _BATCH[0]), _BATCH[1], needed, room)

    usual = min(_FIRST_ANSWER[0] + _FIRST_ANSWER[1] * m, cells + 2)
    # Imported results were not aimed at the goal, so far fewer new ones may do as much.
    aimed = min(done, usual + sum(trial.payoffs is not None for trial in result.evaluations))
    steps, left = [], len(untested - set(map(pair_of, pending)))
    last = Choice("ask", count=min(left, room), last=True)
    if result.too_early:
        needed = _rough(max(usual - done, aimed / 2) - len(pending))
        if done >= usual and untested and left < needed:
            where = (
                "where it is hardest"
                if task.has_ranges
                else f"under every {Words.of(task).condition}"
            )
            advice = f"Measuring the favourite {where} takes {_trials(left, 'more')}."
            return [Step(advice, last, left)] if left else []
        if needed <= 0 and pending:
            return []
        needed = max(needed, 1)
        advice = f"A first answer may take roughly {_trials(needed, 'more')}, in a few batches."
        return [Step(advice, Choice("ask", count=batch(needed)), needed)]

    if left:
        advice = (
            f"Before you act on the answer, measure what is untested. That takes "
            f"{_trials(left, 'more')}, and may change the answer."
        )
        steps.append(Step(advice, last, left))
    if result.upper - result.lower > _NARROW * _range_of_scores(task, result):
        # The width falls with the number of trials, at best, or else with its square root.
        low, high = _rough(aimed), _rough(3 * done)
        advice = (
            f"To halve the certificate's width, expect roughly {low:,} to {high:,} more trials."
        )
        advice += f" The study has room for {room:,}." * (room < high)
        steps.append(Step(advice, Choice("ask", count=batch(low)), low))
    elif not untested:
        tested = "" if result.untested else "the answer is tested, and "
        need = "None beyond those is" if pending else "No more trials are"
        steps.append(Step(f"{need} needed: {tested}little is left to gain."))
    return steps


def _range_of_scores(task: Task, result: Result) -> float:
    if task.goal.threshold is not None or task.goal.relative == "ratio":
        return 1.0
    suspects = set(result.suspects)
    rewards = [
        value
        for trial in result.evaluations
        for slot, (value, _) in readings_of(trial).items()
        if slot.outcome is None and trial.id not in suspects and not math.isnan(value)
    ]
    # From the median to the best, so that no penalty counts.
    gains = task.sign * np.array(rewards)
    return 2 * float(gains.max() - np.median(gains)) or float(np.ptp(gains))


def _goal_change(old: Task, new: Task) -> dict[str, Any]:
    """The keywords of `Study.set_goal` that turn the one goal into the other."""
    change: dict[str, Any] = {}
    if _keywords(old) != _keywords(new):
        change = ({"worst_case": True} if _keywords(old) else {}) | _keywords(new)
    limits = {
        name: tuple(end if math.isfinite(end) else None for end in new.limits.get(name, _NO_LIMIT))
        for name in new.outcomes
        if new.limits.get(name) != old.limits.get(name)
    }
    return change | ({"limits": limits} if limits else {})


def _keywords(task: Task) -> dict[str, Any]:
    """Those in which its goal differs from the plain worst case."""
    given = task.goal.keywords | ({"chi": None} if task.goal.chi == 1 else {})
    return {name: value for name, value in given.items() if value is not None}


def _rough(count: float) -> int:
    """To one or two figures."""
    step = 1 if count < 15 else 5 if count < 50 else 10 ** math.floor(math.log10(count / 5))
    return step * round(count / step)


def _trials(count: int, kind: str) -> str:
    return f"{count:,} {kind} trial{'s' * (count != 1)}"
