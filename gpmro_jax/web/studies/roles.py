"""The picker that shows a table's columns, and lets the user say what each one is."""

from collections.abc import Sequence
from typing import NamedTuple

from gpmro_jax.storage.trials import Slot
from gpmro_jax.study.sheets import Layout
from gpmro_jax.study.sheets.picking import UNUSED, Picked, Target, detected, with_picks
from gpmro_jax.study.words import Words
from gpmro_jax.tables import Table
from gpmro_jax.web.studies.forms import field
from gpmro_jax.web.studies.snapshot import digest

_MOST_SAMPLES = 4
_MOST_CONDITIONS_OFFERED = 100
DETAILS = {"block": "Plate or day", "date": "Date", "note": "Note"}


class ColumnChoice(NamedTuple):
    field: str
    heading: str
    samples: list[str]
    distinct: int
    options: Sequence[tuple[str, str]]


def field_for(heading: str) -> str:
    """By heading and not by place, so that a choice never passes to another table's column."""
    return f"table-role-{digest(heading)[:10]}"


def heading_of(table: Table, index: int) -> str:
    return table.header[index] or f"column {index + 1}"


def choice_for(table: Table, index: int, options: Sequence[tuple[str, str]]) -> ColumnChoice:
    values, heading = (
        list(filter(None, dict.fromkeys(table.cells(index)))),
        heading_of(table, index),
    )
    return ColumnChoice(field_for(heading), heading, values[:_MOST_SAMPLES], len(values), options)


def matched(table: Table, layout: Layout) -> list[ColumnChoice]:
    """For an import. What we take a column for has a blank value, which leaves it to the reader."""
    labels, choices = _labels(layout), []
    for index, taken in enumerate(detected(table, layout)):
        options = [("", labels.get(taken, "Results") if taken else "Not recognised")]
        options += [(_key(own), label) for own, label in labels.items() if own != taken]
        choices.append(choice_for(table, index, options))
    return choices


def as_picked(table: Table, layout: Layout) -> Picked:
    targets = {_key(target): target for target in _labels(layout)}
    keys = (field(field_for(heading_of(table, index))) for index in range(len(table.header)))
    return with_picks(table, layout, {i: targets[k] for i, k in enumerate(keys) if k in targets})


def _key(target: Target) -> str:
    return f"{target.kind} {digest(target.name)[:10]}" if target.name else target.kind


def _labels(layout: Layout) -> dict[Target, str]:
    task, words = layout.task, Words.of(layout.task)
    labels = {Target("setting", heading): heading for heading in layout.headings}
    labels[Target("reward")] = f"The result: {task.reward}" if task.reward else "The result"
    labels |= {Target("outcome", name): f"Another outcome: {name}" for name in task.outcomes}
    labels[Target("outcome")] = "A new outcome"
    if len(layout.conditions.names) == 1 or task.all_conditions:
        count = min(len(task.conditions.entries), _MOST_CONDITIONS_OFFERED)
        for place in range(count):
            slot = Slot(None, place)
            name = layout.heading(slot) if task.all_conditions else layout.label(place)
            labels[Target("cells", name)] = f"Results under {layout.label(place)}"
        labels[Target("cells")] = f"Results under a new {words.condition}"
    labels |= {Target(detail): label for detail, label in DETAILS.items()}
    labels |= {Target("id"): "Trial number", Target("state"): "State"}
    return labels | {Target("earlier"): "Other campaign", UNUSED: "Leave out"}
