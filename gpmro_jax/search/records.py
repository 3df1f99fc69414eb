"""Trials as flat records, from which a data frame is made."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from gpmro_jax.storage.trials import Trial


def records_of(trials: Sequence[Trial], costs: Sequence[float] | None) -> list[dict[Any, Any]]:
    """A name that two parts share has its part in front, as in "decision.cost"."""
    rows = list(map(_parts, trials, costs or [1.0] * len(trials)))
    columns = {(part, name) for row in rows for part, cells in row for name in cells}
    uses = Counter(name for _, name in columns)
    return [
        {
            f"{part}.{name}" if part and uses[name] > 1 else name: value
            for part, cells in row
            for name, value in cells.items()
        }
        for row in rows
    ]


def _parts(trial: Trial, cost: float) -> list[tuple[str, Mapping[Any, Any]]]:
    def named(role: str, entry: Any) -> tuple[str, Mapping[Any, Any]]:
        return (role, entry) if isinstance(entry, Mapping) else ("", {role: entry})

    censored = {"censored": trial.censored} if trial.censored else {}
    return [
        ("", {"id": trial.id}),
        named("decision", trial.decision),
        named("condition", trial.condition),
        ("", {"reward": trial.reward, **censored}),
        ("outcome", {name: _reading(*own) for name, own in trial.outcomes.items()}),
        ("", {"state": trial.state, "cost": cost}),
    ]


def _reading(value: Any, side: Any) -> Any:
    """A bound keeps its sign, as in "<0.1", so that nobody takes it for a measurement."""
    if isinstance(side, tuple):
        return tuple(map(_reading, value, side))
    return f"{side}{value}" if side else value
