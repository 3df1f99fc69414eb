"""What `f` returns, and what `resume` holds, as finished trials."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from gpmro_jax import frames
from gpmro_jax.errors import InputError, checked_count, near_matches
from gpmro_jax.execution.objective import as_number
from gpmro_jax.spaces.labelled import entry_named
from gpmro_jax.spaces.space import Space, is_number
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import (
    FAILED,
    MOST_TRIALS,
    Reading,
    Slot,
    Trial,
    filled_in,
    readings_of,
)


def evaluated(task: Task, trial: Trial, returned: Any) -> Trial:
    """Whatever the kind of trial, None is a failure of the whole of it."""
    if task.observed and not frames.is_missing(returned):
        if not (isinstance(returned, tuple | list) and len(returned) == 2):
            raise InputError(
                f"With observed=True, f(x) returns (condition, reward), not {returned!r:.60}."
            )
        try:
            condition = task.conditions.find(entry_named(task.conditions, returned[0]))
        except InputError as error:
            raise InputError(
                f"f named a condition that is not among those given. {error}"
            ) from None
        return _with_results(task, replace(trial, condition=condition), returned[1])
    is_open = task.all_conditions or task.observed
    return _with_results(task, replace(trial, condition=None) if is_open else trial, returned)


def resumed(task: Task, given: Any) -> list[Trial]:
    """The finished trials among those given, numbered from 1."""
    trials: list[Trial] = []
    for item in () if given is None else given if isinstance(given, Iterable) else [given]:
        try:
            if isinstance(item, Trial) and item.state in ("pending", "withdrawn"):
                continue
            trials.append(replace(_own(task, item), id=len(trials) + 1))
        except InputError as error:
            raise InputError(f"In resume, {error} Or leave that evaluation out.") from None
        checked_count("The number of earlier evaluations", len(trials), MOST_TRIALS)
    return trials


def _own(task: Task, item: Any) -> Trial:
    if (
        isinstance(item, tuple | list)
        and len(item) == 2
        and (task.all_conditions or task.lacks_conditions)
    ):
        item = item[0], None, item[1]
    if isinstance(item, tuple | list) and len(item) == 3:
        decision, condition, results = item
        is_plain = not (task.all_conditions or task.reward or task.outcomes)
        if not is_plain or is_number(results) or frames.is_missing(results):
            return _with_results(task, _in_task(task, Trial(0, decision, condition)), results)
    if not isinstance(item, Trial) or not (
        item.reward is None or is_number(item.reward) or isinstance(item.reward, tuple)
    ):
        form = "(decision, rewards)" if task.all_conditions else "(decision, condition, reward)"
        raise InputError(f"each item must be an evaluation or {form}, not {item!r:.60}.")
    readings = {
        slot: FAILED if (value := as_number(number)) is None else (value, side)
        for slot, (number, side) in readings_of(item).items()
    }
    width = task.results.width
    if any(slot.condition is not None and slot.condition >= width for slot in readings):
        raise InputError("a whole row needs all_conditions=True and the same conditions.")
    fits = item.payoffs is not None and len(item.payoffs) == len(task.prior)
    blank = replace(
        item, reward=None, censored=None, outcomes={}, payoffs=item.payoffs if fits else None
    )
    return filled_in(_in_task(task, replace(blank, state="failed")), readings, width)


def _in_task(task: Task, trial: Trial) -> Trial:
    def find(space: Space, entry: Any) -> Any:
        return space.find_foreign(entry) if trial.earlier else space.find(entry)

    if task.all_conditions and trial.condition is not None and not trial.earlier:
        raise InputError("each evaluation must be a whole row, as (decision, rewards).")
    is_open = trial.condition is None and (task.all_conditions or task.observed)
    condition = None if is_open else find(task.conditions, trial.condition)
    return replace(trial, decision=find(task.as_run, trial.decision), condition=condition)


def _with_results(task: Task, trial: Trial, given: Any) -> Trial:
    readings = {} if frames.is_missing(given) else task.results.readings(given, _reading)
    names = {slot.outcome for slot in readings}
    if names and None not in names:
        offer = near_matches(task.reward or "reward", filter(None, names))
        raise InputError(f"The results have no {task.reward or 'reward'!r}, the reward. {offer}")
    finished = filled_in(replace(trial, state="failed"), readings, task.results.width)
    if task.observed and finished.condition is None and finished.state == "completed":
        raise InputError("an observed result needs its condition.")
    return finished


def _reading(value: Any, slot: Slot) -> Reading:
    return FAILED if (number := as_number(value)) is None else (number, None)
