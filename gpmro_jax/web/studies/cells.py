"""The fields in which a trial's results are typed: one, one for each outcome, or a whole row."""

import math
from dataclasses import replace
from typing import NamedTuple

from gpmro_jax.spaces.matching import in_use
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage import Correction
from gpmro_jax.storage.trials import Slot, Trial, as_typed, readings_of
from gpmro_jax.study.outcomes import outside_bounds
from gpmro_jax.study.sheets import Layout
from gpmro_jax.study.words import STATES
from gpmro_jax.tables import Value

_MOST_SPELLED = 4


class Field(NamedTuple):
    name: str
    """Of its field."""
    slot: Slot
    column: str
    """Enter moves on to the next cell with the same column."""
    heading: str
    saved: str


def is_whole_row(layout: Layout, trial: Trial) -> bool:
    return layout.task.all_conditions and trial.condition is None


def cells_of(layout: Layout, trial: Trial) -> list[Field]:
    """A whole row leaves out the retired conditions under which it has no result."""
    task, readings = layout.task, readings_of(trial)
    places: list[int | None] = [None]
    if is_whole_row(layout, trial):
        used = in_use(task.conditions, task.conditions.encoded, task.retirements)
        places = [j for j, is_used in enumerate(used) if is_used or Slot(None, j) in readings]
    cells = []
    for number, outcome in enumerate([None, *task.outcomes]):
        for place in places:
            slot, name = Slot(outcome, place), f"result-{trial.id}"
            name += f"-{number}" * (slot != Slot()) + f"-{place}" * (place is not None)
            heading = outcome or task.reward or "result" if place is None else layout.heading(slot)
            saved = as_typed("completed", *readings[slot]) if slot in readings else ""
            cells.append(
                Field(name, slot, f"outcome-{number}" if number else "result", heading, saved)
            )
    return cells


def planned_cells(layout: Layout, trial: Trial) -> list[Value]:
    """As `Layout.cells`, for what was asked for."""
    decision, condition = trial.plan or (trial.decision, trial.condition)
    return layout.cells(replace(trial, decision=decision, condition=condition))


def typed(trial: Trial | Correction) -> str:
    return STATES.get(trial.state) or as_typed(trial.state, trial.reward, trial.censored)


def is_out_of_range(task: Task, trial: Trial) -> bool:
    """Whether a result lies outside what the user gave as possible."""
    return bool(outside_bounds(trial, task.bounds, task.noise_std))


def in_brief(value: object, censored: object) -> str:
    """A measurement for a narrow column. A long row is given by its ends."""
    if isinstance(value, tuple) and len(value) > _MOST_SPELLED:
        numbers = [own for own in value if own is not None and not math.isnan(own)]
        ends = f": {min(numbers):g} to {max(numbers):g}" if numbers else ""
        return f"{len(numbers):,} of {len(value):,}{ends}"
    return as_typed("completed", value, censored)
