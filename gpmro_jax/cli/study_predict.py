"""`gpmro predict`: what the model expects of every pair."""

import itertools
import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

from gpmro_jax.cli.flags import flag
from gpmro_jax.cli.output import JsonFlag, note, show, show_exactly
from gpmro_jax.cli.runtime import load_model
from gpmro_jax.cli.study_output import StudyPath
from gpmro_jax.errors import InputError
from gpmro_jax.study.study import Study
from gpmro_jax.tables.writing import csv_lines, sheet_bytes, writable_suffix
from gpmro_jax.wording.text import columns, describe

_MOST_WORKBOOK_CELLS = 1_000_000
_MOST_SHEET_CELLS = 40_000_000
_MOST_SHOWN = 200
_OUTPUT = "A .csv, .tsv or .xlsx. By default it is printed."


def predict(
    path: StudyPath,
    output: Annotated[Path | None, flag("--output -o", _OUTPUT)] = None,
    as_json: JsonFlag = False,
) -> None:
    """Give each pair's estimate, its lower and upper bound, and its number of results."""
    study = Study(path)
    file = None if output is None else study.store.output(output, "predictions")
    if output is not None:
        _check_size(study, is_workbook=writable_suffix(output) == ".xlsx")
    load_model(study.task.algorithm)
    from gpmro_jax.study import predictions

    trials, task = study.trials, study.task
    prediction = predictions.required(study._prediction(task, trials))
    count = prediction.estimate.size
    if file is not None:
        file.write(sheet_bytes(file.path, *predictions.sheet_of(task, prediction)))
        note(
            f"Wrote {output}: {count:,} pairs, {(prediction.results > 0).sum():,} of them measured."
        )
    if as_json:
        keys = *predictions.PredictedPair._fields, predictions.IN_USE
        rows = predictions.flat_rows(task, prediction)
        show_exactly(_json_lines(task.reward, (dict(zip(keys, row, strict=True)) for row in rows)))
    elif output is None and sys.stdout.isatty():
        _show(*predictions.sheet_of(task, prediction), count)
    elif output is None:
        show_exactly(csv_lines(*predictions.sheet_of(task, prediction)))


def _check_size(study: Study, is_workbook: bool) -> None:
    """A file is built in memory. A continuous decision has at most 5,000 tried values or so."""
    task = study.task
    pairs = (len(task.decisions.entries) or len(study.trials) + 500) * (
        64 if task.has_ranges else len(task.prior)
    )
    cells = pairs * (len(task.decisions.factors) + len(task.adversary.factors) + 4)
    most = _MOST_WORKBOOK_CELLS if is_workbook else _MOST_SHEET_CELLS
    if cells > most:
        remedy = "leave out --output and send what is printed to a file, with > FILE.csv"
        raise InputError(
            f"The predictions fill about {cells:,} cells, and the limit for this kind of file is "
            f"{most:,}. Instead, {'name a .csv' if cells <= _MOST_SHEET_CELLS else remedy}."
        )


def _json_lines(reward: str | None, rows: Iterable[dict[str, Any]]) -> Iterator[str]:
    """One pair a line, since two million of them would not fit in memory as one text."""
    encode = json.JSONEncoder(allow_nan=False).encode
    yield f'{{"reward": {encode(reward)}, "predictions": ['
    for place, row in enumerate(rows):
        yield f"{',' * bool(place)}\n  {encode(row)}"
    yield "\n]}\n"


def _show(header: Sequence[str], rows: Iterable[Sequence[Any]], count: int) -> None:
    shown = list(itertools.islice(rows, _MOST_SHOWN))
    numeric = [place for place, cell in enumerate(shown[0]) if not isinstance(cell, str)]
    texts = [["" if cell is None else describe(cell) for cell in row] for row in shown]
    show(columns(list(map(describe, header)), texts, right=numeric))
    if count > len(shown):
        note(f"These are the first {len(shown)} of {count:,} pairs. --output writes them all.")
