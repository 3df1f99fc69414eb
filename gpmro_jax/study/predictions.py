"""What the model expects of every pair, as rows for Python and for sheets."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from gpmro_jax.errors import InputError
from gpmro_jax.search.predict import Prediction
from gpmro_jax.spaces.task import Task
from gpmro_jax.study.sheets import Layout
from gpmro_jax.tables.text import fold


class PredictedPair(NamedTuple):
    """The pair's true result, in the user's units and sign. A single trial also has noise."""

    decision: Any
    condition: Any
    estimate: float
    lower: float
    upper: float
    """The bounds behind the certificate. An end is infinite while unknown."""
    results: int
    """How many trials of this pair have a result."""


FIGURES = PredictedPair._fields[2:]
IN_USE = "in_use"


def required(prediction: Prediction | None) -> Prediction:
    if prediction is None:
        words = "There is no prediction until a trial has a result. Use {?tell()} or {?add()}."
        raise InputError.of("no_results", words)
    return prediction


def pairs_of(prediction: Prediction) -> Iterator[PredictedPair]:
    """Each decision in turn, under every condition."""
    tables = [getattr(prediction, name) for name in FIGURES]
    for row, decision in enumerate(prediction.decisions):
        figures = (table[row].tolist() for table in tables)
        yield from map(PredictedPair, itertools.repeat(decision), prediction.conditions, *figures)


def flat_rows(task: Task, prediction: Prediction) -> Iterator[tuple[Any, ...]]:
    """As `pairs_of`, with entries as a sheet's cells, None for what is unknown, and `IN_USE`."""
    layout = Layout(task)
    flat = prediction._replace(
        decisions=list(map(layout.decisions.cells, prediction.decisions)),
        conditions=list(map(layout.adversary.cells, prediction.conditions)),
    )
    used = itertools.product(flat.decisions_in_use.tolist(), flat.conditions_in_use.tolist())
    for (x, theta, estimate, low, high, results), both in zip(pairs_of(flat), used, strict=True):
        lower, upper = None if low == -math.inf else low, None if high == math.inf else high
        yield x, theta, estimate, lower, upper, results, all(both)


def sheet_of(task: Task, prediction: Prediction) -> tuple[list[str], Iterator[list[Any]]]:
    """A header and rows. The column `IN_USE` is there only if some pair is not."""
    layout = Layout(task)
    has_unused = not (prediction.decisions_in_use.all() and prediction.conditions_in_use.all())
    own = [*FIGURES, *[IN_USE] * has_unused]
    roles = ["decision"] * len(layout.decisions.names)
    roles += ["condition"] * len(layout.adversary.names)
    offsets = [f"{name} offset" for name in layout.adversary.names[len(layout.conditions.names) :]]
    headings = [
        f"{role}.{heading}" if fold(heading) in own else heading
        for role, heading in zip(roles, layout.headings + offsets, strict=True)
    ]
    rows = (
        [*x.values(), *theta.values(), *figures, *["yes" if is_used else "no"] * has_unused]
        for x, theta, *figures, is_used in flat_rows(task, prediction)
    )
    return headings + own, rows
