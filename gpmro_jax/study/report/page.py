"""Fills the report's templates. All of it is HTML and SVG, so the browser draws every label."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import cache
from typing import Any, NamedTuple, Protocol

import jinja2
from markupsafe import Markup

from gpmro_jax.search.predict import Prediction
from gpmro_jax.search.result import Result
from gpmro_jax.spaces.outcomes import limits_in_words
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage import Change, Correction
from gpmro_jax.storage.trials import Trial, as_typed
from gpmro_jax.study.file import StudyFile
from gpmro_jax.study.goals import in_words, ranges_in_words
from gpmro_jax.study.measured import MeasuredAnswer, measured_answer
from gpmro_jax.study.next_step import next_steps
from gpmro_jax.study.previous import previous_answer
from gpmro_jax.study.report import answer, charts
from gpmro_jax.study.report.factors import effects_of, is_factorial
from gpmro_jax.study.report.findings import Findings
from gpmro_jax.study.report.grid import SHADES, grid_of
from gpmro_jax.study.report.molecules import drawings
from gpmro_jax.study.report.numbers import PERCENT, NumberAxis, share
from gpmro_jax.study.report.widths import needed_width
from gpmro_jax.study.retiring import retired_ids, retired_words
from gpmro_jax.study.sheets import Layout
from gpmro_jax.study.words import STATES, Words
from gpmro_jax.wording.messages import PYTHON, Choice, Reader
from gpmro_jax.wording.summary import Rounding, Summary, chance_in_words, members_of
from gpmro_jax.wording.text import printable


class Reported(Protocol):
    """What the report reads from a `Study`."""

    @property
    def store(self) -> StudyFile: ...
    @property
    def task(self) -> Task: ...
    @property
    def changes(self) -> list[Change]: ...
    @property
    def corrections(self) -> list[Correction]: ...
    def _result_of(self, task: Task, trials: Sequence[Trial]) -> Result: ...


class RenderedReport(NamedTuple):
    """The whole page, and the parts of it that another page may show, under `stylesheet()`."""

    page: str
    verdict: str
    summary: Summary
    previous: Markup
    """Why the answer has changed, and what it was. It is blank if it has not."""
    answer: Markup
    """What to do, and what to expect."""
    pictures: Markup


def render_report(
    study: Reported,
    task: Task,
    trials: Sequence[Trial],
    result: Result,
    prediction: Prediction | None,
    total: int | None,
    reader: Reader = PYTHON,
) -> RenderedReport:
    """`task` has the goal that was asked, which need not be the study's own."""
    file, words = study.store.path, Words.of(task)
    summary, measured = result.summary(words.nouns), measured_answer(task, trials)
    facts = _names(task) | {
        "title": file.stem,
        "reader": reader,
        "instruction": lambda choice: reader.instruction(choice, file.name),
        "today": date.today().isoformat(),
        "summary": summary,
        "value": summary.rounding,
        "measured_part": render_measured(task, measured, reader),
        "previous": None,
        "has_bounds": any(map(math.isfinite, task.bounds)),
        "result": result,
        "total": total,
        "allocation": result.allocate(total) if total is not None and result.decisions else None,
        "steps": next_steps(task, trials, result, study.task),
        "trials": trials,
        "states": Counter(trial.state for trial in trials if not trial.earlier),
        "retired": retired_words(task),
        "retired_ids": set(retired_ids(task, trials)),
        "changes": study.changes,
        "corrections": study.corrections,
        "findings": None,
        "ranges": ranges_in_words(task) if task.has_ranges else None,
        "profiles": [],
    }
    if prediction is not None:
        facts |= _explained(Findings(task, trials, result, prediction))
        record = study.changes, study.corrections
        if previous := previous_answer(task, trials, *record, result, study._result_of):
            facts |= {"previous": previous, "before": previous.result.summary(words.nouns)}
    page: Any = _templates().get_template("report.html").make_module(facts)
    parts = page.previous_part, page.answer_part, page.pictures_part
    return RenderedReport(str(page), page.verdict, summary, *parts)


def render_measured(task: Task, measured: MeasuredAnswer | None, reader: Reader) -> Markup:
    """The part that needs no model, so that a page can show it at once."""
    if measured is None:
        return Markup()
    is_chance = task.goal.threshold is not None
    facts = {
        "reader": reader,
        "measured": measured,
        "measured_members": members_of(measured.decisions, measured.probabilities),
        "exactly": Rounding(3, True) if is_chance else Rounding.to_figures(4, measured.value),
    }
    return Markup(_templates().get_template("measured.html").render(_names(task) | facts))


def goal_in_words(task: Task) -> str:
    words = Words.of(task)
    return in_words(replace(task, reward=words.result), words.nouns)


def _names(task: Task) -> dict[str, Any]:
    words = Words.of(task)
    return {
        "task": task,
        "layout": Layout(task),
        "words": words,
        "reward": words.result,
        "goal": goal_in_words(task),
        "goal_name": task.goal.name(words.result, words.nouns),
        "score_name": task.goal.score_name(words.result, words.nouns),
    }


def stylesheet() -> str:
    return _templates().get_template("report.css").render()


def _explained(findings: Findings) -> dict[str, Any]:
    result, check = findings.result, charts.check_of(findings)
    unit = findings.digits if findings.task.goal.threshold is None else PERCENT
    facts = {
        "findings": findings,
        "amount": findings.digits,
        "unit": unit,
        "grid": None if result.has_ranges else grid_of(findings),
        "check": check,
        "suspects": charts.suspects_of(findings),
        "results_chart": charts.results_chart(findings),
        "frontiers": [charts.frontier_chart(own, unit) for own in findings.prediction.frontiers],
        "certificate_chart": charts.certificate_chart(result.history, unit),
    }
    if result.too_early:
        return facts
    if result.has_ranges:
        profiles = charts.profile_charts(findings)
        return facts | {
            "members": answer.members(findings),
            "tradeoff": None,
            "effects": [],
            "profiles": profiles,
        }
    effects = effects_of(findings) if check else []
    return facts | {
        "members": answer.members(findings),
        "tradeoff": answer.tradeoff(findings),
        "effects": effects,
        "is_factorial": is_factorial(findings, effects),
    }


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gpmro_jax.study.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(label=_label, share=share, outcome=_outcome, count="{:,}".format)
    environment.filters.update(
        measured=lambda own: as_typed("completed", *own), chance=chance_in_words
    )
    environment.tests["finite"] = math.isfinite
    environment.globals.update(axis_around=NumberAxis.around, PERCENT=PERCENT, SHADES=SHADES)
    environment.globals.update(drawings=drawings, limits_in_words=limits_in_words)
    environment.globals.update(Choice=Choice, unknown=..., STATES=STATES, needed_width=needed_width)
    return environment


def _label(value: Any) -> str:
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return text if text.isprintable() else printable(text)


def _outcome(trial: Trial | Correction) -> str:
    reward = float(f"{trial.reward:.12g}") if isinstance(trial.reward, float) else trial.reward
    return STATES.get(trial.state) or as_typed(trial.state, reward, trial.censored)
