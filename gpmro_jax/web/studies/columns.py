"""The study's columns as a form offers them, to hold, share, retire or restore their values."""

from typing import NamedTuple

from gpmro_jax.spaces.interval import Interval
from gpmro_jax.spaces.task import Task
from gpmro_jax.study.sheets.naming import fields_of
from gpmro_jax.web.studies.forms import field

_MOST_LISTED = 300


class Picker(NamedTuple):
    place: int
    heading: str
    role: str
    values: list[str]
    """Empty where a value is typed: for a range, and for a list too long to offer."""
    interval: Interval | None


def pickers(task: Task) -> list[Picker]:
    found = []
    for place, own in enumerate(fields_of(task)):
        values = list(map(str, dict.fromkeys(own.cells)))
        offered = values if len(values) <= _MOST_LISTED else []
        found.append(Picker(place, own.heading, own.column.role, offered, own.factor.interval))
    return found


def picked(task: Task, prefix: str) -> dict[str, str]:
    """By heading, the fields `prefix-0`, `prefix-1` and so on that are not blank."""
    values = {own.heading: field(f"{prefix}-{place}") for place, own in enumerate(fields_of(task))}
    return {heading: value for heading, value in values.items() if value}
