"""What the pages share: the open study, a form's fields, and what is said in return."""

import secrets
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from flask import current_app, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from gpmro_jax.errors import InputError, message_of
from gpmro_jax.tables import parse_number
from gpmro_jax.web.studies.folder import Folder
from gpmro_jax.web.studies.snapshot import Snapshot
from gpmro_jax.web.studies.work import Desk

_MOST_UNREAD = 100
_listening = threading.Lock()


class Notice(NamedTuple):
    kind: str
    """"done", "note", "doubt" or "fault"."""
    text: str


def folder() -> Folder:
    return current_app.config["FOLDER"]


def desk() -> Desk:
    """That of the study in the address."""
    return g.desk


def now() -> Snapshot:
    """The study as this request first saw it."""
    if "now" not in g:
        g.now = desk().snapshot()
    return g.now


def field(name: str) -> str:
    return request.values.get(name, "").strip()


def lines(name: str) -> list[str]:
    """Those that are not blank."""
    return list(filter(None, map(str.strip, field(name).splitlines())))


def is_preview() -> bool:
    """Whether a form is only to be checked."""
    return field("action") == "preview"


def number(name: str, label: str) -> float | None:
    """None if the field is blank."""
    try:
        return parse_number(field(name)) if field(name) else None
    except InputError as error:
        raise error.after(f"{label}: ") from None


def required_number(name: str, label: str) -> float:
    if (value := number(name, label)) is None:
        raise InputError(f"{label}: Type a number.")
    return value


def whole_number(name: str, label: str, least: int = 1) -> int:
    value = required_number(name, label)
    if value % 1 or value < least:
        raise InputError(f"{label}: Type a whole number, {least} or more, not {field(name)!r:.60}.")
    return int(value)


@contextmanager
def refusal(place: str) -> Iterator[None]:
    """Keep what the block objects to, to show it at this place of the page."""
    try:
        yield
    except InputError as error:
        faults()[place] = str(error)


@contextmanager
def doubts_heard() -> Iterator[None]:
    """What the library warns of in the block is said on the next page, not in the terminal."""
    # Python has one list of filters for all threads, so requests take turns.
    with _listening, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    heard = (message_of(own.message) for own in caught if issubclass(own.category, UserWarning))
    g.doubts = list(dict.fromkeys(heard))


def faults() -> dict[str, str]:
    return g.setdefault("faults", {})


def page(template: str, **facts: Any) -> ResponseReturnValue:
    """A refused form comes back with all that was typed."""
    is_refused = request.method == "POST" and not is_preview()
    notices = current_app.config["NOTICES"].pop(request.args.get("said"), [])
    if "desk" in g:
        facts["now"] = now()
    html = render_template(template, faults=faults(), notices=notices, **facts)
    return html.encode(errors="backslashreplace"), g.get("status", 422) if is_refused else 200


def done(endpoint: str, notices: Iterable[Notice] = (), **values: Any) -> ResponseReturnValue:
    """Go on to another page, so that a reload sends nothing again."""
    unread = current_app.config["NOTICES"]
    if said := [*notices, *(Notice("doubt", doubt) for doubt in g.get("doubts", ()))]:
        unread[values.setdefault("said", secrets.token_hex(4))] = said
        for oldest in list(unread)[:-_MOST_UNREAD]:
            unread.pop(oldest, None)
    return redirect(url_for(endpoint, **values), 303)
