"""The SQLite file: creating it in one step, transactions on it, and its failures in plain words."""

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from gpmro_jax.errors import InputError

APPLICATION_ID = int.from_bytes(b"GPMR")
FORMAT_VERSION = 1
_BUSY_SECONDS = 60.0
_NO_ROOM = "The disk is full or failing. Free some space and try again."
_NO_ACCESS = "The file or its folder is read-only or closed to you. Check the permissions of both."
_CAUSES = {
    sqlite3.SQLITE_BUSY: "Another program keeps it locked. Close that program and try again.",
    sqlite3.SQLITE_CANTOPEN: _NO_ACCESS,
    sqlite3.SQLITE_FULL: _NO_ROOM,
    sqlite3.SQLITE_IOERR: _NO_ROOM,
    sqlite3.SQLITE_PERM: _NO_ACCESS,
    sqlite3.SQLITE_READONLY: _NO_ACCESS,
}


class DamageError(Exception):
    """Raised inside a transaction when what was read cannot be what was written."""


@contextmanager
def transaction(path: Path, *, write: bool) -> Iterator[sqlite3.Connection]:
    """All of the block's changes are on the disk when it ends, or none if it raises."""
    if not path.is_file():
        problem = "is not a file" if path.exists() else "does not exist"
        raise InputError(f"{str(path)!r} {problem}. Check the name, or create it first.")
    # A connection per transaction is safe across threads and forks, and needs no closing by users.
    with _explained(path), closing(_connect(path)) as connection:
        connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        _check_format(connection, path)
        yield connection
        connection.execute("COMMIT")


def create(path: Path, fill: Callable[[sqlite3.Connection], None]) -> None:
    """Build the file under another name, then give it `path` only if that is still free."""
    draft = path.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        # SQLite would play the journal of a deleted file back into the new one.
        for taken in path, Path(f"{path}-journal"):
            if os.path.lexists(taken):
                raise _taken(taken)
        draft.touch(exist_ok=False)
        with _explained(path), closing(_connect(draft)) as connection:
            connection.execute("PRAGMA journal_mode = MEMORY")
            connection.execute("BEGIN")
            connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            fill(connection)
            connection.execute("COMMIT")
        _publish(draft, path)
    except FileExistsError:
        raise _taken(path) from None
    except OSError as error:
        raise InputError(
            f"{str(path)!r} cannot be created: {error.strerror}. Choose a folder that exists, has "
            "room and is not read-only."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def check_not_a_store(target: str | os.PathLike[str], own: Path) -> None:
    """Refuse a name for output that would replace the store `own`, or any other."""
    is_store = os.path.realpath(target) == f"{own}-journal"
    if os.path.isfile(target):
        # Closing a file drops this process's SQLite locks on it, so `own` is never opened here.
        is_store = is_store or os.path.samefile(target, own)
        if not is_store:
            with suppress(OSError), open(target, "rb") as file:
                is_store = file.read(72)[68:] == APPLICATION_ID.to_bytes(4)
    if is_store:
        raise InputError(f"{os.fspath(target)!r} holds a study's data. Write to another file.")


def _connect(path: Path) -> sqlite3.Connection:
    address = f"{path.as_uri()}?mode=rw"
    connection = sqlite3.connect(address, timeout=_BUSY_SECONDS, isolation_level=None, uri=True)
    try:
        # A rollback journal commits by being deleted; only EXTRA waits for that to reach the disk.
        connection.execute("PRAGMA synchronous = EXTRA")
        connection.execute("PRAGMA trusted_schema = OFF")
    except BaseException:
        connection.close()
        raise
    return connection


def _check_format(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise _foreign(path)
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT_VERSION:
        raise InputError(
            f"{str(path)!r} has format version {version}, which is newer than the "
            f"{FORMAT_VERSION} that this gpmro-jax reads. Upgrade gpmro-jax."
        )
    if version < 1:
        raise DamageError("it has no format version")


def _publish(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except FileExistsError:
        raise
    except OSError:  # FAT and some network drives have no hard links: claim the name, then fill it.
        path.touch(exist_ok=False)
        draft.replace(path)
    with suppress(OSError):  # Windows cannot sync a folder.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.DatabaseError, DamageError, UnicodeDecodeError) as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_NOTADB:
            raise _foreign(path) from None
        if code in _CAUSES:
            raise InputError(
                f"{str(path)!r} cannot be used ({error}), and nothing was changed. {_CAUSES[code]}"
            ) from None
        raise InputError(
            f"{str(path)!r} is damaged ({error!s:.100}), and nothing was changed. Restore it from "
            "a copy, or import an export of it into a new study."
        ) from None


def _foreign(path: Path) -> InputError:
    return InputError(
        f"{str(path)!r} is not a study file of gpmro, or its start is damaged. Check the name "
        "and the order of the arguments."
    )


def _taken(path: Path) -> InputError:
    return InputError(f"{str(path)!r} already exists and is never overwritten. Use another name.")
