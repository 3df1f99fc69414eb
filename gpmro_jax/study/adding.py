"""Records results that were not asked for, given in Python."""

import itertools
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gpmro_jax import frames
from gpmro_jax.errors import InputError
from gpmro_jax.spaces.space import UnknownOptionError
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage import Ledger
from gpmro_jax.storage.trials import MOST_TRIALS, Trial, filled_in
from gpmro_jax.study import extending
from gpmro_jax.study.asking import check_room
from gpmro_jax.study.file import StudyFile
from gpmro_jax.study.outcomes import past_bounds, read_as_of
from gpmro_jax.study.sheets.naming import IF_NEW
from gpmro_jax.study.telling import (
    Told,
    check_new_names,
    checked_campaign,
    checked_label,
    given_results,
    keep_names,
    never_recommended,
)


def checked_results(results: Iterable[Any], may_be_pairs: bool) -> list[Sequence[Any]]:
    if frames.is_frame(results):
        raise InputError(
            "add takes a list of (decision, condition, reward), not a table. Start a study from "
            "it with `Study.from_table`, or save it and give it to `gpmro import`."
        )
    listed = list(itertools.islice(results, MOST_TRIALS + 1))
    if len(listed) > MOST_TRIALS:
        raise InputError(f"A study holds at most {MOST_TRIALS:,} trials. Add fewer.")
    for place, result in enumerate(listed):
        if may_be_pairs and isinstance(result, tuple | list) and len(result) == 2:
            listed[place] = result = result[0], None, result[1]
        if not (isinstance(result, tuple | list) and len(result) == 3):
            raise InputError(
                f"add takes a list of (decision, condition, reward), but got {result!r:.60}."
            )
    return listed


def add_results(
    store: StudyFile,
    ledger: Ledger,
    results: Sequence[Sequence[Any]],
    extend: bool,
    block: Any = None,
    earlier: Any = None,
) -> tuple[list[Trial], list[str]]:
    """The new trials, and warnings."""
    check_room(len(ledger.trials()), len(results))
    block, earlier = checked_label(block, "A block"), checked_campaign(earlier, extend)
    if extend:
        _extend_by(ledger, store.task(ledger), results)
    task, read_as, trials = store.task(ledger), read_as_of(ledger), []
    find_decision, find_condition = (
        space.find_foreign if earlier else space.find for space in (task.as_run, task.conditions)
    )
    for decision, condition, given in results:
        is_row = task.all_conditions and condition is None
        if task.all_conditions and not (is_row or earlier):
            raise InputError(
                "This study's trials are whole rows. Give (decision, rewards), with the rewards in "
                "the conditions' order or keyed by them."
            )
        try:
            pair = find_decision(decision), None if is_row else find_condition(condition)
        except UnknownOptionError as error:
            raise error.before(" " + IF_NEW) from None
        form = task.results if is_row else replace(task.results, conditions=None)
        told = (
            Told({}, "failed") if frames.is_missing(given) else given_results(form, given, read_as)
        )
        check_new_names(form, told)
        trial = Trial(0, *pair, block=block, earlier=earlier)
        trial = filled_in(trial, told.readings, form.width, told.state)
        if trial.state == "pending":
            raise InputError(
                f"Each result needs its {task.reward or 'reward'}, but {given!r:.60} has none. If "
                'the trial gave none, write "failed".'
            )
        trials.append(ledger.add(trial, imported=True))
    keep_names(ledger, task.results, trials)
    doubts = past_bounds(ledger, trials) + never_recommended(task, trials)
    return store.readable(ledger, trials), doubts


def _extend_by(ledger: Ledger, task: Task, results: Sequence[Sequence[Any]]) -> None:
    def is_perturbation(decision: Any) -> bool:
        with suppress(InputError):
            return bool(task.perturb) and task.as_run.find(decision) is not None
        return False

    is_open = task.all_conditions or task.lacks_conditions
    conditions = [own for _, own, _ in results if not (is_open and own is None)]
    decisions = [own for own, _, _ in results if not is_perturbation(own)]
    extending.extend(ledger, task, decisions, conditions)
