"""`Study`: ask for trials and tell their results, over weeks and from many processes."""

import numbers
import os
import threading
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpmro_jax.errors import InputError
from gpmro_jax.storage import Correction, Store, check_not_a_store
from gpmro_jax.storage.trials import Trial, TrialState

# NumPy, JAX and matplotlib load where they are needed, so that `tell` starts at once.
if TYPE_CHECKING:
    from gpmro_jax.search.result import Result
    from gpmro_jax.search.trip import Search
    from gpmro_jax.spaces.task import Task

_KIND = "study"


class Study:
    """A search kept in one file. Each change is on the disk before its call returns.

    `Study(path)` opens a file made by `Study.create` or `gpmro init`. There is nothing to close.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.store = Store(path, _KIND)
        self._search_lock = threading.Lock()

    @classmethod
    def create(
        cls,
        path: str | os.PathLike[str],
        decisions: Any,
        conditions: Any,
        *,
        seed: int = 0,
        minimize: bool = False,
        algorithm: str = "equilibrium",
        chi: float = 1.0,
        prior: Any = None,
        bounds: tuple[float | None, float | None] | None = None,
        noise_std: float | None = None,
    ) -> "Study":
        """Start a study in a new file. The arguments are those of `optimize`.

        Entries are made of text, numbers, booleans, None, lists, tuples, dicts and arrays.
        """
        from gpmro_jax.study.settings import settings_of

        settings = settings_of(
            decisions,
            conditions,
            seed=seed,
            minimize=minimize,
            algorithm=algorithm,
            chi=chi,
            prior=prior,
            bounds=bounds,
            noise_std=noise_std,
        )
        Store.create(path, _KIND, settings)
        return cls(path)

    @cached_property
    def task(self) -> "Task":
        """The decisions, conditions and options that the study was created with."""
        from gpmro_jax.study.settings import task_of

        return task_of(self.store.settings)

    @property
    def trials(self) -> list[Trial]:
        """Every trial, by id, as the file has it now."""
        return self.store.trials()

    @property
    def corrections(self) -> list[Correction]:
        """The outcomes that were replaced, oldest first."""
        with self.store.reading() as ledger:
            return ledger.corrections()

    def ask(self, count: int = 1) -> list[Trial]:
        """New pending trials, chosen with those already pending in mind.

        There are fewer than `count` only if failures have ruled out every decision, or if
        `noise_std` is 0 and every pair has been asked for.
        """
        from gpmro_jax.study.asking import hand_out

        if isinstance(count, bool) or not isinstance(count, numbers.Integral) or count < 1:
            raise InputError(f"count must be a whole number, 1 or more, not {count!r:.60}.")
        with self._search_lock:
            return hand_out(self.store, self._search.propose, int(count))

    def tell(self, id: int, reward: float, correct: bool = False) -> Trial:
        """Record a result. Repeating it is harmless; changing a finished trial takes `correct`."""
        return self._settle(id, "completed", reward, correct)

    def fail(self, id: int, correct: bool = False) -> Trial:
        """Record that a trial gave no result. Decisions that keep failing are ruled out."""
        return self._settle(id, "failed", None, correct)

    def withdraw(self, id: int, correct: bool = False) -> Trial:
        """Take a trial back. The model ignores it, and its pair may be asked for again."""
        return self._settle(id, "withdrawn", None, correct)

    def add(self, results: Iterable[Sequence[Any]]) -> list[Trial]:
        """Record (decision, condition, reward) triples that were not asked for, all or none.

        Each becomes a new trial. A reward of None is a failure.
        """
        from gpmro_jax.study.asking import check_room

        trials = []
        for result in results:
            if not (isinstance(result, tuple | list) and len(result) == 3):
                raise InputError(
                    f"add takes a list of (decision, condition, reward), but got {result!r:.60}."
                )
            pair = self.task.decisions.find(result[0]), self.task.conditions.find(result[1])
            state: TrialState = "failed" if result[2] is None else "completed"
            trials.append(Trial(0, *pair, state, result[2]))
        with self.store.writing() as ledger:
            check_room(len(ledger.trials()), len(trials))
            return [ledger.add(trial, imported=True) for trial in trials]

    def result(self, history: bool = False) -> "Result":
        """What to do, given the results so far.

        With `history`, the model is also fitted at earlier points, for the certificate's figure.
        """
        return self._result(self.trials, history)

    def report(self, path: str | os.PathLike[str], total: int | None = None) -> Path:
        """Write one self-contained HTML file, with whole counts out of `total` if it is given."""
        from gpmro_jax.study.report import write_report

        check_not_a_store(path, self.store.path)
        with self.store.reading() as ledger:
            trials, corrections = ledger.trials(), ledger.corrections()
        result = self._result(trials, history=True)
        write_report(path, self.store.path.stem, self.task, result, trials, corrections, total)
        return Path(path)

    @cached_property
    def _search(self) -> "Search":
        from gpmro_jax.search.trip import Search

        return Search(self.task)

    def _result(self, trials: Sequence[Trial], history: bool) -> "Result":
        with self._search_lock:
            points = self._search.history(trials) if history else []
            return replace(self._search.result(trials), history=points)

    def _settle(self, id: int, state: TrialState, reward: float | None, correct: bool) -> Trial:
        with self.store.writing() as ledger:
            return ledger.settle(id, state, reward, correct)

    def __reduce__(self) -> tuple[type["Study"], tuple[Path]]:
        """A worker process gets the path and opens the file for itself."""
        return type(self), (self.store.path,)

    def __repr__(self) -> str:
        return f"Study({str(self.store.path)!r})"
