"""The half of `Study` that changes nothing: what the file holds, and what follows from it."""

import os
import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpmro_jax.storage import Change, Correction
from gpmro_jax.storage.trials import Trial
from gpmro_jax.study.file import StudyFile, in_own_terms
from gpmro_jax.wording.messages import PYTHON, Reader

# NumPy, JAX and matplotlib load where they are needed, so that `tell` starts at once.
if TYPE_CHECKING:
    from gpmro_jax.search.predict import Prediction
    from gpmro_jax.search.result import Result
    from gpmro_jax.search.search import Search
    from gpmro_jax.spaces.task import Task
    from gpmro_jax.study.predictions import PredictedPair


class StudyView:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.store = StudyFile(path)
        self._search: tuple[Task, Search] | None = None
        self._search_lock = threading.Lock()

    @property
    def task(self) -> "Task":
        """The decisions, conditions, goal and options, as the file has them now."""
        return self.store.task()

    @property
    def trials(self) -> list[Trial]:
        """Every trial, by id, as the file has it now."""
        return self.store.trials()

    @property
    def corrections(self) -> list[Correction]:
        """The outcomes that were replaced, oldest first."""
        with self.store.reading() as ledger:
            return ledger.corrections()

    @property
    def changes(self) -> list[Change]:
        """What was added, retired or restored, and each new goal, oldest first."""
        with self.store.reading() as ledger:
            return ledger.changes()

    def result(self, history: bool = False, **goal: Any) -> "Result":
        """What to do, given the results so far.

        Args:
            history: Also fit the model at earlier points, for the certificate's figure.
            goal: `relative`, `threshold`, `tail`, `chi`, `prior`, `at_most` or `best_of`, in place
                of the stored ones, for this answer only. None clears one, and `worst_case=True`
                clears all but `prior` and `limits`. `limits` replaces those of the outcomes that it
                names, and `limits=None` clears them all.
        """
        return self._standing(goal, history)[2]

    def predict(self) -> list["PredictedPair"]:
        """For each pair: `decision`, `condition`, `estimate`, `lower`, `upper` and `results`.

        For continuous decisions, those are the values tried and the present candidates. Over a
        range, the conditions are some spread points and the hardest ones.
        """
        from gpmro_jax.study.predictions import pairs_of, required

        trials = self.trials  # First, since the task may grow meanwhile but never shrinks.
        return list(pairs_of(required(self._prediction(self.task, trials))))

    def report(
        self,
        path: str | os.PathLike[str],
        total: int | None = None,
        *,
        reader: Reader = PYTHON,
        **goal: Any,
    ) -> Path:
        """Write one self-contained HTML file, with whole counts out of `total` if it is given.

        `goal` is as in `result`. An existing file is refused, unless it is this study's report, as
        last written. `reader` words its advice.
        """
        from gpmro_jax.study.report import render_report

        output = self.store.output(path, "report")
        task, trials, result = self._standing(goal, history=True)
        prediction = self._prediction(task, trials, result)
        report = render_report(self, task, trials, result, prediction, total, reader)
        output.write(report.page.encode(errors="backslashreplace"))
        return Path(path)

    def _standing(
        self, goal: Mapping[str, Any], history: bool = False
    ) -> tuple["Task", list[Trial], "Result"]:
        """The task under `goal`, the trials and their result, all as of one moment."""
        from gpmro_jax.study.goals import with_goal

        with self.store.reading() as ledger:
            task, trials = self.store.task(ledger), ledger.trials()
        task, trials = with_goal(task, goal), in_own_terms(task, trials)
        with self._search_lock:
            search = self._search_for(task)
            points = search.history(trials) if history else []
            return task, trials, replace(search.result(trials), history=points)

    def _result_of(self, task: "Task", trials: Sequence[Trial]) -> "Result":
        with self._search_lock:
            return self._search_for(task).result(trials)

    def _prediction(
        self, task: "Task", trials: Sequence[Trial], result: "Result | None" = None
    ) -> "Prediction | None":
        with self._search_lock:
            return self._search_for(task).predict(in_own_terms(task, trials), result)

    def _search_for(self, task: "Task") -> "Search":
        from gpmro_jax.search.search import Search

        if self._search is None or self._search[0] is not task:
            self._search = task, Search(task)
        return self._search[1]
