"""The answer as it stood before a failure, a new condition or a retirement changed it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from gpmro_jax.search.result import Result
from gpmro_jax.spaces.matching import Column, Match, in_use
from gpmro_jax.spaces.sampling import kinds_of
from gpmro_jax.spaces.space import Space, identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.spaces.unfolding import unfolded
from gpmro_jax.storage import Change, Correction
from gpmro_jax.storage.trials import Trial, readings_of
from gpmro_jax.study.settings import stored_match

_RECENT = 48
"""After this many more trials, a change is old news, unless it still leaves no answer."""


class Previous(NamedTuple):
    result: Result
    """From the same results, but without the changes and the failures."""
    changes: list[Change]
    failures: list[Trial]
    """Those of its own decisions."""


def previous_answer(
    task: Task,
    trials: Sequence[Trial],
    changes: Sequence[Change],
    corrections: Sequence[Correction],
    now: Result,
    answer: Callable[[Task, Sequence[Trial]], Result],
) -> Previous | None:
    """None unless something recent has really changed the answer. It takes one more `answer`."""
    finished = [trial for trial in trials if trial.state != "pending" and not trial.earlier]
    since = 0 if now.too_early or len(finished) <= _RECENT else finished[-_RECENT].id
    recent = [own for own in changes if own.last_trial >= max(since, 1)]
    old_task, upsets = _without(task, recent)
    failed = [trial for trial in finished if trial.id >= since and _has_failed(trial)]
    former = {old.trial_id: old for old in corrections}
    # A decision that has never had a result was no answer, so its failure is not worth a fit.
    tried = {identity(own.decision) for own in finished if own.reward is not None}
    is_news = any(identity(own.decision) in tried or own.id in former for own in failed)
    if not (upsets or is_news) or not _has_conditions(old_task):
        return None
    rest = {trial.id: trial for trial in trials}
    rest |= {trial.id: _unfailed(trial, former.get(trial.id)) for trial in failed}
    before = answer(old_task, list(rest.values()))
    if before.too_early or not before.decisions:
        return None

    members, kept = (set(map(identity, own.decisions)) for own in (before, now))
    lost = members if now.too_early else members - kept
    failures = [own for own in failed if identity(unfolded(task, own).decision) in lost]
    has_moved = members != kept or not before.lower <= now.estimate <= before.upper
    if failures or (upsets and (now.too_early or has_moved)):
        return Previous(before, upsets, failures)
    return None


def _has_conditions(task: Task) -> bool:
    """All the old ones may have been retired long ago."""
    kinds = kinds_of(task.conditions, [match for match, _ in task.retirements])
    return bool(in_use(task.conditions, kinds, task.retirements).any())


def _has_failed(trial: Trial) -> bool:
    cells = (value for slot, (value, _) in readings_of(trial).items() if not slot.outcome)
    return trial.state == "failed" or any(map(math.isnan, cells))


def _unfailed(trial: Trial, former: Correction | None) -> Trial:
    """With the result that the failure replaced, if any. A whole row keeps its other cells."""
    if former and former.state == "completed":
        trial = replace(trial, state="completed", reward=former.reward, censored=former.censored)
    if not _has_failed(trial):
        return trial
    if trial.state == "failed":
        return replace(trial, state="withdrawn")
    cells = (None if own is None or math.isnan(own) else own for own in trial.reward)
    return replace(trial, reward=tuple(cells))


def _without(task: Task, changes: Sequence[Change]) -> tuple[Task, list[Change]]:
    """The task with those retirements lifted and the new conditions retired, and what did so."""
    retirements, upsets = list(task.retirements), []
    for change in changes:
        if change.kind == "retire":
            named = change.details["match"]
            others = [own for own in retirements if not own[1] or stored_match(own[0]) != named]
            upsets += [change] * (len(others) < len(retirements))
            retirements = others
        elif change.kind == "extend" and "conditions" in change.details:
            matches = _matches_of(task.conditions, change.details["conditions"])
            upsets += [change] * bool(matches)
            retirements += [(match, True) for match in matches]
    return replace(task, retirements=tuple(retirements)), upsets


def _matches_of(space: Space, added: dict[str, Any]) -> list[Match]:
    """For the conditions that a change added. A range that it widened is passed over."""
    if "list" in added:
        return [_match(space, range(len(space.factors)), space.values(e)) for e in added["list"]]
    return [
        _match(space, places, blend.values(level) if blend else [level])
        for name, places, blend in space.parts
        for level in added["product"].get(name, {}).get("list", [])
    ]


def _match(space: Space, places: Sequence[int], values: Sequence[Any]) -> Match:
    return {Column(space.role, place): [own] for place, own in zip(places, values, strict=True)}
