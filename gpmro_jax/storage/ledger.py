"""A file's settings, its trials, and the record of what became of both, within one transaction."""

import json
import math
import numbers
import sqlite3
import struct
from collections.abc import Hashable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.storage import codec, schema
from gpmro_jax.storage.database import DamageError, version_of
from gpmro_jax.storage.records import Change, ChangeKind, Correction
from gpmro_jax.storage.schema import Row
from gpmro_jax.storage.trials import LARGEST_REWARD, Side, Trial, TrialState, as_typed

LARGEST_ID = 2**53


class Ledger:
    """A file of version 1 reads as one of version 2, and becomes one when a write needs that."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        self._is_old = version_of(connection) == 1

    def kind(self) -> str:
        return self._metadata()[0]

    def settings(self) -> dict[str, Any]:
        return codec.loads(self._metadata()[1])

    def plain_settings(self) -> dict[str, Any]:
        """With users' values left as tagged JSON, so that reading them loads no NumPy."""
        return json.loads(self._metadata()[1])

    def revision(self) -> Hashable:
        """Differs whenever the settings do."""
        changes = 0 if self._is_old else self._one("SELECT count(*) FROM changes")
        return changes, self._one("SELECT max(checksum) FROM metadata")

    def trials(self, after: int = 0) -> list[Trial]:
        """Those with an id above `after`, in order."""
        return list(map(_trial, self._select("trials", "WHERE id > ?", after)))

    def imported_ids(self) -> set[int]:
        """The trials that were not asked for."""
        return {row[0] for row in self._select("trials", "WHERE imported")}

    def corrections(self) -> list[Correction]:
        return list(map(_correction, self._select("corrections")))

    def changes(self) -> list[Change]:
        return [] if self._is_old else list(map(_change, self._select("changes")))

    def last_id(self) -> int:
        return self._one("SELECT max(id) FROM trials") or 0

    def add(self, trial: Trial, *, imported: bool = False) -> Trial:
        """Store a trial under its own id, which must be free, or under the next one if it is 0."""
        reward, censored = _checked_result(trial.state, trial.reward, trial.censored)
        number, payoffs = trial.id or self.last_id() + 1, trial.payoffs
        if self._select("trials", "WHERE id = ?", number):
            raise InputError(f"There is a trial {number} already.")
        pair = codec.dumps(trial.decision), codec.dumps(trial.condition)
        packed = None if payoffs is None else struct.pack(f"<{len(payoffs)}d", *payoffs)
        row = (number, *pair, trial.state, reward, packed, int(imported), censored)
        self._insert("trials", row)
        return _trial(row)

    def settle(
        self,
        trial_id: int,
        state: TrialState,
        reward: float | None = None,
        correct: bool = False,
        censored: Side | None = None,
    ) -> Trial:
        """Give a trial its outcome. Repeating it changes nothing.

        Changing a finished trial, back to pending too, takes `correct` and stays on record.
        """
        (reward, censored), row = _checked_result(state, reward, censored), self._row(trial_id)
        old = _trial(row)
        if (old.state, old.reward, old.censored) == (state, reward, censored):
            return old
        if old.state != "pending":
            if not correct:
                outcome = as_typed(old.state, old.reward, old.censored)
                raise InputError(
                    f"Trial {old.id} is already {'completed with ' * (old.reward is not None)}"
                    f"{outcome}. To change that on purpose, pass --correct (in Python, "
                    "correct=True)."
                )
            self._insert("corrections", (old.id, old.state, old.reward, _now(), old.censored))
        self._insert("trials", (*row[:3], state, reward, *row[5:7], censored))
        return replace(old, state=state, reward=reward, censored=censored)

    def change(
        self, kind: ChangeKind, summary: str, details: Mapping[str, Any], **settings: Any
    ) -> Change:
        """Replace these settings, and put that on record."""
        self._migrate()
        self.annotate(**settings)
        row = kind, summary, codec.dumps(details), self.last_id(), _now()
        schema.insert(self._connection, "changes", row)
        return _change(row)

    def annotate(self, **settings: Any) -> None:
        """Replace settings that are not worth a migration. A file of version 1 goes without."""
        if not self._is_old:
            metadata = self.kind(), codec.dumps(self.settings() | settings)
            self._connection.execute("DELETE FROM metadata")
            schema.insert(self._connection, "metadata", metadata)

    def _migrate(self) -> None:
        if self._is_old:
            schema.migrate(self._connection)
            self._is_old = False

    def _select(self, table: str, where: str = "", *values: int) -> list[Row]:
        rows = schema.select(self._connection, table, where, *values)
        return [(*row, None) for row in rows] if self._is_old else rows

    def _insert(self, table: str, row: Row) -> None:
        """The row's last field is `censored`, which version 1 lacks."""
        if row[-1] is not None:
            self._migrate()
        schema.insert(self._connection, table, row[:-1] if self._is_old else row)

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


def _checked_result(
    state: TrialState, reward: Any, censored: Side | None
) -> tuple[float | None, Side | None]:
    if state != "completed":
        return None, None
    # Unlike `item`, `tolist` does not turn a masked value into 0.
    value = reward.tolist() if getattr(reward, "ndim", None) == 0 else reward
    size: Any = abs(value) if isinstance(value, numbers.Real) else math.nan
    if not size <= LARGEST_REWARD:
        raise InputError(
            f"A reward is a finite number of size at most {LARGEST_REWARD:g}, not {reward!r:.60}. "
            "If the trial gave no result, mark it as failed."
        )
    return float(value) + 0.0, censored  # SQLite drops the sign of -0.0.


def _trial(row: Row) -> Trial:
    number, decision, condition, state, reward, packed, _, censored = row
    payoffs = None if packed is None else struct.unpack(f"<{len(packed) // 8}d", packed)
    pair = codec.loads(decision), codec.loads(condition)
    return Trial(number, *pair, state, reward, payoffs, censored)


def _correction(row: Row) -> Correction:
    correction = Correction(*row[:4])
    correction.censored = row[4]
    return correction


def _change(row: Row) -> Change:
    kind, summary, details, last_trial, time = row
    return Change(kind, summary, codec.loads(details), last_trial, time)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
