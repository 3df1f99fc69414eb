"""A study's file, and the task that it holds at this moment."""

import os
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from gpmro_jax.spaces.outcomes import OutcomeSchema
from gpmro_jax.storage import Ledger, Store, check_not_a_store
from gpmro_jax.storage.trials import Trial, flattened, readings_of

if TYPE_CHECKING:
    from gpmro_jax.spaces.task import Task
    from gpmro_jax.storage.outputs import Output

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
            latest = self._latest = revision, task_of(ledger.settings(), ledger.descriptors())
        return latest[1]

    def results(self, ledger: Ledger) -> OutcomeSchema:
        """As `task.results`, but without loading NumPy unless trials are whole rows."""
        settings = ledger.plain_settings()
        if settings.get("all_conditions"):
            return self.task(ledger).results
        return OutcomeSchema(settings.get("reward"), tuple(settings.get("outcomes", ())))

    def trials(self) -> list[Trial]:
        with self.reading() as ledger:
            return self.readable(ledger, ledger.trials())

    def readable(self, ledger: Ledger, trials: list[Trial]) -> list[Trial]:
        """The trials, with blends that answer both to their name and to their columns."""
        settings = ledger.plain_settings()
        parts = (settings[role].get("product", {}).values() for role in ("decisions", "conditions"))
        may_blend = any(_lists_dicts(part) for own in parts for part in own)
        return in_own_terms(self.task(ledger), trials) if may_blend else trials

    def output(self, path: str | os.PathLike[str], kind: str | None) -> "Output":
        """A file that may replace only this study's own untouched output of the same `kind`."""
        from gpmro_jax.storage.outputs import Output

        check_not_a_store(path, self.path)
        if kind is None:
            return Output(path, None)
        # The study may have been started over, or restored from a backup, since it was exported.
        with self.reading() as ledger:
            known = [(trial.id, readings_of(trial)) for trial in ledger.trials()]
            for old in ledger.corrections():
                outcomes = old.before.get("outcomes", {})
                known.append((old.trial_id, flattened(old.reward, old.censored, outcomes)))
        results = (repr((number, cell)) for number, own in known for cell in own.items())
        return Output(path, f"{kind} of {self.path}", results)


def _lists_dicts(part: Any) -> bool:
    return isinstance(part, dict) and isinstance(part.get("list", [None])[0], dict)


def in_own_terms(task: "Task", trials: Iterable[Trial]) -> list[Trial]:
    """Older versions stored a decision as it was given: 20 for 20.0, and a blend under its name."""
    xs, thetas = task.as_run, task.conditions
    if not (xs.has_blends or thetas.has_blends or any(factor.interval for factor in xs.factors)):
        return list(trials)
    return [
        replace(
            trial,
            decision=xs.find_foreign(trial.decision),
            condition=None if trial.condition is None else thetas.find_foreign(trial.condition),
        )
        for trial in trials
    ]
