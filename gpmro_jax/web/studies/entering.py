"""Saves the rows of a grid, all or none, and never over anything that the page did not show."""

import re
from dataclasses import dataclass, field

from flask import g, request

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.ruled_out import among_runs
from gpmro_jax.storage import Ledger
from gpmro_jax.storage.rows import checked_reward
from gpmro_jax.storage.trials import (
    FAILED,
    Readings,
    Slot,
    Trial,
    is_same,
    overwritten,
    readings_of,
)
from gpmro_jax.study import outcomes, telling, undoing
from gpmro_jax.study.file import StudyFile
from gpmro_jax.study.sheets import Layout
from gpmro_jax.study.words import STATES
from gpmro_jax.web.studies import forms
from gpmro_jax.web.studies.cells import cells_of, typed
from gpmro_jax.web.studies.forms import Notice
from gpmro_jax.web.studies.snapshot import digest, transaction
from gpmro_jax.web.studies.sources import meanings_in

_ROW_FIELD = re.compile(r"(?:result|note|ran|block)-([0-9]{1,15})(?:-[0-9]+){0,2}")


@dataclass
class Entered:
    """What became of the rows, by their trials' ids."""

    saved: list[Trial] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    conflicts: set[int] = field(default_factory=set)
    """The trials that someone else has changed meanwhile."""
    doubts: dict[int, Trial] = field(default_factory=dict)
    cleared: int = 0
    """How many values were taken away."""
    notices: list[Notice] = field(default_factory=list)


def mark_of(trial: Trial) -> str:
    """A form sends this back, to say what its user saw of the trial."""
    details = [trial.note, trial.plan, trial.named_block, dict(trial.outcomes)]
    return f"{typed(trial)} {digest([details, trial.decision, trial.condition])}"


def filled_ids() -> list[int]:
    """The trials with something typed: in the form, or in drafts that the browser has named."""
    names = [*filter(forms.field, request.form), *request.args.getlist("typed")]
    return list(dict.fromkeys(int(name[1]) for name in map(_ROW_FIELD.fullmatch, names) if name))


def enter(corrected: int | None = None) -> Entered:
    """A preview is rehearsed, so that a slip is queried before it is saved.

    Args:
        corrected: The trial that the form showed whole. So its note is replaced, and a blank field
            clears its value. Other trials' notes are added to, and their values are left.
    """
    entered = Entered()
    with (
        forms.refusal("grid"),
        transaction(forms.desk().path, keep=not forms.is_preview()) as study,
        study.store.writing() as ledger,
    ):
        if news := outcomes.remember(ledger, meanings_in("read-as")):
            entered.notices.append(Notice("note", news))
        grid = _Grid(study.store, ledger, entered)
        for number in [corrected] if corrected else filled_ids():
            old = ledger.trial(number)
            try:
                grid.enter(old, is_shown=number == corrected)
            except InputError as error:
                entered.faults[number] = str(error)
        if entered.conflicts:
            g.status = 409
        if (count := len(entered.faults) + len(entered.conflicts)) and not forms.is_preview():
            rows = "One row needs" if count == 1 else f"{count} rows need"
            raise InputError(f"Nothing was saved yet. {rows} your attention.")
        doubts = outcomes.past_bounds(ledger, entered.saved)
        doubts += among_runs(grid.decisions, [t.decision for t in entered.saved if t.plan])
        entered.notices += [Notice("doubt", doubt) for doubt in doubts]
    entered.notices.insert(0, _cleared_notice(entered) or saved_notice(entered.saved))
    return entered


def _cleared_notice(entered: Entered) -> Notice | None:
    if not (entered.cleared and entered.saved):
        return None
    (trial,), count = entered.saved, entered.cleared
    text = f"Cleared {count} value{'s' * (count > 1)} of trial {trial.id}"
    text += ", which is back at the bench" * (trial.state == "pending")
    return Notice("done", f"{text}. What it read stays on record.")


def saved_notice(trials: list[Trial]) -> Notice:
    if not trials:
        return Notice("note", "There was nothing new to save.")
    results = sum(trial.state != "pending" for trial in trials)
    counts = (results, "{:,} result{}"), (len(trials) - results, "details of {:,} trial{} to run")
    parts = [words.format(count, "s" * (count > 1)) for count, words in counts if count]
    return Notice("done", f"Saved {' and '.join(parts)}.")


class _Grid:
    def __init__(self, store: StudyFile, ledger: Ledger, entered: Entered) -> None:
        self._store, self._ledger, self._entered = store, ledger, entered
        self._layout, self._meanings = Layout(store.task(ledger)), outcomes.read_as_of(ledger)
        self.decisions = self._layout.task.decisions

    def enter(self, old: Trial, is_shown: bool) -> None:
        choice, _, shown = forms.field(f"settle-{old.id}").partition(" ")
        told, settings, block = telling.Told({}), {}, None
        if choice != "keep":
            told, settings = self._told(old), self._settings(old)
            block = forms.field(f"block-{old.id}") or None
            if is_shown and (blanks := self._blanked(old, told)):
                self._ledger.update(undoing.without(self._layout.task, old, blanks), correct=True)
                self._entered.cleared = len(blanks)
        note = self._note(old, is_shown and choice != "keep")
        pair = telling.pair_with(self._store, self._ledger, old.id, settings)
        telling.tell(self._store, self._ledger, old.id, told, True, *pair, note, block)
        new = self._ledger.trial(old.id)
        # The user has seen the trial as the page was drawn with it, and as a conflict showed it.
        if overwritten(old, new) and mark_of(old) not in (forms.field(f"was-{old.id}"), shown):
            self._entered.conflicts.add(old.id)
        elif mark_of(new) != mark_of(old):
            self._entered.saved.append(new)
            if outcomes.past_bounds(self._ledger, [new]):
                self._entered.doubts[new.id] = new

    def _told(self, old: Trial) -> telling.Told:
        """The field `result-ID` may speak for the whole trial, even where that is a whole row."""
        cells, known, state = cells_of(self._layout, old), readings_of(old), None
        readings: Readings = {}
        for name, slot in ({f"result-{old.id}": Slot()} | {c.name: c.slot for c in cells}).items():
            if not (text := forms.field(name)):
                continue
            own = outcomes.parse_outcome(text, self._meanings)
            if slot == Slot() and own.state != "completed":
                state = own.state
            elif own.state == "withdrawn":
                raise InputError(
                    "Only a whole trial can be “not run”. Leave a missing result blank."
                )
            else:
                is_lost = own.state == "failed"
                readings[slot] = FAILED if is_lost else (checked_reward(own.reward), own.censored)
        if not readings.keys() <= {cell.slot for cell in cells}:
            raise InputError("Give each result of a whole row in its own field.")
        is_new = (
            not slot.outcome and not is_same(readings[slot], known.get(slot)) for slot in readings
        )
        if state and any(is_new):
            raise InputError(
                f"The trial is marked as {STATES.get(state, state)}, but has results. "
                "Change one of them."
            )
        return telling.Told(readings, state)

    def _blanked(self, old: Trial, told: telling.Told) -> set[Slot]:
        """What the form showed, and came back without."""
        fields = {cell.name: cell.slot for cell in cells_of(self._layout, old) if cell.saved}
        if old.state in ("failed", "withdrawn") and not any(not s.outcome for s in told.readings):
            fields[f"result-{old.id}"] = Slot()
        sent = {name: slot for name, slot in fields.items() if name in request.form}
        return {slot for name, slot in sent.items() if not forms.field(name)}

    def _settings(self, old: Trial) -> dict[str, list[str]]:
        headings = enumerate(self._layout.headings)
        texts = {heading: forms.field(f"ran-{old.id}-{place}") for place, heading in headings}
        return {heading: [text] for heading, text in texts.items() if text}

    def _note(self, old: Trial, replaces: bool) -> str | None:
        name = f"note-{old.id}"
        text = forms.field(name).replace("\r\n", "\n")
        if name not in request.form or text.split() == (old.note or "").split():
            return None
        return text if replaces else telling.with_note(old, text).note
