"""Every trial, the editing of one, and the undoing of an import."""

from collections import defaultdict

from flask import Blueprint, abort, g, request
from flask.typing import ResponseReturnValue

from gpmro_jax.storage.trials import Trial
from gpmro_jax.study.retiring import retired_ids
from gpmro_jax.study.words import STATES
from gpmro_jax.tables.text import fold
from gpmro_jax.web.studies.cells import cells_of, in_brief, is_out_of_range, typed
from gpmro_jax.web.studies.columns import pickers
from gpmro_jax.web.studies.entering import Entered, enter, mark_of
from gpmro_jax.web.studies.forms import Notice, desk, done, faults, field, is_preview, now, page
from gpmro_jax.web.studies.snapshot import transaction

routes = Blueprint("results", __name__)
_PER_PAGE = 100


@routes.get("/results")
def show() -> ResponseReturnValue:
    words, tags = fold(field("find")).split(), _tags()
    found = [t for t in reversed(now().trials) if not words or _has(t, tags[t.id], words)]
    pages = max(1, -(-len(found) // _PER_PAGE))
    place = min(max(request.args.get("page", 1, int), 1), pages)
    rows = found[(place - 1) * _PER_PAGE : place * _PER_PAGE]
    return page("results.html", rows=rows, found=len(found), place=place, pages=pages, tags=tags)


@routes.post("/results/<int:number>/reopen")
def reopen(number: int) -> ResponseReturnValue:
    with transaction(desk().path, keep=True) as study, study.store.reading() as ledger:
        if mark_of(*study.store.readable(ledger, [ledger.trial(number)])) != field("was"):
            late = f"Trial {number} has changed since that page was opened, so it was left alone."
            return done("results.correct", [Notice("doubt", late)], number=number)
        study.reopen(number)
    said = f"Trial {number} is back at the bench. What it read stays on record."
    return done("bench.show", [Notice("done", said)])


@routes.post("/imports/<int:number>/undo")
def undo(number: int) -> ResponseReturnValue:
    return done("results.show", [Notice("done", desk().study.undo_import(number).summary)])


@routes.route("/results/<int:number>", methods=["GET", "POST"])
def correct(number: int) -> ResponseReturnValue:
    if not (rows := [trial for trial in now().trials if trial.id == number]):
        abort(404, f"There is no trial {number}.")
    entered = enter(number) if request.method == "POST" else Entered()
    if request.method == "POST" and not faults() and not is_preview():
        return done("results.show", entered.notices)
    (trial,) = rows
    g.usual = {cell.name: cell.saved for cell in cells_of(now().layout, trial)}
    g.usual[f"note-{number}"] = trial.note or ""
    if trial.state in ("failed", "withdrawn"):
        g.usual[f"result-{number}"] = typed(trial)
    if request.method == "GET" and is_out_of_range(now().task, trial):
        entered.doubts[number] = trial
    retired, columns = retired_ids(now().task, rows), pickers(now().task)
    return page("trial.html", rows=rows, entered=entered, retired=retired, pickers=columns)


def _tags() -> dict[int, list[str]]:
    """By id, the words that stand beside a trial's result."""
    trials, answer = now().trials, desk().known_answer(now())
    marked = {
        "doubtful": answer.result.suspects if answer else (),
        "out of range": [trial.id for trial in trials if is_out_of_range(now().task, trial)],
        "edited": {old.trial_id for old in now().edits},
        "retired": retired_ids(now().task, trials),
        "import undone": now().undone,
    }
    tags = defaultdict(list)
    for tag, ids in marked.items():
        for number in ids:
            tags[number].append(tag)
    return tags


def _has(trial: Trial, tags: list[str], words: list[str]) -> bool:
    """Whatever the trial's row shows can be searched for."""
    labels = filter(None, [trial.note, trial.named_block, trial.earlier])
    outcomes = (in_brief(*own) for own in trial.outcomes.values())
    shown = [typed(trial), *tags, *labels, *outcomes, *now().layout.cells(trial)]
    text = fold(" ".join(f"{own:.12g}" if isinstance(own, float) else str(own) for own in shown))
    if " ".join(words) in STATES.values():  # "to run" must not find "not run" under toluene.
        return " ".join(words) == typed(trial)
    return all(word == str(trial.id) or word in text for word in words)
