"""Another goal for a study, for one question or for good."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gpmro_jax.errors import InputError, near_matches
from gpmro_jax.games.goals import KEYWORDS, Goal
from gpmro_jax.spaces.labelled import in_order
from gpmro_jax.spaces.outcomes import active, limits_in_words, resembles
from gpmro_jax.spaces.ranges import refuse_over_ranges
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage import Change, Ledger
from gpmro_jax.study.settings import stored_goal
from gpmro_jax.wording.messages import Message
from gpmro_jax.wording.summary import USUAL_NOUNS, Nouns
from gpmro_jax.wording.text import describe

_PLAIN: dict[str, Any] = {"chi": 1.0} | dict.fromkeys(KEYWORDS)
_KNOWN = (*_PLAIN, "prior", "limits", "worst_case")
_START_OVER = Message(
    "inherited_goal", " For a threshold on the result itself, add {?relative=None}."
)


def with_goal(task: Task, asked: Mapping[str, Any], is_for_good: bool = False) -> Task:
    """What is not named stays as stored, unless it cannot go with what is. None clears a keyword.

    `worst_case=True` starts from the plain worst case instead, but keeps the limits. Only a goal
    that `is_for_good` may limit an outcome that the study does not have yet.
    """
    for name in asked.keys() - _KNOWN:
        raise InputError(f"A goal has no keyword {name!r:.60}. {near_matches(name, _KNOWN)}")
    if not asked:
        return task
    kept = stored_goal(task) | (_PLAIN if asked.get("worst_case") else {})
    kept.pop("limits", None)
    if "limits" in asked:
        task = _with_limits(task, asked["limits"], is_for_good)
    if asked.get("at_most") is not None or asked.get("best_of") is not None:
        kept |= {"at_most": None, "best_of": None}
    if asked.get("relative", task.goal.relative) != task.goal.relative:
        kept["threshold"] = None  # It was in other units.
    if asked.get("tail") is not None and task.goal.chi == 0:
        kept["chi"] = 1.0  # The average would leave the tail no weight.
    keywords = {name: asked.get(name, value) for name, value in kept.items()}
    keywords["chi"] = 1.0 if keywords["chi"] is None else keywords["chi"]
    if task.has_ranges and keywords["prior"] is not None:
        raise refuse_over_ranges("prior")
    keywords["prior"] = in_order(keywords["prior"], task.conditions, "prior") or keywords["prior"]
    try:
        goal = Goal.of(len(task.prior), minimize=task.minimize, **keywords)
    except InputError as error:
        is_inherited = "threshold" in asked and "relative" not in asked and kept["relative"]
        raise error.before(_START_OVER if is_inherited else "") from None
    goal = goal if "prior" in asked else replace(goal, prior=task.prior)
    return replace(task, goal=goal).checked_for_ranges()


def set_goal(ledger: Ledger, task: Task, asked: Mapping[str, Any]) -> Change | None:
    changed = with_goal(task, asked, is_for_good=True)
    old, new = stored_goal(task), stored_goal(changed)
    if old == new:
        return None
    summary = f"The goal is now the {in_words(changed)}."
    if in_words(changed) != in_words(task):
        summary += f" It was the {in_words(task)}."
    if old["prior"] != new["prior"]:
        summary += " The conditions have new weights."
    settings = {"limits": {}, "outcomes": list(changed.outcomes)} | new
    return ledger.change("goal", summary, {"old": old, "new": new}, **settings)


def _with_limits(task: Task, given: Any, may_be_new: bool) -> Task:
    """The limits that are not named stay. An empty dict or None clears them all."""
    limits = task.results.limits(given)
    for name in limits.keys() - {*task.outcomes}:
        if not may_be_new or resembles(name, task.outcomes):
            offer = (
                near_matches(name, task.outcomes) if task.outcomes else "Tell or import it first."
            )
            raise InputError(f"The study has no outcome {name!r:.60}. {offer}")
    kept = active({**task.limits, **limits}) if limits else {}
    return replace(task, limits=kept, outcomes=task.results.with_outcomes(kept))


def in_words(task: Task, nouns: Nouns = USUAL_NOUNS) -> str:
    return _aim(task, nouns) + (f", with {limits_in_words(task.limits)}" if task.limits else "")


def _aim(task: Task, nouns: Nouns) -> str:
    goal, name = task.goal, task.goal.name(task.reward, nouns)
    if goal.best_of:
        return f"{name}, for a kit of up to {goal.best_of}"
    if goal.at_most == 1:
        return f"{name}, for a single {nouns.decision}"
    return f"{name}, for a mix of at most {goal.at_most}" if goal.at_most else name


def ranges_in_words(task: Task) -> str:
    """As in "mass from 0.5 to 2; 2 levels of road; width off by up to 0.1"."""
    space, words = task.adversary, []
    for place, (name, factor) in enumerate(zip(space.names or (), space.factors, strict=True)):
        if not (span := factor.interval):
            words.append(f"{len(factor.levels):,} levels of {describe(name)}")
        elif place < len(space.factors) - len(task.perturb):
            words.append(f"{describe(name)} from {span.low:g} to {span.high:g}")
        else:
            words.append(f"{describe(name)} off by up to {span.high:g}")
    return "; ".join(words)
