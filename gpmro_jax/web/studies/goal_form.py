"""Between a goal's keywords and the answers to three questions in plain words."""

import math
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.outcomes import MOST_OUTCOMES
from gpmro_jax.spaces.task import Task
from gpmro_jax.tables.numerals import positional
from gpmro_jax.web.studies.forms import field, number, required_number, whole_number

MOST_LIMITS = MOST_OUTCOMES
USUAL = {
    "use": "mix",
    "at_most": "2",
    "best_of": "2",
    "against": "worst",
    "tail": "25",
    "chi": "50",
    "measure": "result",
}


def asked_goal() -> dict[str, Any]:
    """Every keyword is named, so that nothing of a stored goal lingers."""
    use, against, measure = field("use"), field("against"), field("measure")
    goal: dict[str, Any] = {"chi": 1.0, "tail": None, "at_most": None, "best_of": None}
    if use == "one":
        goal["at_most"] = 1
    elif use == "few":
        goal["at_most"] = whole_number("at_most", "The size of the mix")
    elif use == "kit":
        goal["best_of"] = whole_number("best_of", "The size of the kit")
    if against == "average":
        goal["chi"] = 0.0
    elif against == "tail":
        goal["tail"] = _share("tail", "The hardest few")
    elif against == "balance":
        goal["chi"] = _share("chi", "The weight on the hardest")
        goal["tail"] = number("balanced_tail", "The hardest few")
    if limits := _limits():
        goal["limits"] = limits
    return goal | {
        "relative": measure if measure in ("ratio", "difference") else None,
        "threshold": number("threshold", "The target"),
    }


def answers_for(task: Task) -> dict[str, str]:
    """The fields from which `asked_goal` gives this task's goal."""
    answers = USUAL | {"measure": task.goal.relative or "result"}
    if task.goal.best_of:
        answers |= {"use": "kit", "best_of": str(task.goal.best_of)}
    elif task.goal.at_most == 1:
        answers["use"] = "one"
    elif task.goal.at_most:
        answers |= {"use": "few", "at_most": str(task.goal.at_most)}
    if task.goal.chi == 0:
        answers["against"] = "average"
    elif task.goal.chi < 1:
        answers |= {"against": "balance", "chi": f"{100 * task.goal.chi:.12g}"}
        answers["balanced_tail"] = positional(task.goal.tail) if task.goal.tail else ""
    elif task.goal.tail:
        answers |= {"against": "tail", "tail": f"{100 * task.goal.tail:.12g}"}
    if task.goal.threshold is not None:
        answers["threshold"] = positional(task.goal.threshold)
    for place, name in enumerate(task.outcomes):
        answers[f"limit-{place}-name"] = name
        for end, own in zip(("low", "high"), task.limits.get(name, ()), strict=False):
            answers[f"limit-{place}-{end}"] = positional(own) if math.isfinite(own) else ""
    return answers


def _limits() -> dict[str, tuple[float | None, float | None]]:
    """Two blank ends lift a limit."""
    limits = {}
    for place in range(MOST_LIMITS):
        name = field(f"limit-{place}-name")
        low, high = (number(f"limit-{place}-{end}", "A limit") for end in ("low", "high"))
        if name in limits or (not name and (low, high) != (None, None)):
            raise InputError("Give each limit the name of an outcome of its own.")
        if low is not None and high is not None and low > high:
            raise InputError(f"{name!r:.60} cannot be at least {low:g} and at most {high:g}.")
        if name:
            limits[name] = low, high
    return limits


def _share(name: str, label: str) -> float:
    if not 0 < (percent := required_number(name, label)) <= 100:
        raise InputError(f"{label}: Type a percentage above 0 and up to 100, not {percent:g}.")
    return float(f"{percent / 100:.12g}")
