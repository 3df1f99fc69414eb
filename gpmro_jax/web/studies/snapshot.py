"""A study as of one moment, and several calls on it as one transaction."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cached_property
from pathlib import Path

from gpmro_jax.storage import Ledger
from gpmro_jax.study.file import StudyFile
from gpmro_jax.study.imports import imports_of, standing_corrections
from gpmro_jax.study.outcomes import read_as_of
from gpmro_jax.study.sheets import Layout
from gpmro_jax.study.study import Study
from gpmro_jax.study.words import Words


class Snapshot:
    def __init__(self, study: Study) -> None:
        with study.store.reading() as ledger:
            self.task = study.store.task(ledger)
            self.trials = study.store.readable(ledger, ledger.trials())
            self.changes, self.corrections = ledger.changes(), ledger.corrections()
            self.meanings, self._revision = read_as_of(ledger), ledger.revision()
            self.edits = standing_corrections(ledger)
            self.imports, settings = imports_of(ledger), ledger.plain_settings()
        self.token, self.is_archived = settings.get("token", ""), settings.get("archived", False)
        self.last_id = self.trials[-1].id if self.trials else 0
        undone = {number for own in self.imports if own.is_undone for number in own.added}
        self.undone = {t.id for t in self.trials if t.id in undone and t.state == "withdrawn"}
        """The trials that are on record only because an import was undone."""
        self.counted = [trial for trial in self.trials if trial.id not in self.undone]
        self.pending = [trial for trial in self.trials if trial.state == "pending"]
        self.states = Counter("earlier" if t.earlier else t.state for t in self.counted)

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.task)

    @cached_property
    def words(self) -> Words:
        return Words.of(self.task)

    @cached_property
    def version(self) -> str:
        """Differs whenever anything in the file does."""
        return digest([self._revision, len(self.corrections), *map(vars, self.trials)])


def digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode(errors="backslashreplace")).hexdigest()[:20]


class _JoinedFile(StudyFile):
    """All that is read or written belongs to a transaction that is open already."""

    ledger: Ledger

    def reading(self) -> AbstractContextManager[Ledger]:  # type: ignore[override]
        return nullcontext(self.ledger)

    writing = reading  # type: ignore[assignment]


class _RehearsedError(Exception):
    """Rolls a transaction back."""


@contextmanager
def transaction(path: Path, *, keep: bool) -> Iterator[Study]:
    """A study that no one else can change during the block. Without `keep`, all is then undone.

    So a preview is the real change, rehearsed, and cannot differ from it.
    """
    study = Study(path)
    file, joined = study.store, _JoinedFile(path)
    with suppress(_RehearsedError), file.writing() as joined.ledger:
        study.store = joined
        yield study
        if not keep:
            raise _RehearsedError
