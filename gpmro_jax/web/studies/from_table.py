"""The form that starts a study from one table of results."""

from pathlib import Path
from typing import Any, NamedTuple

from flask import Blueprint, g, request
from flask.typing import ResponseReturnValue

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.task import Task
from gpmro_jax.study import starting
from gpmro_jax.study.sheets.guessing import Role, guess_roles, sounds_like_a_cost
from gpmro_jax.study.study import Study
from gpmro_jax.study.words import Noun, Words
from gpmro_jax.tables import Table, read_table
from gpmro_jax.web.studies import goal_form, roles
from gpmro_jax.web.studies.forms import (
    Notice,
    done,
    doubts_heard,
    faults,
    field,
    folder,
    is_preview,
    page,
    refusal,
)
from gpmro_jax.web.studies.snapshot import digest
from gpmro_jax.web.studies.sources import Source, meanings_in

routes = Blueprint("from_table", __name__)
_ROLES: dict[Role, str] = {
    "decision": "What I choose",
    "condition": "What I cannot choose",
    "reward": "The result",
    "cells": "Results under this heading",
    "outcome": "Another outcome",
    "block": roles.DETAILS["block"],
    "date": roles.DETAILS["date"],
    "note": roles.DETAILS["note"],
    "unused": "Leave out",
}


class Outline(NamedTuple):
    """What the study would be."""

    task: Task
    words: Words
    started: starting.Started


@routes.route("/start", methods=["GET", "POST"])
def start() -> ResponseReturnValue:
    g.usual = goal_form.USUAL | {"trial": "pair"}
    facts: dict[str, Any] = {"columns": [], "rows": 0, "direction": None, "outline": None}
    with refusal("table"):
        if request.method == "POST" and (source := Source("table", "The table")):
            if reply := _read(source, facts):
                return reply
        elif request.method == "POST" and not is_preview():
            raise InputError("Choose a file, or paste a table.")
    return page("from_table.html", **facts)


def _read(source: Source, facts: dict[str, Any]) -> ResponseReturnValue | None:
    """Start the study, or only rehearse that. `facts` gains whatever there is to show."""
    with source.file() as file:
        table = read_table(file, source.options(starting.LARGEST, meanings_in("table-read-as")))
        columns = [roles.choice_for(table, i, [*_ROLES.items()]) for i in range(len(table.header))]
        chosen = _chosen_roles(table, columns)
        # Like a role, the direction belongs to its column, and is guessed anew for another.
        result = table.header[chosen.index("reward")] if "reward" in chosen else ""
        direction = f"direction-{digest(result)[:10]}"
        g.usual[direction] = "lower" if sounds_like_a_cost(result) else "higher"
        facts |= {"columns": columns, "rows": len(table.rows), "direction": direction}

        options = _options(field(direction) or g.usual[direction])
        path = _path(source)
        is_seen = all(field(name) for name in (direction, *(own.field for own in columns)))
        heading = Noun.of(field("condition-name")).one or "condition"
        screen = starting.screen_of(table, chosen, heading, field("reward") or "reward")
        if faults().keys() - {"name"}:
            return None
        if path and is_seen and not is_preview():
            with doubts_heard():
                started = starting.start(Study.create, path, screen, source.origin, **options)
            said = [Notice("done", f"The study is ready, with {started.trials:,} trials.")]
            said += [Notice("doubt", doubt) for doubt in started.doubts]
            return done("answer.show", said, name=path.name)
        with folder().scratch() as draft, doubts_heard():
            started = starting.start(Study.create, draft, screen, source.origin, **options)
            task = Study(draft).task
    started = started._replace(notes=list(map(source.renamed, started.notes)))
    facts["outline"] = Outline(task, Words.of(task), started)
    return None


def _chosen_roles(table: Table, columns: list[roles.ColumnChoice]) -> list[Role]:
    guesses = dict(zip((own.field for own in columns), guess_roles(table).roles, strict=True))
    g.usual |= guesses
    known = {str(role): role for role in _ROLES}
    return [known.get(field(name), guess) for name, guess in guesses.items()]


def _options(direction: str) -> dict[str, Any]:
    options: dict[str, Any] = {
        "minimize": direction == "lower",
        "combine": bool(field("combine")),
        "all_conditions": field("trial") == "row",
        "observed": field("trial") == "observed",
        "names": {side: field(f"{side}-name") for side in ("decision", "condition")},
        "reward": field("reward") or None,
    }
    with refusal("goal"):
        options |= goal_form.asked_goal()
    return options


def _path(source: Source) -> Path | None:
    """Without a name of its own, the study takes that of the file."""
    title = field("title") or Path(source.name).stem
    with refusal("name"):
        return folder().free_path_for(title) if title or not is_preview() else None
    return None
