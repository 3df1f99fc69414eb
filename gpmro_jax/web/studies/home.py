"""The folder's studies, each with its state at a glance."""

from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from flask import Blueprint
from flask.typing import ResponseReturnValue

from gpmro_jax.errors import InputError
from gpmro_jax.web.studies.example import create_example
from gpmro_jax.web.studies.forms import Notice, done, folder, page
from gpmro_jax.web.studies.snapshot import Snapshot
from gpmro_jax.web.studies.work import FittedAnswer

routes = Blueprint("home", __name__)
_EXAMPLE_BATCH = 6


class Glance(NamedTuple):
    name: str
    changed: datetime
    now: Snapshot | None = None
    answer: FittedAnswer | None = None
    fault: str | None = None

    @property
    def is_archived(self) -> bool:
        return bool(self.now and self.now.is_archived)


@routes.get("/")
def studies() -> ResponseReturnValue:
    glances = []
    for name in folder().names():
        with suppress(FileNotFoundError):  # It was deleted this very moment.
            glances.append(_glance(name))
    return page("home.html", glances=sorted(glances, key=lambda own: own.changed, reverse=True))


@routes.post("/example")
def example() -> ResponseReturnValue:
    path = folder().path_for("Example")
    if path.name in folder().names():
        return done("answer.show", name=path.name)
    results = len(create_example(path).trials)
    if desk := folder().desk(path.name):
        desk.ask(results, _EXAMPLE_BATCH)
    welcome = "This example looks for a coupling recipe that works on five substrates. Its yields "
    welcome += "are made up, so change whatever you like."
    return done("answer.show", [Notice("note", welcome)], name=path.name)


def _glance(name: str) -> Glance:
    changed = datetime.fromtimestamp((folder().path / name).stat().st_mtime)
    try:
        if (desk := folder().desk(name)) is None:
            raise FileNotFoundError(name)
        now = desk.snapshot()
    except InputError as error:
        return Glance(name, changed, fault=str(error))
    return Glance(name, changed, now, desk.known_answer(now))
