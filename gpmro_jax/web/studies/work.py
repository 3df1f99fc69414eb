"""A study's long work, done in the background so that no page and no result waits for a fit."""

import json
import logging
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from markupsafe import Markup

from gpmro_jax.errors import InputError, NumericalError
from gpmro_jax.search.predict import Prediction
from gpmro_jax.search.result import Result
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial
from gpmro_jax.study.goals import with_goal
from gpmro_jax.study.measured import measured_answer
from gpmro_jax.study.next_step import next_steps
from gpmro_jax.study.report.page import RenderedReport, render_measured, render_report
from gpmro_jax.study.study import Study
from gpmro_jax.web.studies.snapshot import Snapshot
from gpmro_jax.web.studies.wording import PAGE
from gpmro_jax.wording.summary import Step

Value = TypeVar("Value")
_MOST_ANSWERS = 9


class Job(Generic[Value]):
    """A call on a thread of its own, which does not keep the server from stopping."""

    def __init__(self, call: Callable[[], Value]) -> None:
        self.value: Value | None = None
        self.error: str | None = None
        self._began, self._ended = time.monotonic(), threading.Event()
        threading.Thread(target=self._run, args=(call,), daemon=True).start()

    def wait(self, seconds: float = 0) -> "Progress[Value]":
        """Its state after at most so long. That stays as it is while a page is drawn from it."""
        if self._ended.wait(seconds):
            return Progress(False, self.value, self.error)
        return Progress(True, seconds=int(time.monotonic() - self._began))

    def _run(self, call: Callable[[], Value]) -> None:
        try:
            self.value = call()
        except (InputError, NumericalError, OSError) as error:
            self.error = str(error)
        except Exception as error:
            logging.getLogger(__name__).exception("Work in the background broke down.")
            self.error = f"The calculation broke down ({error!r:.200}). Your results are safe."
        finally:
            self._ended.set()


class Progress(NamedTuple, Generic[Value]):
    is_running: bool
    value: Value | None = None
    error: str | None = None
    seconds: int = 0


class Question(NamedTuple):
    goal: str = "{}"
    """The keywords of `Study.result`, as JSON so that they can be a key."""
    total: int | None = None
    history: bool = False
    is_measured: bool = False
    """Whether it asks for the exact answer of a full table, and not for the model's."""


class FittedAnswer(NamedTuple):
    task: Task
    result: Result
    prediction: Prediction | None
    steps: list[Step]
    report: RenderedReport


class Batch(NamedTuple):
    after: int
    """The highest id when it was asked for."""
    wanted: int
    job: Job[list[Trial]]


class Desk:
    """What the server holds of one study. The file is the whole state, and the rest is a cache."""

    def __init__(self, path: Path) -> None:
        self.path, self.study = path, Study(path)
        self.batch: Batch | None = None
        self._answers: dict[Question, tuple[str, Job[Any]]] = {}
        self._lock, self._fitting = threading.Lock(), threading.Lock()

    def snapshot(self) -> Snapshot:
        return Snapshot(self.study)

    def answer(self, question: Question, now: Snapshot, wait: float = 0) -> Progress[Any]:
        """The answer for the study as it is `now`. The work on it starts if it has not yet."""
        with self._lock:
            version, job = self._answers.pop(question, (None, None))
            if job is None or version != now.version:
                job = Job(
                    partial(_measured, question, now)
                    if question.is_measured
                    else partial(self._answer, question, now.version)
                )
            self._answers[question] = now.version, job
            for oldest in list(self._answers)[:-_MOST_ANSWERS]:
                del self._answers[oldest]
        progress = job.wait(wait)
        if progress.is_running or progress.value is not None:
            return progress
        with self._lock:  # It failed or was overtaken, so the next request tries again.
            self._answers.pop(question, None)
        return progress if progress.error else Progress(True)

    def known_answer(self, now: Snapshot) -> FittedAnswer | None:
        """The answer to the study's own goal, if it is at hand."""
        version, job = self._answers.get(Question(), (None, None))
        return job.wait().value if job and version == now.version else None

    def ask(self, after: int, count: int, **options: Any) -> bool:
        """Start on a batch, unless one is under way or the study has trials past the id `after`.

        So a form that is sent twice asks once, even across a restart.
        """
        with self._lock:
            if self.batch and self.batch.job.wait().is_running:
                return False
            with self.study.store.reading() as ledger:
                if ledger.last_id() != after:
                    return False
            # A study of its own, since a shared one would wait for an answer's fits.
            self.batch = Batch(after, count, Job(lambda: Study(self.path).ask(count, **options)))
            return True

    def _answer(self, question: Question, version: str) -> FittedAnswer | None:
        """None if it is no longer wanted when its turn comes."""
        with self._fitting:
            with self._lock:
                if self._answers.get(question, (None,))[0] != version:
                    return None
            study = self.study
            task, trials, result = study._standing(json.loads(question.goal), question.history)
            prediction = study._prediction(task, trials, result)
            steps = next_steps(task, trials, result, study.task)
            report = render_report(study, task, trials, result, prediction, question.total, PAGE)
            return FittedAnswer(task, result, prediction, steps, report)


def _measured(question: Question, now: Snapshot) -> Markup:
    task = with_goal(now.task, json.loads(question.goal))
    return render_measured(task, measured_answer(task, now.trials), PAGE)
