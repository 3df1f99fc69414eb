"""Every trial, and the correction of one."""

from flask import Blueprint, abort, g, request
from flask.typing import ResponseReturnValue

from gpmro_jax.storage.trials import Trial
from gpmro_jax.study.retiring import retired_ids
from gpmro_jax.tables.text import fold
from gpmro_jax.web.studies.cells import cells_of, typed
from gpmro_jax.web.studies.columns import pickers
from gpmro_jax.web.studies.entering import Entered, enter
from gpmro_jax.web.studies.forms import desk, done, faults, field, is_preview, now, page

routes = Blueprint("results", __name__)
_PER_PAGE = 100


@routes.get("/results")
def show() -> ResponseReturnValue:
    words = fold(field("find")).split()
    found = [trial for trial in reversed(now().trials) if not words or _has(trial, words)]
    pages = max(1, -(-len(found) // _PER_PAGE))
    place = min(max(request.args.get("page", 1, int), 1), pages)
    rows, answer = found[(place - 1) * _PER_PAGE : place * _PER_PAGE], desk().known_answer(now())
    return page(
        "results.html",
        rows=rows,
        found=len(found),
        place=place,
        pages=pages,
        retired=set(retired_ids(now().task, rows)),
        suspects=set(answer.result.suspects if answer else ()),
        corrected={old.trial_id for old in now().corrections},
    )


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
        g.usual[f"result-{number}"] = trial.state
    retired, columns = retired_ids(now().task, rows), pickers(now().task)
    return page("trial.html", rows=rows, entered=entered, retired=retired, pickers=columns)


def _has(trial: Trial, words: list[str]) -> bool:
    labels = filter(None, [trial.note, trial.named_block, trial.earlier])
    text = fold(" ".join(map(str, [typed(trial), *labels, *now().layout.cells(trial)])))
    return all(word == str(trial.id) or word in text for word in words)
