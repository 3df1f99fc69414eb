"""What to run next, and roughly how many trials are still needed."""

import math
import shlex
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gpmro_jax.games.goals import KEYWORDS
from gpmro_jax.search.result import Result
from gpmro_jax.spaces.space import identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import MOST_TRIALS, Trial
from gpmro_jax.study.asking import pair_of

_FIRST_ANSWER = 30, 2
"""An answer tends to come after this many trials, and this many more per condition."""
_NARROW = 0.05
"""A certificate this wide, as a share of the scores' range, leaves little to gain."""
_BATCH = 8, 96


class Step(NamedTuple):
    advice: str
    command: str | None = None
    trials: int = 0
    """Roughly how many it takes."""


def next_steps(
    file: str, task: Task, trials: Sequence[Trial], result: Result, aim: Task | None = None
) -> list[Step]:
    """The first is the one to take. `aim` is the stored task, if `task` may have another goal."""
    study = shell_word(file)
    pending = [trial for trial in trials if trial.state == "pending"]
    steps = []
    if pending:
        advice = f"Finish the {_trials(len(pending), 'pending')}, or withdraw what will not be run."
        steps.append(Step(advice, f"gpmro tell {study} {pending[0].id} RESULT"))
    room = MOST_TRIALS - len(trials)
    more = _to_ask(f"gpmro ask {study} --count", task, result, pending, room) if room else []
    if aim is not None and _flags(aim) != _flags(task) and any(step.command for step in more):
        reset = ["--worst-case"] * bool(_flags(aim))
        advice = "New trials aim at the study's own goal. To aim them at this one, store it first."
        steps.append(Step(advice, " ".join(["gpmro goal", study, *reset, *_flags(task)])))
    return steps + more or [Step(f"The study is full, at {MOST_TRIALS:,} trials.")]


def shell_word(file: str) -> str:
    return shlex.quote(f"./{file}" if file.startswith("-") else file)


def _to_ask(
    ask: str, task: Task, result: Result, pending: Sequence[Trial], room: int
) -> list[Step]:
    done, m = len(result.evaluations), len(result.by_condition) or len(task.prior)
    cells = math.inf if task.decisions.is_continuous else len(task.decisions.entries) * m
    if task.noise_std == 0 and len(set(map(pair_of, [*result.evaluations, *pending]))) >= cells:
        return [Step("Every pair has been asked for, and results are stated to be exact.")]

    def batch(needed: int) -> int:
        return min(max(_rough(needed / 3), _BATCH[0]), _BATCH[1], needed, room)

    usual = min(_FIRST_ANSWER[0] + _FIRST_ANSWER[1] * m, cells + 2)
    # Imported results were not aimed at the goal, so far fewer new ones may do as much.
    aimed = min(done, usual + sum(trial.payoffs is not None for trial in result.evaluations))
    steps, asked = [], set(map(pair_of, pending))
    left = sum(tuple(map(identity, pair)) not in asked for pair in result.untested)
    if result.too_early:
        needed = _rough(max(usual - done, aimed / 2) - len(pending))
        if done >= usual and result.untested and left < needed:
            advice = f"Measuring the favourite under every condition takes {_trials(left, 'more')}."
            return [Step(advice, f"{ask} {min(left, room)} --last", left)] if left else []
        if needed <= 0 and pending:
            return []
        needed = max(needed, 1)
        advice = f"A first answer may take roughly {_trials(needed, 'more')}, in a few batches."
        return [Step(advice, f"{ask} {batch(needed)}", needed)]

    if left:
        advice = (
            f"Before you act on the answer, measure what is untested. That takes "
            f"{_trials(left, 'more')}, and may change the answer."
        )
        steps.append(Step(advice, f"{ask} {min(left, room)} --last", left))
    if result.upper - result.lower > _NARROW * _range_of_scores(task, result):
        # The width falls with the number of trials, at best, or else with its square root.
        low, high = _rough(aimed), _rough(3 * done)
        advice = (
            f"To halve the certificate's width, expect roughly {low:,} to {high:,} more trials."
        )
        advice += f" The study has room for {room:,}." * (room < high)
        steps.append(Step(advice, f"{ask} {batch(low)}", low))
    elif not result.untested:
        steps.append(
            Step("No more trials are needed: the answer is tested, and little is left to gain.")
        )
    return steps


def _range_of_scores(task: Task, result: Result) -> float:
    if task.threshold is not None or task.relative == "ratio":
        return 1.0
    suspects = set(result.suspects)
    rewards = [
        t.reward for t in result.evaluations if t.reward is not None and t.id not in suspects
    ]
    # From the median to the best, so that no penalty counts.
    gains = task.sign * np.array(rewards)
    return 2 * float(gains.max() - np.median(gains)) or float(np.ptp(gains))


def _flags(task: Task) -> list[str]:
    given = {"chi": None if task.chi == 1 else task.chi} | {k: getattr(task, k) for k in KEYWORDS}
    return [
        f"--{name.replace('_', '-')} {str(value).removesuffix('.0')}"
        for name, value in given.items()
        if value is not None
    ]


def _rough(count: float) -> int:
    """To one or two figures."""
    step = 1 if count < 15 else 5 if count < 50 else 10 ** math.floor(math.log10(count / 5))
    return step * round(count / step)


def _trials(count: int, kind: str) -> str:
    return f"{count:,} {kind} trial{'s' * (count != 1)}"
