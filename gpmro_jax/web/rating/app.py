"""The page's routes, and the guards that keep other sites and bad requests away from the file."""

import json
import re
from collections.abc import Callable
from typing import Any

from flask import Flask, Response, abort, jsonify, request

from gpmro_jax.driving.rating.scores import AnswerError, StaleError
from gpmro_jax.driving.rating.session import Session
from gpmro_jax.errors import InputError, NumericalError

MOST_BODY_BYTES = 1024
# Any port, so that a tunnel works. It is the name that a DNS rebinding cannot forge.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]{1,5})?", re.IGNORECASE)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
# Python takes these from the Windows registry, which often has them wrong.
_TYPES = {"js": "text/javascript", "css": "text/css"}


def create_app(session: Session) -> Flask:
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = MOST_BODY_BYTES
    app.before_request(_check_sender)
    app.after_request(_add_headers)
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


def _check_sender() -> None:
    host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
    if not _OWN_HOST.fullmatch(host):
        abort(403, "The Host must be 127.0.0.1 or localhost. Open the address that was printed.")
    # A browser always names the origin of a POST. A script on this computer need not.
    if origin is not None and origin.lower() != f"http://{host.lower()}":
        abort(403, "The Origin is another site. Only the rating page itself may send requests.")


def _body(*fields: str) -> dict[str, Any]:
    if (request.content_length or 0) > MOST_BODY_BYTES:
        abort(413, f"The request is past the limit of {MOST_BODY_BYTES:,} bytes.")
    if request.mimetype != "application/json":
        abort(415, "Send JSON, with Content-Type: application/json.")
    try:
        body = json.loads(request.get_data())
    except (ValueError, RecursionError):
        abort(400, "The request is not valid JSON.")
    if not isinstance(body, dict) or set(body) != set(fields):
        abort(400, f"Send a JSON object with exactly these keys: {', '.join(fields)}.")
    return body


def _add_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    if response.status_code == 200 and (suffix := request.path.rpartition(".")[2]) in _TYPES:
        response.mimetype = _TYPES[suffix]
    return response


def _explain(error: Any) -> tuple[Response, int]:
    if not isinstance(error, InputError | NumericalError):
        return jsonify(error=error.description), error.code
    if isinstance(error, AnswerError):
        return jsonify(error=str(error)), 409 if isinstance(error, StaleError) else 400
    return jsonify(error=str(error)), 503  # The file or the model is at fault, not the request.
