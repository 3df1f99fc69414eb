"""Remembers what each import did, so that it can be undone as a whole."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any, NamedTuple

from gpmro_jax.storage import Correction, Ledger
from gpmro_jax.storage.rows import trial_row
from gpmro_jax.storage.trials import Trial


class Import(NamedTuple):
    """A table that changed the study."""

    number: int
    """From 1."""
    source: str
    time: str
    """UTC, in ISO 8601."""
    added: list[int]
    """The ids of the trials that it added."""
    changed: list[int]
    """The ids of the trials that it filled in or corrected."""
    is_undone: bool


def imports_of(ledger: Ledger) -> list[Import]:
    undone = {own.details["import"] for own in ledger.changes() if own.kind == "undo"}
    return [
        Import(
            number,
            entry["source"],
            entry["time"],
            entry["added"],
            [before[0] for before, _ in entry["changed"]],
            number in undone,
        )
        for number, entry in enumerate(ledger.plain_settings().get("imports", []), 1)
    ]


@contextmanager
def recorded(ledger: Ledger, source: str) -> Iterator[None]:
    """Note down what the block does to the trials and the options."""
    before, settings = {trial.id: plain_row(trial) for trial in ledger.trials()}, ledger.settings()
    yield
    after = {trial.id: plain_row(trial) for trial in ledger.trials()}
    if after == before:
        return
    entry: dict[str, Any] = {
        "source": source,
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "added": sorted(after.keys() - before.keys()),
        "changed": [[row, after[number]] for number, row in before.items() if row != after[number]],
    }
    was, now = _options(settings), _options(ledger.settings())
    if repr(was) != repr(now):
        entry["options"] = [was, now]
    ledger.annotate(imports=[*settings.get("imports", []), entry])


def plain_row(trial: Trial) -> list[Any]:
    """Its row in the file, without the algorithm's payoffs, which JSON cannot hold."""
    return [None if isinstance(field, bytes) else field for field in trial_row(trial, False)]


def standing_corrections(ledger: Ledger) -> list[Correction]:
    """Those that a sheet must not undo. What an undone import said may be imported again."""
    spans = [own.details["corrections"] for own in ledger.changes() if own.kind == "undo"]
    undone = {place for start, end in spans for place in range(start, end)}
    return [old for place, old in enumerate(ledger.corrections()) if place not in undone]


def _options(settings: dict[str, Any]) -> dict[str, Any]:
    return {role: settings[role] for role in ("decisions", "conditions")}
