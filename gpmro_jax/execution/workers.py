"""Runs evaluations, in this thread or on an executor, and loses none that was paid for."""

import contextlib
import warnings
from collections.abc import Callable, Collection
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from typing import Any, NamedTuple

from gpmro_jax.execution.backend import POLL_SECONDS, Backend, WorkerDiedError
from gpmro_jax.execution.objective import Objective as Objective
from gpmro_jax.execution.objective import evaluate
from gpmro_jax.storage.trials import Trial

Record = Callable[[Trial, float | None], None]
_CANCELLED = (
    "An evaluation was cancelled, as happens when its executor is shut down or restarted. That "
    "says nothing about f, so the run has stopped and the evaluation is not counted."
)
_SHARED_WORKER = (
    "A Dask worker died while several evaluations ran, so each that was lost runs again on its "
    "own, and f is called more often than the budget says. With threads_per_worker=1, "
    "a death costs only its own evaluation."
)


def _backend(f: Objective, executor: Executor) -> Backend:
    if isinstance(executor, ProcessPoolExecutor):
        from gpmro_jax.execution.processes import Processes

        return Processes(f, executor)
    if type(executor).__module__ == "distributed.cfexecutor":
        from gpmro_jax.execution.cluster import Cluster

        return Cluster(f, executor)
    return Backend(f, executor)


def _wait_for_any(backend: Backend, futures: Collection[Future[Any]]) -> list[Future[Any]]:
    """Those that have finished. This polls, because a lost executor may never wake its waiters."""
    while not (done := [future for future in futures if future.done()]) and futures:
        backend.check()
        wait(futures, POLL_SECONDS, FIRST_COMPLETED)
    return done


class _Job(NamedTuple):
    trial: Trial
    is_alone: bool = False
    """It must not run beside another, so that a death is known to be its own."""
    had_company: bool = False


class Workers:
    """Starts evaluations, and hands each outcome to `record` as it arrives."""

    def __init__(self, f: Objective, executor: Executor | None, record: Record) -> None:
        self._f, self._record = f, record
        self._backend = None if executor is None else _backend(f, executor)
        self._waiting: list[_Job] = []
        self._running: dict[Future[Any], _Job] = {}
        self.deaths = 0
        """The evaluations that failed because their worker died."""

    @property
    def busy(self) -> int:
        return len(self._running) + len(self._waiting)

    def start(self, trial: Trial) -> None:
        if self._backend is None:
            self._record(trial, evaluate(self._f, trial.decision, trial.condition))
        else:
            self._waiting.append(_Job(trial))
            self._submit(self._backend)

    def collect(self) -> None:
        """Wait for at least one evaluation to end. Raises what `f` raised."""
        if self._backend is not None:
            self._submit(self._backend)
            for future in _wait_for_any(self._backend, self._running):
                self._settle(self._backend, future)

    def close(self, patient: bool) -> None:
        """Record the evaluations that have finished. If `patient`, wait for the running ones."""
        if (backend := self._backend) is None:
            return
        try:
            if backend.can_cancel:
                self._running = {
                    f: job for f, job in self._running.items() if f.done() or not f.cancel()
                }
            with contextlib.suppress(BrokenExecutor):
                while self._running and (patient or any(f.done() for f in self._running)):
                    for future in _wait_for_any(backend, self._running):
                        with contextlib.suppress(Exception):  # The caller raises the first error.
                            self._settle(backend, future)
        finally:
            backend.close()

    def _submit(self, backend: Backend) -> None:
        while self._waiting:
            job = self._waiting[0]
            if self._running and any(each.is_alone for each in [job, *self._running.values()]):
                return
            self._running[backend.submit(job.trial.decision, job.trial.condition)] = job
            del self._waiting[0]
            if len(self._running) > 1:
                for future, each in self._running.items():
                    self._running[future] = each._replace(had_company=True)

    def _settle(self, backend: Backend, future: Future[Any]) -> None:
        job = self._running.pop(future)
        if future.cancelled():
            backend.check()
            raise BrokenExecutor(_CANCELLED)
        try:
            reward = backend.outcome(future)
        except WorkerDiedError as death:
            if not death.has_started:
                self._waiting.append(job)
                return
            if death.shared_a_worker and job.had_company:
                self._waiting.append(_Job(job.trial, is_alone=True))
                warnings.warn(_SHARED_WORKER, RuntimeWarning, stacklevel=2)
                return
            reward, self.deaths = None, self.deaths + 1
        self._record(job.trial, reward)
