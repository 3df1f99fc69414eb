"""What the study's commands share: their first argument, and trials as text and as JSON."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpmro_jax.storage import Change, Correction
from gpmro_jax.storage.trials import Trial
from gpmro_jax.text import columns, printable

if TYPE_CHECKING:
    from gpmro_jax.spaces.task import Task
    from gpmro_jax.study.sheets import Layout

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A file made by `gpmro init`.")]


def counts(trials: Iterable[Trial]) -> dict[str, int]:
    found = Counter(trial.state for trial in trials)
    return {state: found[state] for state in ("completed", "pending", "failed", "withdrawn")}


def counts_line(trials: Iterable[Trial]) -> str:
    return "Trials: " + ", ".join(f"{n} {state}" for state, n in counts(trials).items()) + "."


def trial_json(trial: Trial, layout: "Layout") -> dict[str, Any]:
    decision, condition = layout.pair(trial)
    found = {"id": trial.id, "decision": decision, "condition": condition}
    if trial.plan:
        planned = layout.pair(Trial(trial.id, *trial.plan))
        found["plan"] = dict(zip(("decision", "condition"), planned, strict=True))
    return found | {name: text for name in ("date", "note") if (text := getattr(trial, name))}


def outcome_json(outcome: Trial | Correction) -> dict[str, Any]:
    side = {"censored": outcome.censored} if outcome.censored else {}
    return {"state": outcome.state, "reward": outcome.reward, **side}


def change_json(change: Change) -> dict[str, Any]:
    names = "kind", "summary", "pending", "last_trial", "time"
    return {name: getattr(change, name) for name in names}


def goal_json(task: "Task") -> dict[str, Any]:
    from gpmro_jax.study.settings import stored_goal

    return {"name": task.goal.name(task.reward), **stored_goal(task)}


def trials_table(trials: Sequence[Trial], layout: "Layout") -> str:
    rows = [[printable(str(cell)) for cell in (t.id, *layout.cells(t))] for t in trials]
    return columns(["id", *map(printable, layout.headings)], rows, right=(0,))
