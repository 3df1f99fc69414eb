"""The bench: the next batch, and the grid for its results."""

from typing import Any

from flask import Blueprint, g
from flask.typing import ResponseReturnValue

from gpmro_jax.study.asking import check_room
from gpmro_jax.study.retiring import checked_where, retired_ids
from gpmro_jax.study.telling import checked_label
from gpmro_jax.web.studies.columns import picked, pickers
from gpmro_jax.web.studies.entering import Entered, enter, filled_ids
from gpmro_jax.web.studies.forms import (
    Notice,
    desk,
    done,
    faults,
    field,
    is_preview,
    now,
    page,
    refusal,
    whole_number,
)
from gpmro_jax.web.studies.work import Progress, Question

routes = Blueprint("bench", __name__)
_MOST_ROWS = 400
_MOST_FIELDS = 10_000
"""The grid has a field for each setting and each result of each row."""
_USUAL_BATCH = 8


@routes.get("/")
def show() -> ResponseReturnValue:
    return _bench(Entered())


@routes.post("/")
def save() -> ResponseReturnValue:
    entered = enter()
    return _bench(entered) if faults() or is_preview() else done("bench.show", entered.notices)


@routes.post("/ask")
def ask() -> ResponseReturnValue:
    task = now().task
    with refusal("ask"):
        count, where = whole_number("count", "How many trials"), picked(task, "where")
        # `Study.ask` checks these too, but in the background, after the form has gone.
        check_room(len(now().trials), count)
        checked_where(task, where)
        options: dict[str, Any] = {
            "where": where,
            "same": list(picked(task, "same")),
            "last": bool(field("last")),
        }
        options["block"] = checked_label(field("block") or None, "A plate or day")
        if desk().ask(whole_number("after", "The last id", least=0), count, **options):
            return done("bench.show")
        late = "Trials were asked for or added since that page was opened, so no more were. "
        return done("bench.show", [Notice("note", late + "Ask again if you want more.")])
    return _bench(Entered())


def _bench(entered: Entered) -> ResponseReturnValue:
    # The batch comes before the snapshot, so that one that is finished is also in the grid.
    batch = desk().batch
    asking = batch.job.wait() if batch else Progress(False)
    g.pop("now", None)
    g.usual = {"count": str(_USUAL_BATCH)}
    results = (now().task.results.width or 1) * (1 + len(now().task.outcomes))
    most = min(_MOST_ROWS, 1 + _MOST_FIELDS // (len(now().layout.headings) + results))
    ids = {*filled_ids(), *(trial.id for trial in now().pending[:most])}
    rows = [trial for trial in now().trials if trial.id in ids]
    return page(
        "bench.html",
        rows=rows,
        entered=entered,
        retired=set(retired_ids(now().task, rows)),
        pickers=pickers(now().task),
        batch=batch,
        asking=asking,
        fitting=desk().answer(Question(), now()),
    )
