"""Records what became of a trial: its results, what was really run, its block and a note.

A plain result needs no NumPy, so `tell` is quick.
"""

import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from gpmro_jax import frames
from gpmro_jax.errors import InputError
from gpmro_jax.spaces.outcomes import OutcomeSchema, resembles
from gpmro_jax.storage import Ledger
from gpmro_jax.storage.rows import checked_reward
from gpmro_jax.storage.trials import (
    FAILED,
    Reading,
    Readings,
    Slot,
    Trial,
    TrialState,
    filled_in,
    is_batch,
)
from gpmro_jax.study.file import StudyFile
from gpmro_jax.study.outcomes import (
    TrialOutcome,
    outcome_of,
    parse_outcome,
    past_bounds,
    read_as_of,
)

if TYPE_CHECKING:
    from gpmro_jax.spaces.space import Space
    from gpmro_jax.spaces.task import Task

_LONGEST_NOTE = 10_000
_LONGEST_LABEL = 200
_NAMED = re.compile(r"(?P<name>.*?[^<>=])=(?P<value>(?:[<>]=)?[^=]+)", re.DOTALL)


class Told(NamedTuple):
    """What a person says of a trial's results."""

    readings: Readings
    state: TrialState | None = None
    """Failed or withdrawn, if that is said of the whole trial."""


def given_results(results: OutcomeSchema, given: Any, read_as: Mapping[str, str]) -> Told:
    """From Python: a number, a bound or a word, a dict of outcomes, or a whole row."""
    if isinstance(given, str) and (state := outcome_of(given, read_as).state) != "completed":
        return Told({}, state)

    def read(value: Any, slot: Slot) -> Reading | None:
        if frames.is_missing(value) and (slot != Slot() or frames.labelled(given) is not None):
            return None
        if slot != Slot() and isinstance(value, float) and math.isnan(value):
            return None if slot.condition is None else FAILED
        return _reading(outcome_of(value, read_as))

    return Told(results.readings(given, read))


def typed_results(store: StudyFile, ledger: Ledger, texts: Sequence[str]) -> Told:
    """From a person: one result, a whole row in order, or any of them as NAME=VALUE."""
    results, read_as = store.results(ledger), read_as_of(ledger)
    found = [
        (match["name"], match["value"]) if (match := _NAMED.fullmatch(text)) else (None, text)
        for text in texts
    ]
    outcomes = [parse_outcome(text, read_as) for _, text in found]
    bare = [own for (name, _), own in zip(found, outcomes, strict=True) if name is None]
    state = bare[0].state if len(bare) == 1 and bare[0].state != "completed" else None
    if not state and len(bare) not in (0, results.width or 1):
        what = (
            f"{results.width} results in the conditions' order" if results.width else "one result"
        )
        raise InputError(f"Give {what}, or name each as NAME=VALUE.")
    places = iter(range(results.width) or [None])
    slots: list[Slot] = []
    for name, _ in found:
        if name is None:
            slots.append(Slot(None, next(places)))
        elif results.width:
            from gpmro_jax.study.sheets.layout import Layout

            slots.append(Layout(store.task(ledger)).slot_named(name))
        else:
            slots.append(Slot(results.outcome(name)))
    if len(set(slots)) < len(slots):
        raise InputError("A result is given twice. Keep one.")
    pairs = zip(slots, outcomes, found, strict=True)
    return Told({slot: _reading(own) for slot, own, (name, _) in pairs if name or not state}, state)


def tell(
    store: StudyFile,
    ledger: Ledger,
    trial_id: int,
    told: Told,
    correct: bool,
    decision: Any = None,
    condition: Any = None,
    note: str | None = None,
    block: Any = None,
) -> tuple[Trial, list[str]]:
    """The stored trial, and warnings."""
    trial, results = ledger.trial(trial_id), store.results(ledger)
    check_new_names(results, told)
    if decision is not None or condition is not None:
        task = store.task(ledger)
        if task.all_conditions and condition is not None:
            raise InputError("A whole row has every condition. Key its results by them instead.")
        decision = _entry(task.as_run, trial.decision, decision)
        trial = as_run(task, trial, decision, _entry(task.conditions, trial.condition, condition))
    trial = filled_in(
        with_details(trial, note, block, correct), told.readings, results.width, told.state
    )
    check_condition(trial, ledger.plain_settings().get("observed", False))
    stored = ledger.update(trial, correct)
    keep_names(ledger, results, [stored])
    doubts = past_bounds(ledger, [stored])
    if decision is not None:
        doubts += never_recommended(store.task(ledger), [stored])
    if stored.state == "pending":
        doubts.append(
            f"Trial {stored.id} stays pending until it has its {results.reward or 'reward'}."
        )
    return stored, doubts


def never_recommended(task: "Task", trials: Iterable[Trial]) -> list[str]:
    """Warnings about decisions that were run, but break a constraint or miss a step."""
    from gpmro_jax.spaces.ruled_out import among_runs
    from gpmro_jax.spaces.unfolding import unfolded

    own = [trial for trial in trials if trial.state == "completed" and not trial.earlier]
    run = [unfolded(task, trial).decision for trial in own]
    return among_runs(task.decisions, run) if run else []


def check_condition(trial: Trial, is_observed: bool) -> None:
    if is_observed and trial.condition is None and trial.state == "completed":
        raise InputError.of(
            "condition_not_named",
            "This study's conditions are observed, so name the one that held: in the sheet, or "
            "with {?condition}.",
        )


def check_new_names(results: OutcomeSchema, told: Told) -> None:
    """A misspelt name would leave a trial without its reward, or a breach of a limit unseen."""
    reward = results.reward or "reward"
    known, given = [reward, *results.outcomes], [slot.outcome or reward for slot in told.readings]
    for name in dict.fromkeys(given):
        if name not in known and (meant := resembles(name, set(known) - set(given))):
            raise InputError(
                f"The study has no outcome {name!r}. Did you mean {meant!r}? If it is a new one, "
                f"give {meant!r} with it."
            )


def keep_names(ledger: Ledger, results: OutcomeSchema, trials: Iterable[Trial]) -> None:
    """Remember the outcomes that are new to the study."""
    outcomes = results.with_outcomes(name for trial in trials for name in trial.outcomes)
    if len(outcomes) > len(results.outcomes):
        ledger.annotate(outcomes=list(outcomes))


def as_run(task: "Task", trial: Trial, decision: Any, condition: Any) -> Trial:
    """The trial with the pair that was really run. What was asked for stays as its plan."""
    from gpmro_jax.spaces.space import identity

    def key(x: Any, theta: Any) -> tuple[Any, Any]:
        own = None if theta is None else task.conditions.find_foreign(theta)
        return identity(task.as_run.find_foreign(x)), identity(own)

    run, before = key(decision, condition), key(trial.decision, trial.condition)
    if run == before:
        return trial
    planned = trial.plan or (trial.decision, None if task.observed else trial.condition)
    is_as_planned = key(*planned) == (run[0], None if task.observed else run[1])
    return replace(
        trial,
        decision=decision,
        condition=condition,
        plan=None if is_as_planned else planned,
        payoffs=trial.payoffs if run[0] == before[0] else None,  # They belong to the decision.
    )


def pair_with(
    store: StudyFile, ledger: Ledger, trial_id: int, settings: Mapping[str, Sequence[str]]
) -> tuple[Any, Any]:
    """A trial's decision and condition with these columns, as typed, in place of their own."""
    if not settings:
        return None, None
    from gpmro_jax.study.sheets.naming import entries_with

    trial = ledger.trial(trial_id)
    return entries_with(store.task(ledger), trial.decision, trial.condition, settings)


def with_details(trial: Trial, note: Any, block: Any, correct: bool = False) -> Trial:
    """A sheet that still shows the name of the batch does not replace a block."""
    if (block := checked_label(block, "A block")) and not (is_batch(block) and trial.block):
        trial = replace(trial, block=block)
    return with_note(trial, note, correct)


def with_note(trial: Trial, note: Any, correct: bool = False) -> Trial:
    """A second note joins the first, unless it repeats it or is a correction."""
    if note is None:
        return trial
    if not isinstance(note, str) or len(note) > _LONGEST_NOTE:
        raise InputError(
            f"A note is a text of up to {_LONGEST_NOTE:,} characters, not {note!r:.60}."
        )
    old = trial.note or ""
    if not correct and old not in note:
        note = old if note in old else f"{old}; {note}"
    return replace(trial, note=note or None)


def checked_campaign(earlier: Any, extend: bool) -> str | None:
    if earlier is not None and extend:
        raise InputError.of(
            "earlier_options",
            "The options of an earlier campaign do not join the study, so it cannot also extend "
            "it. Add those that you want with {?extend()}.",
        )
    return checked_label(earlier, "An earlier campaign")


def checked_label(label: Any, what: str) -> str | None:
    """The name of a block or a campaign. A number or a date stands for its text."""
    if label is None:
        return None
    is_single = isinstance(label, str | numbers.Real) or hasattr(label, "isoformat")
    if not (is_single and 0 < len(text := " ".join(str(label).split())) <= _LONGEST_LABEL):
        raise InputError(
            f"{what} is named by a text of 1 to {_LONGEST_LABEL} characters, not {label!r:.60}."
        )
    return text


def _reading(outcome: TrialOutcome) -> Reading:
    if outcome.state == "withdrawn":
        raise InputError("Only a whole trial can be withdrawn. Leave out a result that is missing.")
    return (
        FAILED if outcome.state == "failed" else (checked_reward(outcome.reward), outcome.censored)
    )


def _entry(space: "Space", planned: Any, given: Any) -> Any:
    """A dict needs only the columns that differ from the plan."""
    from gpmro_jax.spaces.labelled import entry_named
    from gpmro_jax.spaces.space import UnknownOptionError

    if given is None:
        return planned
    if isinstance(given, Mapping) and isinstance(planned, Mapping):
        given = space.flattened(planned) | space.flattened(given)
    try:
        return space.find(entry_named(space, given))
    except UnknownOptionError as error:
        words = "{cause} If that is what was run, first add it with {?extend()}."
        raise InputError.of("new_option", words, cause=str(error)) from None
