"""A file's settings, its trials, and the record of their corrections."""

import math
import numbers
import os
import sqlite3
import struct
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from gpmro_jax.errors import InputError
from gpmro_jax.storage import codec, database
from gpmro_jax.storage.database import DamageError
from gpmro_jax.storage.trials import LARGEST_REWARD, Trial, TrialState

LARGEST_ID = 2**53
_TABLES = (
    "CREATE TABLE metadata (kind TEXT, settings TEXT, checksum INTEGER)",
    """CREATE TABLE trials (
        id INTEGER PRIMARY KEY, decision TEXT, condition TEXT, state TEXT, reward REAL,
        payoffs BLOB, imported INTEGER, checksum INTEGER)""",
    """CREATE TABLE corrections (
        trial_id INTEGER, state TEXT, reward REAL, time TEXT, checksum INTEGER)""",
)


class Correction(NamedTuple):
    """What a finished trial said until it was corrected, at `time` (UTC, ISO 8601)."""

    trial_id: int
    state: TrialState
    reward: float | None
    time: str


class Store:
    """An existing file of the given `kind`, such as "study"."""

    def __init__(self, path: str | os.PathLike[str], kind: str) -> None:
        self.path = Path(os.path.realpath(path))
        with database.transaction(self.path, write=False) as connection:
            if connection.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                raise DamageError("its pages do not fit together")
            # With one letter of `PRIMARY KEY` changed, the trials would just seem to be gone.
            stored = connection.execute("SELECT sql FROM sqlite_master").fetchall()
            if any(own.split() not in [str(sql).split() for (sql,) in stored] for own in _TABLES):
                raise DamageError("its tables are not defined as they were written")
            rows = _select(connection, "metadata")
            if len(rows) != 1:
                raise DamageError("its settings are missing")
        own_kind, self._settings = rows[0]
        if own_kind != kind:
            raise InputError(
                f"{str(self.path)!r} is a {own_kind} file, but a {kind} file is needed here. "
                "Open it with the command that made it."
            )

    @classmethod
    def create(
        cls, path: str | os.PathLike[str], kind: str, settings: Mapping[str, Any]
    ) -> "Store":
        """A new file, which appears whole or not at all, and never in place of another."""
        text = codec.dumps(settings)

        def fill(connection: sqlite3.Connection) -> None:
            for statement in _TABLES:
                connection.execute(statement)
            _insert(connection, "metadata", (kind, text))

        database.create(Path(path).absolute(), fill)
        return cls(path, kind)

    @property
    def settings(self) -> dict[str, Any]:
        return codec.loads(self._settings)

    @contextmanager
    def reading(self) -> Iterator["Ledger"]:
        """One consistent view. Keep the block short, since writers wait for it."""
        with database.transaction(self.path, write=False) as connection:
            yield Ledger(connection)

    @contextmanager
    def writing(self) -> Iterator["Ledger"]:
        """The only writer. Its changes are on the disk when the block ends; none if it raises."""
        with database.transaction(self.path, write=True) as connection:
            yield Ledger(connection)

    def trials(self) -> list[Trial]:
        with self.reading() as ledger:
            return ledger.trials()


class Ledger:
    """The trials, within one transaction."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def trials(self, after: int = 0) -> list[Trial]:
        """Those with an id above `after`, in order."""
        return list(map(_trial, _select(self._connection, "trials", "WHERE id > ?", after)))

    def imported_ids(self) -> set[int]:
        """The trials that were not asked for."""
        return {row[0] for row in _select(self._connection, "trials", "WHERE imported")}

    def corrections(self) -> list[Correction]:
        return [Correction(*row) for row in _select(self._connection, "corrections")]

    def last_id(self) -> int:
        return self._connection.execute("SELECT max(id) FROM trials").fetchone()[0] or 0

    def add(self, trial: Trial, *, imported: bool = False) -> Trial:
        """Store a trial under its own id, which must be free, or under the next one if it is 0."""
        reward = _checked_reward(trial.state, trial.reward)
        number, payoffs = trial.id or self.last_id() + 1, trial.payoffs
        if _select(self._connection, "trials", "WHERE id = ?", number):
            raise InputError(f"There is a trial {number} already.")
        pair = codec.dumps(trial.decision), codec.dumps(trial.condition)
        packed = None if payoffs is None else struct.pack(f"<{len(payoffs)}d", *payoffs)
        row = (number, *pair, trial.state, reward, packed, int(imported))
        _insert(self._connection, "trials", row)
        return _trial(row)

    def settle(
        self, trial_id: int, state: TrialState, reward: float | None = None, correct: bool = False
    ) -> Trial:
        """Give a trial its outcome. Repeating it changes nothing.

        Changing a finished trial, back to pending too, takes `correct` and stays on record.
        """
        reward, row = _checked_reward(state, reward), self._row(trial_id)
        old = _trial(row)
        if (old.state, old.reward) == (state, reward):
            return old
        if old.state != "pending":
            if not correct:
                outcome = old.state if old.reward is None else f"completed with {old.reward!r}"
                raise InputError(
                    f"Trial {old.id} is already {outcome}. To change that on purpose, pass "
                    "--correct (in Python, correct=True)."
                )
            now = datetime.now(UTC).isoformat(timespec="seconds")
            _insert(self._connection, "corrections", (old.id, old.state, old.reward, now))
        _insert(self._connection, "trials", (*row[:3], state, reward, *row[5:]))
        return replace(old, state=state, reward=reward)

    def _row(self, trial_id: Any) -> tuple[Any, ...]:
        if isinstance(trial_id, bool) or not isinstance(trial_id, numbers.Integral):
            raise InputError(f"A trial's id is a whole number, not {trial_id!r:.60}.")
        number = int(trial_id) if abs(int(trial_id)) <= 2 * LARGEST_ID else 0
        if rows := _select(self._connection, "trials", "WHERE id = ?", number):
            return rows[0]
        last = self.last_id()
        hint = f"The ids go up to {last}." if last else "Ask for one first."
        raise InputError(f"There is no trial {trial_id!s:.30}. {hint}")


def _checked_reward(state: TrialState, reward: Any) -> float | None:
    if state != "completed":
        return None
    if getattr(reward, "ndim", None) == 0:
        reward = reward.item()
    size: Any = abs(reward) if isinstance(reward, numbers.Real) else math.nan
    if not size <= LARGEST_REWARD:
        raise InputError(
            f"A reward is a finite number of size at most {LARGEST_REWARD:g}, not {reward!r:.60}. "
            "If the trial gave no result, mark it as failed."
        )
    return float(reward) + 0.0  # SQLite drops the sign of -0.0.


def _trial(row: tuple[Any, ...]) -> Trial:
    number, decision, condition, state, reward, packed, _ = row
    payoffs = None if packed is None else struct.unpack(f"<{len(packed) // 8}d", packed)
    return Trial(number, codec.loads(decision), codec.loads(condition), state, reward, payoffs)


def _checksum(row: tuple[Any, ...]) -> int:
    """SQLite checks the file's structure, but would not notice a changed digit."""
    fields = (field if isinstance(field, bytes) else str(field).encode() for field in row)
    return zlib.crc32(b"\0".join(fields))


def _insert(connection: sqlite3.Connection, table: str, row: tuple[Any, ...]) -> None:
    marks = ", ".join("?" * (len(row) + 1))
    connection.execute(f"INSERT OR REPLACE INTO {table} VALUES ({marks})", (*row, _checksum(row)))


def _select(
    connection: sqlite3.Connection, table: str, where: str = "", *values: int
) -> list[tuple[Any, ...]]:
    cursor = connection.execute(f"SELECT * FROM {table} {where} ORDER BY rowid", values)
    rows = cursor.fetchall()
    # One bit turns text into a blob of the same bytes, which has the same checksum.
    for (name, *_), column in zip(cursor.description, zip(*rows, strict=True), strict=False):
        if (str if name == "payoffs" else bytes) in map(type, column):
            raise DamageError(f"a {name} in its {table} has changed its type")
    if any(_checksum(row[:-1]) != row[-1] for row in rows):
        raise DamageError(f"a row of its {table} fails the checksum")
    return [row[:-1] for row in rows]
