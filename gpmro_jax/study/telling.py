"""Records what became of a trial: its result, what was really run, and a note.

A plain result needs no NumPy, so `tell` is quick.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from gpmro_jax.errors import InputError
from gpmro_jax.storage import Ledger
from gpmro_jax.storage.trials import Trial
from gpmro_jax.study.file import StudyFile
from gpmro_jax.study.outcomes import Outcome

if TYPE_CHECKING:
    from gpmro_jax.spaces.space import Space
    from gpmro_jax.spaces.task import Task

_LONGEST_NOTE = 10_000


def tell(
    store: StudyFile,
    ledger: Ledger,
    trial_id: int,
    outcome: Outcome,
    correct: bool,
    decision: Any = None,
    condition: Any = None,
    note: str | None = None,
) -> Trial:
    trial = ledger.trial(trial_id)
    if decision is not None or condition is not None:
        task = store.task(ledger)
        decision = _entry(task.decisions, trial.decision, decision)
        trial = as_run(task, trial, decision, _entry(task.conditions, trial.condition, condition))
    trial = replace(with_note(trial, note, correct), **outcome._asdict())
    return store.readable(ledger, [ledger.update(trial, correct)])[0]


def as_run(task: "Task", trial: Trial, decision: Any, condition: Any) -> Trial:
    """The trial with the pair that was really run. What was asked for stays as its plan."""
    from gpmro_jax.spaces.space import identity

    def key(x: Any, theta: Any) -> Any:
        return identity(task.decisions.find(x)), identity(task.conditions.find(theta))

    planned, run = trial.plan or (trial.decision, trial.condition), key(decision, condition)
    if run == key(trial.decision, trial.condition):
        return trial
    plan = None if run == key(*planned) else planned
    # The payoffs were those of the planned decision.
    payoffs = trial.payoffs if run[0] == key(trial.decision, condition)[0] else None
    return replace(trial, decision=decision, condition=condition, plan=plan, payoffs=payoffs)


def pair_with(
    store: StudyFile, ledger: Ledger, trial_id: int, settings: Mapping[str, Sequence[str]]
) -> tuple[Any, Any]:
    """A trial's decision and condition with these columns, as typed, in place of their own."""
    if not settings:
        return None, None
    from gpmro_jax.study.sheets.naming import entries_with

    trial = ledger.trial(trial_id)
    return entries_with(store.task(ledger), trial.decision, trial.condition, settings)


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


def _entry(space: "Space", planned: Any, given: Any) -> Any:
    """A dict needs only the columns that differ from the plan."""
    from gpmro_jax.spaces.space import UnknownOptionError

    if isinstance(given, Mapping) and isinstance(planned, Mapping):
        given = space.flattened(planned) | space.flattened(given)
    try:
        return space.find(planned if given is None else given)
    except UnknownOptionError as error:
        raise InputError(
            f"{error} If that is what was run, first add it with `gpmro extend` (in Python, "
            "study.extend)."
        ) from None
