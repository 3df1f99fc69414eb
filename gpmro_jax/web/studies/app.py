"""Gathers the pages into one app."""

import math
from datetime import datetime
from pathlib import Path
from typing import Any

import jinja2
from flask import Blueprint, Flask, Response, abort, g, render_template, request
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from gpmro_jax.errors import InputError, NumericalError
from gpmro_jax.spaces.outcomes import limits_in_words
from gpmro_jax.study.report.page import goal_in_words
from gpmro_jax.study.report.widths import needed_width
from gpmro_jax.study.words import PLAIN, USUAL, Words
from gpmro_jax.web.guards import guarded_app
from gpmro_jax.web.studies import (
    answer,
    bench,
    changes,
    describing,
    exports,
    from_table,
    goal_form,
    home,
    importing,
    overview,
    results,
    roles,
    starting,
    wording,
)
from gpmro_jax.web.studies.cells import cells_of, in_brief, is_whole_row, planned_cells, typed
from gpmro_jax.web.studies.entering import mark_of
from gpmro_jax.web.studies.folder import Folder
from gpmro_jax.web.studies.forms import folder
from gpmro_jax.web.studies.snapshot import digest
from gpmro_jax.wording.text import printable

MOST_UPLOAD_BYTES = 20_000_000
_MOST_FIELDS = 50_000
_OF_ONE_STUDY: tuple[Blueprint, ...] = tuple(
    module.routes for module in (overview, bench, answer, results, importing, changes, exports)
)


def create_app(studies: Folder, key: str) -> Flask:
    app = guarded_app(__name__, MOST_UPLOAD_BYTES, key)
    app.config.update(FOLDER=studies, NOTICES={}, MAX_FORM_PARTS=_MOST_FIELDS)
    app.register_blueprint(home.routes)
    app.register_blueprint(starting.routes)
    app.register_blueprint(from_table.routes)
    for routes in _OF_ONE_STUDY:
        app.register_blueprint(routes, url_prefix="/studies/<name>")
    app.before_request(_open_study)  # It comes after the guards, so a stranger opens nothing.
    app.url_defaults(_stay_in_study)
    for kind in HTTPException, InputError, NumericalError, OSError:
        app.register_error_handler(kind, _explain)

    @app.get("/report.css")
    def report_styles() -> Response:
        return Response(answer.scoped_stylesheet(), mimetype="text/css")

    templates = app.jinja_env
    templates.undefined = jinja2.StrictUndefined
    templates.trim_blocks = templates.lstrip_blocks = True
    templates.filters.update(
        label=_label,
        typed=typed,
        mark=mark_of,
        goal=goal_in_words,
        limits=limits_in_words,
        worded=wording.for_page,
        controls=wording.controls_named,
        buttons=wording.buttons_for,
        count="{:,}".format,
        stem=lambda name: Path(name).stem,
        local=lambda time: datetime.fromisoformat(time).astimezone(),
    )
    templates.tests["finite"] = math.isfinite
    app.context_processor(lambda: {"words": g.now.words if "now" in g else USUAL})
    templates.globals.update(
        PLAIN_WORDS=PLAIN,
        words_of=Words.of,
        role_field=roles.field_for,
        needed_width=needed_width,
        value=_value,
        cells_of=cells_of,
        in_brief=in_brief,
        is_whole_row=is_whole_row,
        planned_cells=planned_cells,
        DESCRIPTOR_TABLES=describing.PREFIXES,
        MOST_LIMITS=goal_form.MOST_LIMITS,
        today=datetime.now,
        folder=studies.path,
        folder_key=digest(studies.path),
        CONTROLS=wording.CONTROLS,
        CHOICES=wording.CHOICES,
        MOST_UPLOAD_BYTES=MOST_UPLOAD_BYTES,
    )
    return app


def _open_study() -> None:
    if (name := (request.view_args or {}).pop("name", None)) is not None:
        if (desk := folder().desk(name)) is None:
            abort(404, f"The folder has no study {name!r:.80}. It may have been moved or renamed.")
        g.name, g.desk = name, desk


def _stay_in_study(endpoint: str, values: dict[str, Any]) -> None:
    if "name" in g and any(endpoint.startswith(f"{own.name}.") for own in _OF_ONE_STUDY):
        values.setdefault("name", g.name)


def _value(name: str) -> str:
    """What a field shows: what the server put there, else what was sent, else what is usual."""
    for values in g.get("shown", {}), request.values, g.get("usual", {}):
        if name in values:
            return _label(values[name]) if isinstance(values[name], float) else str(values[name])
    return ""


def _label(value: Any) -> str:
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return text if text.isprintable() else printable(text)


def _explain(error: Exception) -> ResponseReturnValue:
    if not isinstance(error, HTTPException):
        status, text = 400 if isinstance(error, InputError) else 503, str(error)
    elif error.code == 403:  # Another site learns nothing, not even the folder's name.
        return Response(error.description, 403, mimetype="text/plain")
    else:
        status, text = error.code or 500, error.description or ""
    return render_template("error.html", text=text, status=status, notices=[]), status
