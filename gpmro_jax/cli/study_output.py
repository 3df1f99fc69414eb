"""What the study's commands share: their first argument, and trials as text and as JSON."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpmro_jax.storage.trials import Trial
from gpmro_jax.text import columns, printable

if TYPE_CHECKING:
    from gpmro_jax.study.sheets import Layout

StudyPath = Annotated[Path, typer.Argument(metavar="STUDY", help="A file made by `gpmro init`.")]


def counts(trials: Iterable[Trial]) -> dict[str, int]:
    found = Counter(trial.state for trial in trials)
    return {state: found[state] for state in ("completed", "pending", "failed", "withdrawn")}


def counts_line(trials: Iterable[Trial]) -> str:
    return "Trials: " + ", ".join(f"{n} {state}" for state, n in counts(trials).items()) + "."


def trial_json(trial: Trial, layout: "Layout") -> dict[str, Any]:
    decision, condition = layout.pair(trial)
    return {"id": trial.id, "decision": decision, "condition": condition}


def trials_table(trials: Sequence[Trial], layout: "Layout") -> str:
    rows = [[printable(str(cell)) for cell in (t.id, *layout.cells(t))] for t in trials]
    return columns(["id", *map(printable, layout.headings)], rows, right=(0,))
