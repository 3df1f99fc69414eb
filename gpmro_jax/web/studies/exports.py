"""Sheets and the report, as files to download."""

import io
from collections.abc import Iterable, Sequence

from flask import Blueprint, send_file
from flask.typing import ResponseReturnValue

from gpmro_jax.errors import InputError
from gpmro_jax.storage.trials import Slot
from gpmro_jax.study import predictions
from gpmro_jax.tables import write_sheet
from gpmro_jax.web.studies.answer import asked_question
from gpmro_jax.web.studies.forms import desk, folder, now, page
from gpmro_jax.web.studies.work import Question

routes = Blueprint("exports", __name__)
_PATIENCE = 5.0
_MOST_PREDICTIONS = 500_000


@routes.get("/batch.<any(csv, xlsx):kind>")
def batch(kind: str) -> ResponseReturnValue:
    """As the bench shows it: with the study's name for its results, and that of the plate."""
    layout, trials = now().layout, now().pending
    header, rows = layout.to_fill_in(trials)
    if not layout.task.all_conditions:
        header[header.index(layout.heading(Slot()))] = layout.heading(Slot(), layout.task.reward)
    if any(trial.named_block for trial in trials):
        header.append("plate or day")
        rows = [[*row, trial.named_block] for row, trial in zip(rows, trials, strict=True)]
    return _sheet(f"batch.{kind}", header, rows)


@routes.get("/results.<any(csv, xlsx):kind>")
def results(kind: str) -> ResponseReturnValue:
    return _sheet(f"results.{kind}", *now().layout.export(now().trials))


@routes.get("/predictions.csv")
def predicted() -> ResponseReturnValue:
    fitting = desk().answer(Question(), now(), _PATIENCE)
    if (answer := fitting.value) is None:
        return page("waiting.html", fitting=fitting)
    prediction = predictions.required(answer.prediction)
    if prediction.estimate.size > _MOST_PREDICTIONS:
        raise InputError(
            f"There are {prediction.estimate.size:,} pairs, and a download holds at most "
            f"{_MOST_PREDICTIONS:,}. The command `gpmro predict` writes them all."
        )
    return _sheet("predictions.csv", *predictions.sheet_of(answer.task, prediction))


@routes.get("/report.html")
def report() -> ResponseReturnValue:
    fitting = desk().answer(asked_question()._replace(history=True), now(), _PATIENCE)
    if fitting.value is None:
        return page("waiting.html", fitting=fitting)
    return _download("report.html", fitting.value.report.page.encode(errors="backslashreplace"))


def _sheet(
    ending: str, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> ResponseReturnValue:
    with folder().scratch(ending) as path:
        write_sheet(path, header, rows)
        return _download(ending, path.read_bytes())


def _download(ending: str, content: bytes) -> ResponseReturnValue:
    stem = "".join(filter(str.isprintable, desk().path.stem))
    return send_file(io.BytesIO(content), as_attachment=True, download_name=f"{stem}-{ending}")
