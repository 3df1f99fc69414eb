"""The form that starts a study."""

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

from flask import Blueprint, g, request
from flask.typing import ResponseReturnValue

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.interval import Interval
from gpmro_jax.study.sheets import conditions_in, decisions_in
from gpmro_jax.study.sheets.options import named_after
from gpmro_jax.study.study import Study
from gpmro_jax.tables import Entry, Table, list_options, read_table
from gpmro_jax.tables.account import left_out
from gpmro_jax.web.studies import goal_form
from gpmro_jax.web.studies.forms import (
    Notice,
    done,
    faults,
    field,
    folder,
    is_preview,
    number,
    page,
    refusal,
    required_number,
    whole_number,
)
from gpmro_jax.web.studies.sources import Source

routes = Blueprint("starting", __name__)
MOST_RANGES = 12


class Reading(NamedTuple):
    """How a list was read."""

    entries: Sequence[Entry]
    notes: list[str]


@routes.route("/new", methods=["GET", "POST"])
def new() -> ResponseReturnValue:
    g.usual = goal_form.USUAL | {"direction": "higher"}
    readings: dict[str, Reading] = {}
    if request.method == "POST":
        arguments = _arguments(readings)
        with refusal("name"):
            if field("title") or not is_preview():
                path = folder().path_for(field("title"))
                if os.path.lexists(path):
                    raise InputError(f"There is a study {path.stem!r} already. Use another name.")
        if not faults() and not is_preview():
            with refusal("whole"):
                Study.create(path, **arguments)
                following = "importing.sheet" if field("has_results") else "bench.show"
                return done(following, [Notice("done", "The study is ready.")], name=path.name)
    return page("new.html", readings=readings, most_ranges=MOST_RANGES)


def _arguments(readings: dict[str, Reading]) -> dict[str, Any]:
    """Those of `Study.create`. Each part is read on its own, so that all faults show at once."""
    found: dict[str, Any] = {"minimize": field("direction") == "lower"}
    found["reward"] = field("reward") or None
    intervals: dict[str, Interval] = {}
    with refusal("ranges"):
        intervals = _intervals()
    with refusal("decisions"):
        if source := Source("decisions", "The list"):
            with source.file() as path:
                table = named_after(read_table(path, source.options()), "decision")
                readings[source.prefix] = _reading(source, table, list_options(table))
                found["decisions"] = decisions_in(table, intervals)
        elif intervals:
            found["decisions"] = decisions_in(None, intervals)
        elif not is_preview() and "ranges" not in faults():
            raise InputError("List the decisions, or give a range.")
    with refusal("conditions"):
        if source := Source("conditions", "The list"):
            with source.file() as path:
                prior = source.field("prior") or None
                table = read_table(path, source.options(), [prior] if prior else [])
                table = named_after(table, "condition", prior)
                found["conditions"], found["prior"] = conditions_in(table, prior)
                readings[source.prefix] = _reading(source, table, found["conditions"])
        elif not is_preview():
            raise InputError("List the conditions. If nothing varies, list just one.")
    with refusal("goal"):
        found |= goal_form.asked_goal()
    with refusal("bounds"):
        found["bounds"] = number("low", "Lowest possible"), number("high", "Highest possible")
    with refusal("more"):
        found["noise_std"] = number("noise", "Scatter of repeats")
        found["seed"] = whole_number("seed", "Seed", least=0) if field("seed") else 0
    return found


def _reading(source: Source, table: Table, entries: Sequence[Entry]) -> Reading:
    notes = [*dict.fromkeys(table.notes), *left_out(table)]
    return Reading(entries, list(map(source.renamed, notes)))


def _intervals() -> dict[str, Interval]:
    intervals = {}
    for place in range(MOST_RANGES):
        name, low, high, log, integer = (
            f"range-{place}-{part}" for part in ("name", "low", "high", "log", "integer")
        )
        given = [field(own) for own in (name, low, high)]
        if not any(given) or (is_preview() and not all(given)):
            continue
        if not field(name) or field(name) in intervals:
            raise InputError("Give each range a name of its own.")
        ends = (required_number(end, f"An end of {field(name)!r:.60}") for end in (low, high))
        intervals[field(name)] = Interval(*ends, log=bool(field(log)), integer=bool(field(integer)))
    return intervals
