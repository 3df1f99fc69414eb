"""Saves the rows of a grid, all or none, and never over anything that the page did not show."""

import re
from dataclasses import dataclass, field

from flask import g, request

from gpmro_jax.errors import InputError
from gpmro_jax.storage import Correction, Ledger
from gpmro_jax.storage.trials import Trial, as_typed, overwritten
from gpmro_jax.study import outcomes, telling
from gpmro_jax.study.file import StudyFile
from gpmro_jax.study.outcomes import Outcome
from gpmro_jax.study.sheets import Layout
from gpmro_jax.web.studies import forms
from gpmro_jax.web.studies.forms import Notice
from gpmro_jax.web.studies.snapshot import digest, transaction
from gpmro_jax.web.studies.sources import meanings_in

_ROW_FIELD = re.compile(r"(?:result|note|ran)-([0-9]{1,15})(?:-[0-9]+)?")


@dataclass
class Entered:
    """What became of the rows, by their trials' ids."""

    saved: list[Trial] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    conflicts: set[int] = field(default_factory=set)
    """The trials that someone else has changed meanwhile."""
    doubts: set[int] = field(default_factory=set)
    notices: list[Notice] = field(default_factory=list)


def typed(trial: Trial | Correction) -> str:
    return as_typed(trial.state, trial.reward, trial.censored)


def mark_of(trial: Trial) -> str:
    """A form sends this back, to say what its user saw of the trial."""
    details = [trial.note, trial.plan and (trial.decision, trial.condition)]
    return f"{typed(trial)} {digest(details)}" if any(details) else typed(trial)


def filled_ids() -> list[int]:
    """The trials with something typed: in the form, or in drafts that the browser has named."""
    names = [*filter(forms.field, request.form), *request.args.getlist("typed")]
    return list(dict.fromkeys(int(name[1]) for name in map(_ROW_FIELD.fullmatch, names) if name))


def enter(corrected: int | None = None) -> Entered:
    """A preview is rehearsed, so that a slip is queried before it is saved.

    Args:
        corrected: The trial whose note the form showed, and so replaces. Other notes are added to.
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
                grid.enter(old, replaces_note=number == corrected)
            except InputError as error:
                entered.faults[number] = str(error)
        if entered.conflicts:
            g.status = 409
        if (count := len(entered.faults) + len(entered.conflicts)) and not forms.is_preview():
            rows = "One row needs" if count == 1 else f"{count} rows need"
            raise InputError(f"Nothing was saved yet. {rows} your attention.")
        doubts = outcomes.past_bounds(ledger, entered.saved)
        entered.notices += [Notice("doubt", doubt) for doubt in doubts]
    entered.notices.insert(0, saved_notice(entered.saved))
    return entered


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

    def enter(self, old: Trial, replaces_note: bool) -> None:
        """A blank field leaves what the trial has."""
        choice, _, shown = forms.field(f"settle-{old.id}").partition(" ")
        outcome, settings = Outcome(old.state, old.reward, old.censored), {}
        if choice != "keep":
            outcome, settings = self._outcome(old) or outcome, self._settings(old)
        note = self._note(old, replaces_note and choice != "keep")
        pair = telling.pair_with(self._store, self._ledger, old.id, settings)
        telling.tell(self._store, self._ledger, old.id, outcome, True, *pair, note)
        new = self._ledger.trial(old.id)
        # The user has seen the trial as the page was drawn with it, and as a conflict showed it.
        if overwritten(old, new) and mark_of(old) not in (forms.field(f"was-{old.id}"), shown):
            self._entered.conflicts.add(old.id)
        elif mark_of(new) != mark_of(old):
            self._entered.saved.append(new)
            if outcomes.past_bounds(self._ledger, [new]):
                self._entered.doubts.add(new.id)

    def _outcome(self, old: Trial) -> Outcome | None:
        text = forms.field(f"result-{old.id}")
        return outcomes.parse_outcome(text, self._meanings) if text else None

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
