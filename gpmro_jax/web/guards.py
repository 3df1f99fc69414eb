"""What every page's app starts from: it answers only its owner, on this computer."""

import hmac
import io
import re
from typing import IO, Any

from flask import Flask, Request, Response, abort, current_app, request

TOKEN = "token"
"""The key's name in an address."""
_COOKIE_SECONDS = 30 * 24 * 3600
# Any port, so that a tunnel works. It is the name that a DNS rebinding cannot forge.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]{1,5})?", re.IGNORECASE)
_POLICY = (
    "default-src 'self'",
    "img-src data:",
    "style-src-attr 'unsafe-inline'",  # The report places its bars and dots with style attributes.
    "base-uri 'none'",
    "form-action 'self'",
    "frame-ancestors 'none'",
)
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "; ".join(_POLICY),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
# Python takes these from the Windows registry, which often has them wrong.
_TYPES = {"js": "text/javascript", "css": "text/css"}


class _InMemoryRequest(Request):
    """Werkzeug would spool a large upload to the system's temporary folder."""

    def _get_file_stream(self, *args: Any, **kwargs: Any) -> IO[bytes]:
        return io.BytesIO()


def guarded_app(module: str, most_bytes: int, key: str) -> Flask:
    """An app that needs its key, and refuses other hosts, other origins and oversized bodies.

    Its `static` and `templates` folders lie beside `module`.
    """
    app = Flask(module)
    app.request_class = _InMemoryRequest
    app.config.update(KEY=key, MAX_CONTENT_LENGTH=most_bytes, MAX_FORM_MEMORY_SIZE=most_bytes)
    app.before_request(_check_sender)
    app.before_request(_check_key)
    app.before_request(_check_size)
    app.after_request(_keep_key)
    app.after_request(_add_headers)
    return app


def _check_sender() -> None:
    host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
    if not _OWN_HOST.fullmatch(host):
        abort(403, "The Host must be 127.0.0.1 or localhost. Open the address that was printed.")
    # A browser always names the origin of a POST. A script on this computer need not.
    if origin is not None and origin.lower() != f"http://{host.lower()}":
        abort(403, "The Origin is another site. Only this server's own pages may send requests.")


def _check_key() -> None:
    if not any(map(_is_key, request.args.getlist(TOKEN) + request.cookies.getlist(_cookie_name()))):
        abort(403, "This needs the server's key. Open the whole address that gpmro printed.")


def _keep_key(response: Response) -> Response:
    if response.status_code != 403 and any(map(_is_key, request.args.getlist(TOKEN))):
        # With "Strict", a browser would leave it out of a reload of the page that a file opened.
        response.set_cookie(
            _cookie_name(),
            current_app.config["KEY"],
            _COOKIE_SECONDS,
            httponly=True,
            samesite="Lax",
        )
    return response


def _is_key(text: str) -> bool:
    return hmac.compare_digest(text.encode(errors="replace"), current_app.config["KEY"].encode())


def _cookie_name() -> str:
    """A host's cookies are shared by all its ports, so two servers must not use one name."""
    return f"gpmro-{request.host.partition(':')[2]}"


def _check_size() -> None:
    most = request.max_content_length or 0
    if (request.content_length or 0) > most:
        abort(413, f"The request is past the limit of {most:,} bytes.")


def _add_headers(response: Response) -> Response:
    response.headers.update(_HEADERS)
    suffix = request.path.rpartition(".")[2]
    if request.endpoint == "static" and response.status_code == 200 and suffix in _TYPES:
        response.mimetype = _TYPES[suffix]
    return response
