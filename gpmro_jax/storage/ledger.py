"""A file's settings, its trials, and the record of what became of both, within one transaction."""

import json
import numbers
import sqlite3
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.storage import codec, schema
from gpmro_jax.storage.database import NEWEST_VERSION, DamageError, Receipt, version_of
from gpmro_jax.storage.records import Change, ChangeKind, Correction
from gpmro_jax.storage.rows import correction_of, correction_row, trial_of, trial_row
from gpmro_jax.storage.schema import Row
from gpmro_jax.storage.trials import Side, Trial, TrialState, overwritten

LARGEST_ID = 2**53


class Ledger:
    """An older file reads as one of the newest version, and becomes one when a write needs that."""

    def __init__(
        self, connection: sqlite3.Connection, receipts: list[Receipt] | None = None
    ) -> None:
        self._connection, self._version = connection, version_of(connection)
        self._receipts = [] if receipts is None else receipts

    @property
    def keeps_annotations(self) -> bool:
        return self._version > 1

    def kind(self) -> str:
        return self._metadata()[0]

    def settings(self) -> dict[str, Any]:
        return codec.loads(self._metadata()[1])

    def plain_settings(self) -> dict[str, Any]:
        """With users' values left as tagged JSON, so that reading them loads no NumPy."""
        return json.loads(self._metadata()[1])

    def revision(self) -> Hashable:
        """Differs whenever the settings do."""
        changes = 0 if self._version == 1 else self._one("SELECT count(*) FROM changes")
        return changes, self._one("SELECT max(checksum) FROM metadata")

    def trials(self, after: int = 0) -> list[Trial]:
        """Those with an id above `after`, in order."""
        return list(map(trial_of, self._select("trials", "WHERE id > ?", after)))

    def trial(self, trial_id: Any) -> Trial:
        return trial_of(self._row(trial_id))

    def imported_ids(self) -> set[int]:
        """The trials that were not asked for."""
        return {row[0] for row in self._select("trials", "WHERE imported")}

    def corrections(self) -> list[Correction]:
        return list(map(correction_of, self._select("corrections")))

    def changes(self) -> list[Change]:
        return (
            []
            if self._version == 1
            else list(map(_change, schema.select(self._connection, "changes")))
        )

    def descriptors(self) -> list[Row]:
        """For each described column: what the numbers are about, as JSON, and the numbers."""
        return schema.select(self._connection, "descriptors") if self._version > 2 else []

    def set_descriptors(self, rows: Iterable[Row]) -> None:
        self._migrate()
        self._connection.execute("DELETE FROM descriptors")
        for row in rows:
            self._write("descriptors", row)

    def last_id(self) -> int:
        return self._one("SELECT max(id) FROM trials") or 0

    def add(self, trial: Trial, *, imported: bool = False) -> Trial:
        """Store a trial under its own id, which must be free, or under the next one if it is 0."""
        number = trial.id or self.last_id() + 1
        if self._select("trials", "WHERE id = ?", number):
            raise InputError(f"There is a trial {number} already.")
        row = trial_row(replace(trial, id=number), imported)
        self._insert("trials", row)
        return trial_of(row)

    def settle(
        self,
        trial_id: int,
        state: TrialState,
        reward: float | None = None,
        correct: bool = False,
        censored: Side | None = None,
    ) -> Trial:
        """Give a trial its outcome, as `update` does."""
        new = replace(self.trial(trial_id), state=state, reward=reward, censored=censored)
        return self.update(new, correct)

    def update(self, trial: Trial, correct: bool = False) -> Trial:
        """Store a trial in place of the one with its id. Repeating it changes nothing.

        Changing what is known of it, back to pending too, takes `correct` and stays on record.
        """
        before = self._row(trial.id)
        row = trial_row(trial, imported=before[6])
        old, new = trial_of(before), trial_of(row)
        if row == before:
            return old
        if known := overwritten(old, new):
            if not correct:
                words = "Trial {trial} {known}. To change that on purpose, use {?correct=True}."
                raise InputError.of("known_already", words, trial=old.id, known=known)
            self._insert("corrections", correction_row(old, new, _now()))
        self._insert("trials", row)
        return new

    def change(
        self, kind: ChangeKind, summary: str, details: Mapping[str, Any], **settings: Any
    ) -> Change:
        """Replace these settings, and put that on record."""
        self._migrate()
        self.annotate(**settings)
        row = kind, summary, codec.dumps(details), self.last_id(), _now()
        self._write("changes", row)
        return _change(row)

    def annotate(self, **settings: Any) -> None:
        """Replace settings that are not worth a migration. A file of version 1 goes without."""
        if self.keeps_annotations:
            metadata = self.kind(), codec.dumps(self.settings() | settings)
            self._connection.execute("DELETE FROM metadata")
            self._write("metadata", metadata)

    def _migrate(self) -> None:
        if self._version < NEWEST_VERSION:
            schema.migrate(self._connection)
            self._version = NEWEST_VERSION

    def _select(self, table: str, where: str = "", *values: int) -> list[Row]:
        """Trials or corrections, with the fields of the newest version."""
        rows = schema.select(self._connection, table, where, *values)
        blanks = schema.lacking(self._version)
        return [(*row, *blanks) for row in rows] if blanks else rows

    def _insert(self, table: str, row: Row) -> None:
        blanks = schema.lacking(self._version)
        if row[len(row) - len(blanks) :] != blanks:
            self._migrate()
        self._write(table, row[: len(row) - len(schema.lacking(self._version))])

    def _write(self, table: str, row: Row) -> None:
        self._receipts.append(schema.insert(self._connection, table, row))

    def _one(self, query: str) -> Any:
        return self._connection.execute(query).fetchone()[0]

    def _metadata(self) -> Row:
        rows = schema.select(self._connection, "metadata")
        if len(rows) != 1:
            raise DamageError("its settings are missing")
        return rows[0]

    def _row(self, trial_id: Any) -> Row:
        if isinstance(trial_id, bool) or not isinstance(trial_id, numbers.Integral):
            raise InputError(f"A trial's id is a whole number, not {trial_id!r:.60}.")
        number = int(trial_id) if abs(int(trial_id)) <= 2 * LARGEST_ID else 0
        if rows := self._select("trials", "WHERE id = ?", number):
            return rows[0]
        last = self.last_id()
        hint = f"The ids go up to {last}." if last else "Ask for one first."
        raise InputError(f"There is no trial {trial_id!s:.30}. {hint}")


def _change(row: Row) -> Change:
    kind, summary, details, last_trial, time = row
    return Change(kind, summary, codec.loads(details), last_trial, time)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
