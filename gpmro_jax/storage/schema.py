"""The tables of each format version, their checked rows, and the step from one to the next."""

import sqlite3
import zlib
from typing import Any

from gpmro_jax.storage.database import NEWEST_VERSION, DamageError, Receipt, version_of

Row = tuple[Any, ...]
_METADATA = "CREATE TABLE metadata (kind TEXT, settings TEXT, checksum INTEGER)"
_CHANGES = """CREATE TABLE changes (
        kind TEXT, summary TEXT, details TEXT, last_trial INTEGER, time TEXT, checksum INTEGER)"""
_TABLES = {
    1: (
        _METADATA,
        """CREATE TABLE trials (
        id INTEGER PRIMARY KEY, decision TEXT, condition TEXT, state TEXT, reward REAL,
        payoffs BLOB, imported INTEGER, checksum INTEGER)""",
        """CREATE TABLE corrections (
        trial_id INTEGER, state TEXT, reward REAL, time TEXT, checksum INTEGER)""",
    ),
    2: (
        _METADATA,
        """CREATE TABLE trials (
        id INTEGER PRIMARY KEY, decision TEXT, condition TEXT, state TEXT, reward REAL,
        payoffs BLOB, imported INTEGER, censored TEXT, checksum INTEGER)""",
        """CREATE TABLE corrections (
        trial_id INTEGER, state TEXT, reward REAL, time TEXT, censored TEXT, checksum INTEGER)""",
        _CHANGES,
    ),
    3: (
        _METADATA,
        """CREATE TABLE trials (
        id INTEGER PRIMARY KEY, decision TEXT, condition TEXT, state TEXT, reward REAL,
        payoffs BLOB, imported INTEGER, censored TEXT, details TEXT, checksum INTEGER)""",
        """CREATE TABLE corrections (
        trial_id INTEGER, state TEXT, reward REAL, time TEXT, censored TEXT, details TEXT,
        checksum INTEGER)""",
        _CHANGES,
        "CREATE TABLE descriptors (about TEXT, numbers BLOB, checksum INTEGER)",
    ),
}
_TABLES[4] = _TABLES[3]
"""Version 4 holds more in its settings and details, which a reader of version 3 would miss."""
_BLOBS = ("payoffs", "numbers")


def create_tables(connection: sqlite3.Connection, version: int) -> None:
    for statement in _TABLES[version]:
        connection.execute(statement)


def check_tables(connection: sqlite3.Connection, version: int) -> None:
    """With one letter of `PRIMARY KEY` changed, the trials would just seem to be gone."""
    stored = [str(sql).split() for (sql,) in connection.execute("SELECT sql FROM sqlite_master")]
    if any(own.split() not in stored for own in _TABLES[version]):
        raise DamageError("its tables are not defined as they were written")


def migrate(connection: sqlite3.Connection) -> None:
    """From any older version to the newest, inside the transaction of the change that needs it."""
    version = version_of(connection)
    # Reading checks each old checksum, so that no damage is given a new one.
    rows = {table: select(connection, table) for table in ("trials", "corrections")}
    for table in rows:
        connection.execute(f"DROP TABLE {table}")
    for statement in _TABLES[NEWEST_VERSION]:
        if statement not in _TABLES[version]:
            connection.execute(statement)
    for table, kept in rows.items():
        for row in kept:
            insert(connection, table, (*row, *lacking(version)))
    connection.execute(f"PRAGMA user_version = {NEWEST_VERSION}")


def lacking(version: int) -> Row:
    """Blanks for the last fields of a trial or a correction. Versions 2 and 3 each added one."""
    return (None,) * max(3 - version, 0)


def insert(connection: sqlite3.Connection, table: str, row: Row) -> Receipt:
    marks, checksum = ", ".join("?" * (len(row) + 1)), _checksum(row)
    query = f"INSERT OR REPLACE INTO {table} VALUES ({marks})"
    return table, connection.execute(query, (*row, checksum)).lastrowid or 0, checksum


def select(connection: sqlite3.Connection, table: str, where: str = "", *values: int) -> list[Row]:
    cursor = connection.execute(f"SELECT * FROM {table} {where} ORDER BY rowid", values)
    rows = cursor.fetchall()
    # One bit turns text into a blob of the same bytes, which has the same checksum.
    for (name, *_), column in zip(cursor.description, zip(*rows, strict=True), strict=False):
        if (str if name in _BLOBS else bytes) in map(type, column):
            raise DamageError(f"a {name} in its {table} has changed its type")
    if any(_checksum(row[:-1]) != row[-1] for row in rows):
        raise DamageError(f"a row of its {table} fails the checksum")
    return [row[:-1] for row in rows]


def _checksum(row: Row) -> int:
    """SQLite checks the file's structure, but would not notice a changed digit."""
    fields = (field if isinstance(field, bytes) else str(field).encode() for field in row)
    return zlib.crc32(b"\0".join(fields))
