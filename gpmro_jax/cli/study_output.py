"""What the study's commands share: their first argument, and trials as text and as JSON."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpmro_jax.storage import Change, Correction
from gpmro_jax.storage.rows import plain_measurement
from gpmro_jax.storage.trials import Trial, as_typed
from gpmro_jax.wording.text import columns, printable

if TYPE_CHECKING:
    from gpmro_jax.spaces.task import Task
    from gpmro_jax.study.sheets import Layout

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A file made by `gpmro init`.")]


def counts(trials: Iterable[Trial]) -> dict[str, int]:
    """The results of earlier campaigns are no trials of this study, and are counted apart."""
    found = Counter("earlier" if t.earlier and t.state != "withdrawn" else t.state for t in trials)
    own = {state: found[state] for state in ("completed", "pending", "failed", "withdrawn")}
    return own | ({"earlier": found["earlier"]} if found["earlier"] else {})


def counts_line(trials: Iterable[Trial]) -> str:
    found = counts(trials)
    earlier = f" From earlier campaigns: {found.pop('earlier')}." if "earlier" in found else ""
    return f"Trials: {', '.join(f'{n} {state}' for state, n in found.items())}.{earlier}"


def trial_json(trial: Trial, layout: "Layout") -> dict[str, Any]:
    def pair(of: Trial) -> dict[str, Any]:
        decision, condition = layout.pair(of)
        return {"decision": decision, "condition": condition or None}

    plan = {"plan": pair(Trial(trial.id, *trial.plan))} if trial.plan else {}
    details = {name: getattr(trial, name) for name in ("block", "earlier", "date", "note")}
    return {"id": trial.id} | pair(trial) | plan | {k: text for k, text in details.items() if text}


def outcome_json(outcome: Trial | Correction) -> dict[str, Any]:
    def measured(key: str, value: Any, censored: Any) -> dict[str, Any]:
        value, censored = plain_measurement(value, censored)
        return {key: value} | ({"censored": censored} if censored else {})

    others = outcome.outcomes if isinstance(outcome, Trial) else outcome.before.get("outcomes", {})
    named = {name: measured("value", *own) for name, own in others.items()}
    found = {"state": outcome.state} | measured("reward", outcome.reward, outcome.censored)
    return found | ({"outcomes": named} if named else {})


def outcome_line(trial: Trial) -> str:
    others = (f"; {name}: {as_typed(trial.state, *own)}" for name, own in trial.outcomes.items())
    return (
        f"Trial {trial.id}: {as_typed(trial.state, trial.reward, trial.censored)}{''.join(others)}"
    )


def change_json(change: Change) -> dict[str, Any]:
    names = "kind", "summary", "pending", "last_trial", "time"
    return {name: getattr(change, name) for name in names}


def goal_json(task: "Task") -> dict[str, Any]:
    from gpmro_jax.study.settings import stored_goal

    return {"name": task.goal.name(task.reward), **stored_goal(task)}


def trials_table(trials: Sequence[Trial], layout: "Layout") -> str:
    width = layout.width(trials)
    rows = [[printable(str(cell)) for cell in (t.id, *layout.cells(t)[:width])] for t in trials]
    return columns(["id", *map(printable, layout.headings[:width])], rows, right=(0,))
