"""Changes to a study's options and goal, and their record."""

from dataclasses import replace
from typing import Any

from flask import Blueprint, abort, g, request
from flask.typing import ResponseReturnValue

from gpmro_jax.errors import InputError
from gpmro_jax.storage import Change, Correction
from gpmro_jax.study.imports import Import
from gpmro_jax.study.retiring import retired_words
from gpmro_jax.study.sheets.naming import fields_of
from gpmro_jax.study.sheets.new_options import read_new_options
from gpmro_jax.tables import read_table
from gpmro_jax.web.studies import goal_form
from gpmro_jax.web.studies.columns import picked, pickers
from gpmro_jax.web.studies.describing import asked_descriptors
from gpmro_jax.web.studies.forms import (
    Notice,
    desk,
    done,
    doubts_heard,
    faults,
    field,
    is_preview,
    now,
    page,
    refusal,
    required_number,
)
from gpmro_jax.web.studies.snapshot import transaction
from gpmro_jax.web.studies.sources import SIZES, Source

routes = Blueprint("changes", __name__)


@routes.get("/changes")
def show() -> ResponseReturnValue:
    return _changes()


@routes.post("/changes/<any(decisions, conditions):role>")
def retire(role: str) -> ResponseReturnValue:
    study = desk().study
    with refusal(role):
        if not (match := picked(now().task, role)):
            raise InputError("Choose a value in at least one column.")
        if field("action") == "restore":
            return _done(study.restore(match), "None of those is retired.")
        return _done(study.retire(match), "Those are retired already.")
    return _changes()


@routes.post("/changes/restore")
def restore() -> ResponseReturnValue:
    return _done(desk().study.restore(), "Nothing is retired.")


@routes.post("/changes/goal")
def goal() -> ResponseReturnValue:
    with refusal("goal"):
        asked = goal_form.asked_goal()
        for name, ends in asked.get("limits", {}).items():
            if ends == (None, None) and not now().task.results.is_known(name):
                raise InputError(f"Give {name!r:.60} a limit, or leave its name blank.")
        return _done(desk().study.set_goal(**asked), "That is the goal already.")
    return _changes()


@routes.post("/changes/range/<int:place>")
def widen(place: int) -> ResponseReturnValue:
    task, fields = now().task, fields_of(now().task)
    if place >= len(fields) or (interval := fields[place].factor.interval) is None:
        abort(404, "That column has no range.")
    with refusal(f"range-{place}"):
        low, high = (required_number(f"{end}-{place}", "An end") for end in ("low", "high"))
        role, column = fields[place].column
        name = (task.spaces[role].names or ())[column]
        wider: dict[str, Any] = {role: [{name: replace(interval, low=low, high=high)}]}
        with doubts_heard():
            change = desk().study.extend(**wider)
        return _done(change, "The range covers that already, and never shrinks.")
    return _changes()


@routes.route("/add/<any(decisions, conditions):role>", methods=["GET", "POST"])
def add(role: str) -> ResponseReturnValue:
    summary, notes = None, list[str]()
    with refusal("table"):
        if request.method == "POST" and (source := Source("table", "The list")):
            change, notes = _extend(source, role)
            if not is_preview():
                return _done(change, "The study has all of these already.")
            summary = change.summary if change else "The study has all of these already."
        elif request.method == "POST" and not is_preview():
            raise InputError("Type or paste the list, or choose a file.")
    columns = [picker for picker in pickers(now().task) if picker.role == role]
    return page("add.html", role=role, columns=columns, summary=summary, notes=notes)


@routes.route("/describe", methods=["GET", "POST"])
def describe() -> ResponseReturnValue:
    asked, described = asked_descriptors() if request.method == "POST" else ({}, {})
    summary, known = None, "The study has these descriptors already."
    with refusal("whole"):
        if any(asked.values()) and not faults():
            with doubts_heard(), transaction(desk().path, keep=not is_preview()) as study:
                change = study.extend(**asked)
            if not is_preview():
                return _done(change, known)
            summary = change.summary if change else known
        elif request.method == "POST" and not (is_preview() or faults()):
            raise InputError("Give a table of descriptors, or name a column of SMILES.")
    return page("describe.html", described=described, summary=summary)


def _extend(source: Source, role: str) -> tuple[Change | None, list[str]]:
    prior = source.field("prior") or None
    with source.file() as path:
        table = read_table(path, source.options(SIZES[role]), [prior] if prior else [])
        entries, weights, notes = read_new_options(table, now().task, role, prior)
        more: dict[str, Any] = {role: entries, "prior": weights}
        with doubts_heard(), transaction(desk().path, keep=not is_preview()) as study:
            change = study.extend(**more)
    return change, list(map(source.renamed, notes))


def _done(change: Change | None, otherwise: str) -> ResponseReturnValue:
    notice = Notice("done", change.summary) if change else Notice("note", otherwise)
    return done("changes.show", [notice])


def _changes() -> ResponseReturnValue:
    task = now().task
    g.usual = goal_form.answers_for(task)
    columns = pickers(task)
    for picker in columns:
        if span := picker.interval:
            g.usual |= {f"low-{picker.place}": span.low, f"high-{picker.place}": span.high}
    # An undone import is one line of the record, and not one for each of its trials.
    entries: list[Change | Correction | Import] = [*now().imports, *now().changes, *now().edits]
    record = sorted(entries, key=lambda entry: entry.time)[::-1]
    return page("changes.html", pickers=columns, retired=retired_words(task), record=record)
