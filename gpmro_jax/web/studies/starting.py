"""The form that starts a study."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from flask import Blueprint, g, request
from flask.typing import ResponseReturnValue

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.interval import Interval
from gpmro_jax.spaces.task import Task
from gpmro_jax.study.goals import ranges_in_words
from gpmro_jax.study.sheets.options import (
    costs_in,
    decisions_in,
    named_after,
    proxies_in,
    tolerances_in,
    weighted_conditions,
)
from gpmro_jax.study.study import Study
from gpmro_jax.study.words import checked_names
from gpmro_jax.tables import Entry, Table, list_options, read_table
from gpmro_jax.tables.account import left_out
from gpmro_jax.tables.vocabulary import is_reward_name
from gpmro_jax.web.studies import goal_form
from gpmro_jax.web.studies.describing import asked_descriptors
from gpmro_jax.web.studies.forms import (
    Notice,
    done,
    doubts_heard,
    faults,
    field,
    folder,
    is_preview,
    lines,
    number,
    page,
    refusal,
    required_number,
    whole_number,
)
from gpmro_jax.web.studies.sources import SIZES, Source

routes = Blueprint("starting", __name__)
_MOST_LISTS = 6
_MOST_RANGES = 12
_PREFIXES = {
    role: [role, *(f"{role}{place}" for place in range(2, _MOST_LISTS + 1))]
    for role in ("decisions", "conditions")
}


class Reading(NamedTuple):
    """How a list was read."""

    entries: Sequence[Entry]
    notes: list[str]

    @property
    def results(self) -> list[str]:
        """The columns that suggest a table of results, which is no list of options."""
        return [name for name in self.entries[0] if is_reward_name(name)]


@routes.route("/new", methods=["GET", "POST"])
def new() -> ResponseReturnValue:
    g.usual = goal_form.USUAL | {"direction": "higher", "trial": "pair"}
    readings: dict[str, Reading] = {}
    described: dict[str, list[str]] = {}
    task = None
    if request.method == "POST":
        descriptors, described = asked_descriptors()
        arguments = _arguments(readings) | descriptors
        names = {side: field(f"{side}-name") for side in ("decision", "condition")}
        with refusal("name"):
            if field("title") or not is_preview():
                path = folder().free_path_for(field("title"))
        with refusal("whole"):
            if not faults() and not is_preview():
                with doubts_heard():
                    Study.create(path, **arguments, names=names)
                following = "importing.sheet" if field("has_results") else "bench.show"
                return done(following, [Notice("done", "The study is ready.")], name=path.name)
            if faults().keys() <= {"name"} and arguments.keys() >= _PREFIXES.keys():
                with doubts_heard():
                    task = replace(Task.of(**arguments), names=checked_names(names))
    facts = {"prefixes": _PREFIXES, "most_ranges": _MOST_RANGES, "ranges_in_words": ranges_in_words}
    return page("new.html", readings=readings, described=described, task=task, **facts)


def _arguments(readings: dict[str, Reading]) -> dict[str, Any]:
    """Those of `Study.create`. Each part is read on its own, so that all faults show at once."""
    found: dict[str, Any] = {"minimize": field("direction") == "lower"}
    found["reward"] = field("reward") or None
    found["all_conditions"], found["observed"] = (
        field("trial") == own for own in ("row", "observed")
    )
    found["constraints"], prior = lines("constraints") or None, field("conditions-prior") or None
    with refusal("ranges"):
        tables, intervals = _tables("decisions", None, readings), _intervals("range")
        if tables or intervals:
            found["decisions"] = decisions_in(tables, intervals)
    with refusal("conditions"):
        tables, intervals = _tables("conditions", prior, readings), _intervals("span")
        found["perturb"] = tolerances_in(lines("tolerances"))
        if tables or intervals or found["perturb"]:
            found["conditions"], found["prior"] = weighted_conditions(tables, prior, intervals)
    for role, remedy, places in (
        ("decisions", "List the decisions, or give a range.", ["ranges"]),
        (
            "conditions",
            "List the conditions, or give a range. If nothing varies, list just one.",
            [],
        ),
    ):
        if not (role in found or is_preview() or faults().keys() & {*places, *_PREFIXES[role]}):
            faults()[role] = remedy
    with refusal("costs"):
        found["cost"] = costs_in(lines("costs"))
    with refusal("proxies"):
        found["proxy"] = proxies_in(lines("proxies"))
    with refusal("goal"):
        found |= goal_form.asked_goal()
    with refusal("bounds"):
        found["bounds"] = number("low", "Lowest possible"), number("high", "Highest possible")
    with refusal("more"):
        found["noise_std"] = number("noise", "Scatter of repeats")
        found["seed"] = whole_number("seed", "Seed", least=0) if field("seed") else 0
    return found


def _tables(role: str, prior: str | None, readings: dict[str, Reading]) -> list[Table]:
    tables = []
    for place, prefix in enumerate(_PREFIXES[role], 1):
        with refusal(prefix):
            if source := Source(prefix, f"List {place}" if place > 1 else "The list"):
                with source.file() as path:
                    table = read_table(path, source.options(SIZES[role]))
                noun = role.removesuffix("s") + str(place) * (place > 1)
                table = named_after(replace(table, source=source.title), noun, prior)
                weights = table.lookup(prior) if prior and len(table.header) > 1 else None
                options = table if weights is None else table.without(columns=[weights])
                entries, notes = list_options(options), [*options.notes, *left_out(table)]
                readings[prefix] = Reading(entries, list(map(source.renamed, dict.fromkeys(notes))))
                tables.append(table)
    return tables


def _intervals(prefix: str) -> dict[str, Interval]:
    intervals = {}
    for place in range(_MOST_RANGES):
        name, low, high, step, scale, integer = (
            f"{prefix}-{place}-{part}"
            for part in ("name", "low", "high", "step", "scale", "integer")
        )
        given = [field(own) for own in (name, low, high)]
        if not any(given) or (is_preview() and not all(given)):
            continue
        if not field(name) or field(name) in intervals:
            raise InputError("Give each range a name of its own.")
        label = f"The range {field(name)!r:.60}"
        intervals[field(name)] = Interval(
            required_number(low, label),
            required_number(high, label),
            step=number(step, label),
            log={"log": True, "linear": False}.get(field(scale)),
            integer=bool(field(integer)),
        )
    return intervals
