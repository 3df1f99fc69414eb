"""Saves the rows of a grid, all or none, and never over a result that the page did not show."""

import re
from dataclasses import dataclass, field

from flask import g, request

from gpmro_jax.errors import InputError
from gpmro_jax.storage import Ledger
from gpmro_jax.storage.trials import Trial, as_typed
from gpmro_jax.study import outcomes
from gpmro_jax.web.studies import forms
from gpmro_jax.web.studies.forms import Notice
from gpmro_jax.web.studies.snapshot import transaction
from gpmro_jax.web.studies.sources import meanings_in


@dataclass
class Entered:
    """What became of the rows, by their trials' ids."""

    saved: list[Trial] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    conflicts: dict[int, str] = field(default_factory=dict)
    """What someone else has saved meanwhile."""
    doubts: set[int] = field(default_factory=set)
    notices: list[Notice] = field(default_factory=list)


def typed(trial: Trial) -> str:
    return as_typed(trial.state, trial.reward, trial.censored)


def filled_ids() -> list[int]:
    """The trials with something typed: in the form, or in drafts that the browser has named."""
    names = [*filter(forms.field, request.form), *request.args.getlist("typed")]
    found = (re.fullmatch(r"result-([0-9]{1,16})", name) for name in names)
    return list(dict.fromkeys(int(name[1]) for name in found if name))


def enter() -> Entered:
    """A preview is rehearsed, so that a slip is queried before it is saved."""
    entered = Entered()
    with (
        forms.refusal("grid"),
        transaction(forms.desk().path, keep=not forms.is_preview()) as study,
        study.store.writing() as ledger,
    ):
        if news := outcomes.remember(ledger, meanings_in("read-as")):
            entered.notices.append(Notice("note", news))
        trials = {trial.id: trial for trial in ledger.trials()}
        for number in filled_ids():
            if number not in trials:
                raise InputError(f"There is no trial {number}. Reload the page.")
            try:
                _enter_row(ledger, trials[number], entered)
            except InputError as error:
                entered.faults[number] = str(error)
        if entered.conflicts:
            g.status = 409
        if (count := len(entered.faults) + len(entered.conflicts)) and not forms.is_preview():
            rows = "One row needs" if count == 1 else f"{count} rows need"
            raise InputError(f"Nothing was saved yet. {rows} your attention.")
        doubts = outcomes.past_bounds(ledger, entered.saved)
        entered.notices += [Notice("doubt", doubt) for doubt in doubts]
    count = len(entered.saved)
    said = (
        f"Saved {count} result{'s' * (count > 1)}." if count else "There was nothing new to save."
    )
    entered.notices.insert(0, Notice("done" if count else "note", said))
    return entered


def _enter_row(ledger: Ledger, old: Trial, entered: Entered) -> None:
    text = forms.field(f"result-{old.id}")
    if text == forms.field(f"was-{old.id}"):
        return
    state, reward, side = outcomes.parse_outcome(text, outcomes.read_as_of(ledger))
    if (state, reward, side) == (old.state, old.reward, old.censored):
        return
    # The user has seen the result that the page was drawn with, and one that a conflict showed.
    choice, _, shown = forms.field(f"settle-{old.id}").partition(" ")
    if choice == "keep":
        return
    if typed(old) not in (forms.field(f"was-{old.id}") or "pending", shown):
        entered.conflicts[old.id] = typed(old)
        return
    entered.saved.append(trial := ledger.settle(old.id, state, reward, True, side))
    if outcomes.past_bounds(ledger, [trial]):
        entered.doubts.add(trial.id)
