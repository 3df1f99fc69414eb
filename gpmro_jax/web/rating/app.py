"""The rating page's routes."""

import json
from collections.abc import Callable
from typing import Any

from flask import Flask, Response, abort, jsonify, request

from gpmro_jax.driving.rating.scores import AnswerError, StaleError
from gpmro_jax.driving.rating.session import Session
from gpmro_jax.errors import InputError, NumericalError
from gpmro_jax.web.guards import guarded_app

MOST_BODY_BYTES = 1024


def create_app(session: Session, key: str) -> Flask:
    app = guarded_app(__name__, MOST_BODY_BYTES, key)
    for kind in 400, 403, 404, 405, 413, 415, InputError, NumericalError:
        app.register_error_handler(kind, _explain)

    def answer(store: Callable[..., None], *fields: str) -> Response:
        store(**_body(*fields))
        return jsonify(session.state())

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/api/state")
    def state() -> Response:
        return jsonify(session.state())

    @app.post("/api/score")
    def score() -> Response:
        return answer(session.scores.score, "clip", "score")

    @app.post("/api/skip")
    def skip() -> Response:
        return answer(session.scores.skip, "clip")

    @app.post("/api/undo")
    def undo() -> Response:
        return answer(session.scores.undo, "clip")

    return app


def _body(*fields: str) -> dict[str, Any]:
    if request.mimetype != "application/json":
        abort(415, "Send JSON, with Content-Type: application/json.")
    try:
        body = json.loads(request.get_data())
    except (ValueError, RecursionError):
        abort(400, "The request is not valid JSON.")
    if not isinstance(body, dict) or set(body) != set(fields):
        abort(400, f"Send a JSON object with exactly these keys: {', '.join(fields)}.")
    return body


def _explain(error: Any) -> tuple[Response, int]:
    if not isinstance(error, InputError | NumericalError):
        return jsonify(error=error.description), error.code
    if isinstance(error, AnswerError):
        return jsonify(error=str(error)), 409 if isinstance(error, StaleError) else 400
    return jsonify(error=str(error)), 503  # The file or the model is at fault, not the request.
