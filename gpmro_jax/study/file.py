"""A study's file, and the task that it holds at this moment."""

import os
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from gpmro_jax.storage import Ledger, Store
from gpmro_jax.storage.trials import Trial

if TYPE_CHECKING:
    from gpmro_jax.spaces.task import Task

KIND = "study"


class StudyFile(Store):
    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(path, KIND)
        self._latest: tuple[Hashable, Task] | None = None

    def task(self, ledger: Ledger | None = None) -> "Task":
        """The same object for as long as no process has changed the study."""
        from gpmro_jax.study.settings import task_of

        if ledger is None:
            with self.reading() as ledger:
                return self.task(ledger)
        latest, revision = self._latest, ledger.revision()
        if latest is None or latest[0] != revision:
            latest = self._latest = revision, task_of(ledger.settings())
        return latest[1]


def in_own_terms(task: "Task", trials: Iterable[Trial]) -> list[Trial]:
    """Version 1 stored a continuous decision as it was given, so 20 may stand for 20.0."""
    if not any(factor.interval for factor in task.decisions.factors):
        return list(trials)
    return [replace(trial, decision=task.decisions.find(trial.decision)) for trial in trials]
