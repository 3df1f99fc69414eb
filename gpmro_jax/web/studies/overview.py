"""What a study is, on one page, and its names."""

from collections import Counter

from flask import Blueprint, g
from flask.typing import ResponseReturnValue

from gpmro_jax.study.retiring import retired_words
from gpmro_jax.study.sheets.naming import fields_of
from gpmro_jax.web.studies.forms import Notice, desk, done, field, folder, now, page, refusal
from gpmro_jax.web.studies.snapshot import transaction

routes = Blueprint("overview", __name__)


@routes.get("/overview")
def show() -> ResponseReturnValue:
    task = now().task
    g.usual = {"title": desk().path.stem, "reward": task.reward or ""}
    g.usual |= {f"{side}-name": name for side, name in task.names.items()}
    return page(
        "overview.html",
        columns=fields_of(task),
        retired=retired_words(task),
        campaigns=Counter(t.earlier for t in now().trials if t.earlier and t.state != "withdrawn"),
    )


@routes.post("/overview/names")
def name_things() -> ResponseReturnValue:
    with refusal("names"):
        with transaction(desk().path, keep=True) as study:
            changes = [study.name_sides(field("decision-name"), field("condition-name"))]
            if field("reward") or study.task.reward:
                changes.append(study.name_reward(field("reward")))
        said = [Notice("done", change.summary) for change in changes if change]
        return done("overview.show", said or [Notice("note", "Those are their names already.")])
    return show()


@routes.post("/overview/rename")
def rename() -> ResponseReturnValue:
    with refusal("title"):
        if field("title") == desk().path.stem:
            return done("overview.show", [Notice("note", "That is its name already.")])
        name, change = folder().rename(g.name, field("title"))
        return done("overview.show", [Notice("done", change.summary)], name=name)
    return show()


@routes.post("/overview/archive")
def archive() -> ResponseReturnValue:
    change = desk().study.archive(field("action") == "archive")
    return done("overview.show", [Notice("done", change.summary)] if change else [])
