"""The answer, to the study's own goal or to one that is only tried."""

import json
from functools import cache
from typing import NamedTuple

from flask import Blueprint, g, request
from flask.typing import ResponseReturnValue

from gpmro_jax.study.goals import with_goal
from gpmro_jax.study.report.page import stylesheet
from gpmro_jax.study.settings import stored_goal
from gpmro_jax.web.guards import TOKEN
from gpmro_jax.web.studies import goal_form
from gpmro_jax.web.studies.forms import desk, field, now, page, refusal, whole_number
from gpmro_jax.web.studies.work import Progress, Question
from gpmro_jax.wording.summary import Step

routes = Blueprint("answer", __name__)
_PATIENCE = 0.3
"""A small study is fitted within this many seconds, and then needs no sign of progress."""


class Button(NamedTuple):
    """A step's command, as a button carries it out."""

    verb: str
    trials: int = 0
    is_last: bool = False


@routes.app_template_filter("action")
def action_of(step: Step) -> Button:
    if step.choice is None:
        return Button("rest")
    settings, verb = step.choice.settings, (step.choice.action or "").removeprefix("set_")
    return Button(verb, settings.get("count", 0), settings.get("last", False))


@routes.get("/answer")
def show() -> ResponseReturnValue:
    g.usual = goal_form.answers_for(now().task)
    question = Question()
    measuring = fitting = drawing = Progress[None](False)
    with refusal("goal"):
        question = asked_question()
        measuring = desk().answer(question._replace(is_measured=True), now(), _PATIENCE)
        fitting = desk().answer(question, now(), _PATIENCE)
    # The certificate's course takes several more fits, so it follows once the answer is shown.
    if fitting.value is not None:
        drawing = desk().answer(question._replace(history=True), now())
    not_of_the_goal = "said", "name", TOKEN
    asked = {name: value for name, value in request.args.items() if name not in not_of_the_goal}
    return page(
        "answer.html",
        fitting=fitting,
        measuring=measuring,
        drawing=drawing,
        is_tried=question.goal != Question().goal,
        asked=asked,
    )


def asked_question() -> Question:
    task, goal = now().task, goal_form.asked_goal() if field("use") else {}
    if stored_goal(with_goal(task, goal)) == stored_goal(task):
        goal = {}
    total = whole_number("total", "Runs to share out") if field("total") else None
    return Question(json.dumps(goal), total)


@cache
def scoped_stylesheet() -> str:
    """The report's rules, nested so that they reach only what stands in a `.report`."""
    return f".report {{\n{stylesheet().replace(':root', '&')}\n}}\n"
