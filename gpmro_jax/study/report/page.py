"""Fills the report's template. Figures that show users' labels are HTML, so that labels wrap."""

import math
import os
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import jinja2

from gpmro_jax.errors import InputError
from gpmro_jax.search.result import Result
from gpmro_jax.spaces.space import identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage import Correction
from gpmro_jax.storage.trials import Trial
from gpmro_jax.study.report.figures import certificate_image, results_image
from gpmro_jax.study.sheets import Layout
from gpmro_jax.tables.writing import replace_file
from gpmro_jax.text import printable


def write_report(
    path: str | os.PathLike[str],
    name: str,
    task: Task,
    result: Result,
    trials: Sequence[Trial],
    corrections: Sequence[Correction],
    total: int | None,
) -> None:
    completed = [trial for trial in trials if trial.state == "completed"]
    tried = Counter(identity(trial.decision) for trial in completed)
    # A range that only repeats the stated bounds has learned nothing from the results.
    is_informed = bool(result.decisions) and (result.lower, result.upper) != task.bounds
    is_certified = is_informed and math.isfinite(result.upper - result.lower)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gpmro_jax.study.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(label=_label, amount=_rounder(completed), share=_share)
    page = environment.get_template("report.html").render(
        name=name,
        today=date.today().isoformat(),
        task=task,
        layout=Layout(task),
        result=result,
        is_certified=is_certified,
        has_bounds=any(map(math.isfinite, task.bounds)),
        total=total,
        allocation=result.allocate(total) if total is not None and result.decisions else None,
        times_tried=[tried[identity(decision)] for decision in result.decisions],
        position=_scale(result),
        certificate_image=certificate_image(result.history) if is_certified else None,
        results_image=results_image(completed) if completed else None,
        trials=trials,
        states=Counter(trial.state for trial in trials),
        corrections=corrections,
    )
    try:
        replace_file(Path(path), page.encode())
    except OSError as error:
        raise InputError(f"{os.fspath(path)!r} cannot be written: {error.strerror}.") from None


def _label(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else printable(str(value))


def _share(probability: float) -> str:
    return "<1%" if probability < 0.005 else f"{probability:.0%}"


def _rounder(completed: Sequence[Trial]) -> Callable[[float], str]:
    """Estimates are shown to about a hundredth of the spread of the results."""
    rewards = [trial.reward or 0.0 for trial in completed] or [0.0]
    spread = max(rewards) - min(rewards) or abs(rewards[0]) or 1.0
    decimals = 2 - math.floor(math.log10(spread))
    if not -9 < decimals < 9:
        return "{:.4g}".format
    return lambda value: format(value, f"z.{max(decimals, 0)}f").replace("-", "−")


def _scale(result: Result) -> Callable[[float], float]:
    """From a reward to its place, in percent, on the axis that the conditions share."""
    low = min((row.lower for row in result.by_condition), default=0.0)
    high = max((row.upper for row in result.by_condition), default=0.0)
    return lambda value: round(100 * (value - low) / (high - low), 1) if high > low else 50.0
