"""Takes back a value, a trial's results or a whole import. What they said stays on record."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.matching import Column, Match
from gpmro_jax.spaces.space import Space, identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage import Change, Ledger
from gpmro_jax.storage.rows import trial_of
from gpmro_jax.storage.trials import Slot, Trial, filled_in, readings_of
from gpmro_jax.study.imports import imports_of, plain_row
from gpmro_jax.study.settings import settings_of, spaces_of
from gpmro_jax.tables.text import shown
from gpmro_jax.wording.text import some


def without(task: Task, trial: Trial, slots: Collection[Slot]) -> Trial:
    """The trial with these values blank. With no reward left, it is to be run again."""
    kept = {slot: reading for slot, reading in readings_of(trial).items() if slot not in slots}
    is_closed = trial.state in ("failed", "withdrawn") and Slot() not in slots
    blank = replace(trial, state="pending", reward=None, censored=None, outcomes={})
    width = task.results.width if trial.condition is None else 0
    new = filled_in(blank, kept, width, trial.state if is_closed else None)
    # Another campaign's trial cannot be run here.
    return replace(new, state="withdrawn") if new.earlier and new.state == "pending" else new


def clear(ledger: Ledger, task: Task, trial_id: int, outcome: Any, condition: Any) -> Trial:
    trial, name = ledger.trial(trial_id), None
    if outcome is not None:
        if not task.results.is_known(outcome):
            raise InputError(f"The study has no outcome {outcome!r:.60}.")
        name = task.results.outcome(outcome)
    if condition is None:
        slots = {Slot(name), *(slot for slot in readings_of(trial) if slot.outcome == name)}
    elif task.all_conditions:
        slots = {Slot(name, task.conditions.index(task.conditions.find(condition)))}
    else:
        raise InputError("Only a whole row has a value for each condition. Name no condition.")
    return ledger.update(without(task, trial, slots), correct=True)


def reopen(ledger: Ledger, task: Task, trial_id: int) -> Trial:
    trial = ledger.trial(trial_id)
    if trial.earlier:
        raise InputError(
            f"Trial {trial.id} comes from another campaign, so it cannot be run in this one. "
            "Clear its result instead."
        )
    new = without(task, trial, {Slot(), *readings_of(trial)})
    return ledger.update(replace(new, condition=None) if task.observed else new, correct=True)


def undo_import(ledger: Ledger, task: Task, number: int | None) -> Change:
    standing = {own.number: own for own in imports_of(ledger) if not own.is_undone}
    if not standing:
        raise InputError("There is no import left to undo.")
    if (record := standing.get(max(standing) if number is None else number)) is None:
        known = some(map(str, standing), len(standing), 20)
        raise InputError(f"There is no import {number!r:.30} to undo. These can be: {known}.")
    entry, first = ledger.settings()["imports"][record.number - 1], len(ledger.corrections())

    for trial in map(ledger.trial, record.added):
        blank = without(task, trial, readings_of(trial))
        ledger.update(replace(blank, state="withdrawn"), correct=True)
    kept = []
    for before, after in entry["changed"]:
        trial = ledger.trial(before[0])
        if plain_row(trial) == after:
            ledger.update(replace(trial_of(tuple(before)), payoffs=trial.payoffs), correct=True)
        else:
            kept.append(trial.id)

    sentences = [f"Undid the import of {shown(record.source)}."]
    if record.added:
        sentences.append(f"Trials that it added, which no longer count: {len(record.added):,}.")
    if restored := len(record.changed) - len(kept):
        sentences.append(f"Trials that are as they were before it: {restored:,}.")
    if kept:
        ids = some(map(str, kept), len(kept), 20)
        sentences.append(f"Trials that were changed again since, and stay as they are: {ids}.")
    settings = {"files": _files_without(ledger, set(record.added))}
    if matches := _unused_additions(ledger, task, entry):
        retirements = (*task.retirements, *((match, True) for match in matches))
        settings["retirements"] = settings_of(replace(task, retirements=retirements))["retirements"]
        sentences.append("The options that only it brought are retired.")
    details = {"import": record.number, "corrections": [first, len(ledger.corrections())]}
    return ledger.change("undo", " ".join(sentences), details, **settings)


def _files_without(ledger: Ledger, ids: set[int]) -> list[Any]:
    files = ledger.plain_settings().get("files", [])
    return [[name, sorted({*own} - ids)] for name, own in files if {*own} - ids]


def _unused_additions(ledger: Ledger, task: Task, entry: Mapping[str, Any]) -> list[Match]:
    """The options that the import added, but for those that other trials have by now."""
    if "options" not in entry:
        return []
    trials = [own for own in ledger.trials() if own.state != "withdrawn" and not own.earlier]
    conditions = [own.condition for own in trials if own.condition is not None]
    if task.all_conditions:
        places = {slot.condition for trial in trials for slot in readings_of(trial)}
        conditions = [own for j, own in enumerate(task.conditions.entries) if j in places]
    used = [own.decision for own in trials], conditions
    was, now = (spaces_of(options) for options in entry["options"])
    return [match for side in zip(was, now, used, strict=True) for match in _additions(*side)]


def _additions(old: Space, new: Space, used: Collection[Any]) -> list[Match]:
    """Matches for what `new` has beyond `old`, and no entry of `used` has."""
    rows = [new.values(entry) for entry in used]
    matches: list[Match] = []
    for place, (was, now) in enumerate(zip(old.factors, new.factors, strict=True)):
        known = {identity(level) for level in (*was.levels, *(row[place] for row in rows))}
        levels = [level for level in now.levels if identity(level) not in known]
        if levels and not now.interval:
            matches.append({Column(new.role, place): levels})
    # A list of rows may also have gained new combinations of its old levels.
    gone = {(place, identity(v)) for own in matches for (_, place), vs in own.items() for v in vs}
    lists = _row_lists(old, new.is_product), _row_lists(new, new.is_product)
    for (places, before), (_, after) in zip(*lists, strict=True):
        known = {identity(tuple(row)) for row in before}
        known |= {identity(tuple(row[place] for place in places)) for row in rows}
        for row in after:
            cells = list(zip(places, row, strict=True))
            is_gone = any((place, identity(value)) in gone for place, value in cells)
            if not is_gone and identity(tuple(row)) not in known:
                matches.append({Column(new.role, place): [value] for place, value in cells})
    return matches


def _row_lists(space: Space, by_blend: bool) -> list[tuple[Sequence[int], list[Sequence[Any]]]]:
    """The places and the rows of each blend, or of the whole. A product may grow into a list."""
    if not by_blend:
        return [(range(len(space.factors)), list(map(space.values, space.entries)))]
    blends = [(places, blend) for _, places, blend in space.parts if blend]
    return [(places, list(map(blend.values, blend.entries))) for places, blend in blends]
