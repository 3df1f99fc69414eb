"""Takes options out of use and back, on record, and finds what is still in use."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.matching import Column, Match, Range, in_use, matching
from gpmro_jax.spaces.sampling import kinds_of
from gpmro_jax.spaces.space import Space
from gpmro_jax.spaces.task import Task
from gpmro_jax.spaces.unfolding import unfolded
from gpmro_jax.storage import Change, Ledger
from gpmro_jax.storage.trials import Trial
from gpmro_jax.study.settings import settings_of, stored_match
from gpmro_jax.study.sheets.naming import EXTEND, in_words, match_of
from gpmro_jax.study.words import Words
from gpmro_jax.wording.text import some


def set_retired(ledger: Ledger, task: Task, given: Any, is_retired: bool) -> Change | None:
    """None if what matches is so already."""
    match = match_of(task, given)
    space, words = _space_of(task, match), in_words(task, match)
    changed = replace(task, retirements=(*task.retirements, (match, is_retired)))
    rows = _matching_kinds(changed, space, match)[0]
    before, after = (in_use(space, rows, t.retirements) for t in (task, changed))
    if not after.any():
        raise InputError(f"That would leave no {space.role} in use, so nothing changed. " + EXTEND)
    if not (count := int((before != after).sum())):
        return None
    verb = "Retired" if is_retired else "Restored"
    noun = Words.of(task).side(space.role)
    if space.is_continuous:
        summary = f"{verb} the {noun.many} with {words}."
    else:
        what = noun.counted(count)
        summary = f"{verb} {what} with {words}. In use: {after.sum():,} of {len(after):,}."
    pending = [trial for trial in ledger.trials() if trial.state == "pending"]
    ids = sorted({*retired_ids(changed, pending)} - {*retired_ids(task, pending)})
    if ids:
        summary += f" Pending trials that this rules out: {some(map(str, ids), len(ids), 200)}."
    return ledger.change(
        "retire" if is_retired else "restore",
        summary,
        {"match": stored_match(match), "pending": ids},
        retirements=settings_of(changed)["retirements"],
    )


def restore_all(ledger: Ledger, task: Task) -> Change | None:
    matches = [match for match, _ in task.retirements]
    spaces = task.decisions, task.conditions
    if not any(_retired(task, space, kinds_of(space, matches)).any() for space in spaces):
        return None
    return ledger.change("restore", "Restored everything that was retired.", {}, retirements=[])


def retired_ids(task: Task, trials: Sequence[Trial]) -> list[int]:
    """The trials whose decision or condition is retired."""
    if not task.retirements:
        return []
    xs, thetas = task.decisions, task.conditions
    trials = [trial for trial in trials if not trial.earlier]
    retired = _retired(task, xs, xs.encode(unfolded(task, trial).decision for trial in trials))
    is_open = task.all_conditions or task.observed
    named = [i for i, trial in enumerate(trials) if not (is_open and trial.condition is None)]
    retired[named] |= _retired(task, thetas, thetas.encode(trials[i].condition for i in named))
    return [trial.id for trial in compress(trials, retired)]


def _retired(task: Task, space: Space, rows: np.ndarray) -> np.ndarray:
    return space.allows(rows) & ~in_use(space, rows, task.retirements)


def retired_words(task: Task) -> list[str]:
    """What is retired now, as in "ligand=XPhos", each followed by what was restored of it."""
    matches, said = [match for match, _ in task.retirements], []
    for space in (task.decisions, task.conditions) if matches else ():
        rows = kinds_of(space, matches)
        retired = _retired(task, space, rows)
        named = np.zeros(len(rows), bool)
        for match, is_retired in task.retirements:
            met = matching(space, rows, match) & any(c.role == space.role for c in match)
            if is_retired and (met & retired).any():
                said.append(in_words(task, match))
                named |= met
            elif not is_retired and (met & named & ~retired).any():
                said.append(f"but not {in_words(task, match)}")
    return list(dict.fromkeys(said))


def checked_where(task: Task, given: Any) -> Match:
    """The match of `ask`, which some pair that is in use must meet."""
    match = match_of(task, given)
    for space in (task.decisions, task.conditions) if match else ():
        rows, met = _matching_kinds(task, space, match)
        if not (met & in_use(space, rows, task.retirements)).any():
            raise InputError.of(
                "retired",
                "All {role} with {values} are retired. See {?restore()}.",
                role=space.role,
                values=in_words(task, match),
            )
    return match


def check_settable(task: Task, columns: Sequence[Column]) -> None:
    """Refuse to hold a column at a value if that is not the asker's to choose."""
    if any(column.role == "decisions" and column.place in task.perturb for column in columns):
        raise InputError(
            "Trials move a perturbed setting within its tolerance, so it cannot be held. To keep "
            "away from some values, retire that range."
        )
    if (task.all_conditions or task.observed) and any(c.role == "conditions" for c in columns):
        why = "happen" if task.observed else "are all part of every trial"
        raise InputError(f"This study's conditions {why}, so name only columns of the decisions.")


def _matching_kinds(task: Task, space: Space, match: Match) -> tuple[np.ndarray, np.ndarray]:
    rows = kinds_of(space, [match, *(earlier for earlier, _ in task.retirements)])
    if not (met := matching(space, rows, match) & space.allows(rows)).any():
        which = " that meet the constraints" * bool(space.constraints)
        raise InputError(f"None of the {space.role}{which} has {in_words(task, match)}. " + EXTEND)
    return rows, met


def _space_of(task: Task, match: Match) -> Space:
    roles = {column.role for column in match}
    if not roles:
        raise InputError("Name the options by a column and a value, such as ligand=XPhos.")
    if len(roles) > 1:
        raise InputError(
            "Name decisions or conditions, not both at once. A single pair cannot be retired, "
            "since a strategy must face every condition. If it cannot work, tell it as failed."
        )
    space = task.decisions if roles == {task.decisions.role} else task.conditions
    for column, values in match.items():
        interval = space.factors[column.place].interval
        if interval and not interval.spacing and not all(isinstance(v, Range) for v in values):
            raise InputError.of(
                "one_value_of_a_range",
                "One value of a continuous range cannot be retired, since the values next to it "
                'would take its place. Retire a range, such as "t>80" or t=60:70. To hold it at '
                "another value, use {?ask(where=...)}.",
            )
    return space
