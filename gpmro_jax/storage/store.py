"""A file of trials: opening it, creating it, and transactions on it."""

import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.storage import codec, database, schema
from gpmro_jax.storage.database import DamageError
from gpmro_jax.storage.ledger import Ledger
from gpmro_jax.storage.trials import Trial

_VERSIONS = {"study": 4, "scores": 1}
"""The format in which each kind of file is created, and the newest that is read."""


class Store:
    """An existing file of the given `kind`, such as "study"."""

    def __init__(self, path: str | os.PathLike[str], kind: str) -> None:
        self.path, self._kind = Path(os.path.realpath(path)), kind
        with database.transaction(self.path, write=False, kind=self._kind) as connection:
            if connection.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
                raise DamageError("its pages do not fit together")
            if (own_kind := Ledger(connection).kind()) != kind:
                raise InputError(
                    f"{str(self.path)!r} is a {own_kind} file, but a {kind} file is needed here. "
                    "Open it with the command that made it."
                )
            version = database.version_of(connection)
            database.check_version(self.path, version, _VERSIONS[kind])
            schema.check_tables(connection, version)

    @classmethod
    def create(
        cls,
        path: str | os.PathLike[str],
        kind: str,
        settings: Mapping[str, Any],
        descriptors: Iterable[schema.Row] = (),
    ) -> "Store":
        """A new file, which appears whole or not at all, and never in place of another."""
        text = codec.dumps(settings)

        def fill(connection: sqlite3.Connection) -> None:
            schema.create_tables(connection, _VERSIONS[kind])
            schema.insert(connection, "metadata", (kind, text))
            for row in descriptors:
                schema.insert(connection, "descriptors", row)

        database.create(Path(path).absolute(), _VERSIONS[kind], fill)
        return cls(path, kind)

    @property
    def settings(self) -> dict[str, Any]:
        with self.reading() as ledger:
            return ledger.settings()

    @contextmanager
    def reading(self) -> Iterator[Ledger]:
        """One consistent view. Keep the block short, since writers wait for it."""
        with database.transaction(self.path, write=False, kind=self._kind) as connection:
            yield Ledger(connection)

    @contextmanager
    def writing(self) -> Iterator[Ledger]:
        """The only writer. Its changes are on the disk when the block ends; none if it raises."""
        receipts: list[database.Receipt] = []
        with database.transaction(
            self.path, write=True, kind=self._kind, receipts=receipts
        ) as connection:
            yield Ledger(connection, receipts)

    def trials(self) -> list[Trial]:
        with self.reading() as ledger:
            return ledger.trials()
