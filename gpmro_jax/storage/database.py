"""The SQLite file: creating it in one step, transactions on it, and its failures in plain words."""

import errno
import os
import sqlite3
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path, PurePath
from urllib.parse import quote_from_bytes

from gpmro_jax.errors import InputError

APPLICATION_ID = int.from_bytes(b"GPMR")
NEWEST_VERSION = 4
Receipt = tuple[str, int, int]
"""A written row's table, rowid and checksum."""
_BUSY_SECONDS = 60.0
_LONGEST_NAME = 255 - len("-journal")
_LONGEST_PATH = (259 if os.name == "nt" else 511) - len("-journal")
"""Windows' own limit unless long paths are switched on, and elsewhere SQLite's."""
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
def transaction(
    path: Path, *, write: bool, kind: str = "study", receipts: Sequence[Receipt] = ()
) -> Iterator[sqlite3.Connection]:
    """All of the block's changes are on the disk when it ends, or none if it raises.

    The block adds the rows that it writes to `receipts`, by which a doubtful commit is checked.
    """
    if not os.path.isfile(path):
        if _is_too_long(path):
            raise _too_long(path)
        problem = "is not a file" if os.path.exists(path) else "does not exist"
        raise InputError(f"{str(path)!r} {problem}. Check the name, or create it first.")
    # A connection per transaction is safe across threads and forks, and needs no closing by users.
    with _explained(path, kind=kind), closing(_connect(path)) as connection:
        connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        _check_format(connection, path, kind)
        yield connection
        try:
            connection.execute("COMMIT")
        except sqlite3.DatabaseError as error:
            connection.close()
            if not (_code(error) == sqlite3.SQLITE_IOERR and _was_saved(path, receipts, error)):
                raise


def _was_saved(path: Path, receipts: Sequence[Receipt], error: Exception) -> bool:
    """An I/O error can come after the commit took effect, so the rows are read back."""
    latest = {(table, rowid): checksum for table, rowid, checksum in receipts}
    found = set()
    try:
        with closing(_connect(path)) as connection:
            connection.execute("BEGIN")
            for (table, rowid), checksum in latest.items():
                query = f"SELECT checksum FROM {table} WHERE rowid = ?"
                found.add(connection.execute(query, (rowid,)).fetchone() == (checksum,))
    except sqlite3.DatabaseError as second:
        # A table is missing if the migration that made it was undone.
        found = {False} if "no such table" in str(second) else {True, False}
    if len(found) > 1:
        raise InputError(
            f"The disk failed while {str(path)!r} was being saved ({error}). The change is in the "
            "file either whole or not at all. It is safe to repeat a tell or an import. Look at "
            f"the trials before you repeat anything else. {_NO_ROOM}"
        ) from None
    if found == {True}:
        warnings.warn(
            f"The change is in {str(path)!r}, so do not repeat it. But the disk then reported an "
            f"error ({error}), and a power cut could still undo it. Copy the file to another disk.",
            RuntimeWarning,
            stacklevel=2,
        )
    return found == {True}


def _code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def create(path: Path, version: int, fill: Callable[[sqlite3.Connection], None]) -> None:
    """Build the file under another name, then give it `path` only if that is still free."""
    draft = path.with_name(f".{os.urandom(8).hex()}.tmp")
    # Such a file could be made, but never changed. Windows may allow more, so there it is tried.
    if os.name != "nt" and _is_too_long(Path(os.path.realpath(path))):
        raise _too_long(path)
    try:
        # SQLite would play the journal of a deleted file back into the new one.
        for taken in path, Path(f"{path}-journal"):
            if os.path.lexists(taken):
                raise _taken(taken)
        draft.touch(exist_ok=False)
        with _explained(path, draft), closing(_connect(draft)) as connection:
            connection.execute("PRAGMA journal_mode = MEMORY")
            connection.execute("BEGIN")
            connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {version}")
            fill(connection)
            connection.execute("COMMIT")
        _publish(draft, path)
    except FileExistsError:
        raise _taken(path) from None
    except OSError as error:
        if error.errno == errno.ENAMETOOLONG or (_is_too_long(path) and path.parent.is_dir()):
            raise _too_long(path) from None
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


def version_of(connection: sqlite3.Connection) -> int:
    return connection.execute("PRAGMA user_version").fetchone()[0]


def check_version(path: Path, version: int, newest: int) -> None:
    if version > newest:
        raise InputError(
            f"{str(path)!r} has format version {version}, which is newer than the {newest} that "
            "this gpmro-jax reads. Upgrade gpmro-jax."
        )
    if version < 1:
        raise DamageError("it has no format version")


def address(path: PurePath) -> str:
    """SQLite refuses a host in a URI, so a network path keeps its server in the path."""
    text = path.as_posix()
    return f"file://{quote_from_bytes(os.fsencode('/' * (text[0] != '/') + text), '/:')}?mode=rw"


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(
        address(path), timeout=_BUSY_SECONDS, isolation_level=None, uri=True
    )
    try:
        # A rollback journal commits by being deleted; only EXTRA waits for that to reach the disk.
        connection.execute("PRAGMA synchronous = EXTRA")
        # On macOS a plain sync stops at the drive's own cache.
        connection.execute("PRAGMA fullfsync = ON")
        connection.execute("PRAGMA trusted_schema = OFF")
    except BaseException:
        connection.close()
        raise
    return connection


def _check_format(connection: sqlite3.Connection, path: Path, kind: str) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise _foreign(path, kind)
    check_version(path, version_of(connection), NEWEST_VERSION)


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
            if sys.platform == "darwin":
                import fcntl

                fcntl.fcntl(folder, fcntl.F_FULLFSYNC)
        finally:
            os.close(folder)


@contextmanager
def _explained(path: Path, draft: Path | None = None, kind: str = "study") -> Iterator[None]:
    try:
        yield
    except (sqlite3.DatabaseError, DamageError, UnicodeDecodeError) as error:
        code = _code(error)
        if code == sqlite3.SQLITE_NOTADB:
            raise _foreign(path, kind) from None
        if code == sqlite3.SQLITE_CANTOPEN and any(map(_is_too_long, (path, draft or path))):
            raise _too_long(path) from None
        if code in _CAUSES:
            raise InputError(
                f"{str(path)!r} cannot be used ({error}), and nothing was changed. {_CAUSES[code]}"
            ) from None
        or_import = ", or import an export of it into a new study" if kind == "study" else ""
        raise InputError(
            f"{str(path)!r} is damaged ({error!s:.100}), and nothing was changed. Restore it from "
            f"a copy{or_import}."
        ) from None


def _is_too_long(path: Path) -> bool:
    name, whole = (len(t if os.name == "nt" else os.fsencode(t)) for t in (path.name, str(path)))
    return name > _LONGEST_NAME or whole > _LONGEST_PATH


def _too_long(path: Path) -> InputError:
    return InputError(
        f"The path of {path.name!r:.60} is too long, and nothing was changed. Keep the file's name "
        f"within {_LONGEST_NAME} bytes and its whole path well within {_LONGEST_PATH}: use a "
        "shorter name, or a folder nearer the top."
    )


def _foreign(path: Path, kind: str) -> InputError:
    return InputError(
        f"{str(path)!r} is not a {kind} file of gpmro, or its start is damaged. Check the name "
        "and the order of the arguments."
    )


def _taken(path: Path) -> InputError:
    return InputError(f"{str(path)!r} already exists and is never overwritten. Use another name.")
