"""What `Workers` needs of each kind of executor."""

from concurrent.futures import BrokenExecutor, Future
from typing import Any

from gpmro_jax.execution.objective import Objective, evaluate

POLL_SECONDS = 0.25
"""How often a wait is interrupted to check that the executor is still there."""


class WorkerDiedError(Exception):
    """An evaluation has no outcome, because its worker died."""

    def __init__(self, has_started: bool = True, shared_a_worker: bool = False) -> None:
        self.has_started, self.shared_a_worker = has_started, shared_a_worker


class Backend:
    """This one serves any executor. Processes and Dask, whose workers can die, have subclasses."""

    can_cancel = True

    def __init__(self, f: Objective, executor: Any) -> None:
        self._f, self._executor, self._count = f, executor, 0

    def submit(self, decision: Any, condition: Any) -> Future[Any]:
        self._count += 1
        return self._executor.submit(_numbered, self._count, self._f, decision, condition)

    def outcome(self, future: Future[Any]) -> float | None:
        """The reward of a finished evaluation. Raises what `f` raised, or WorkerDiedError."""
        error = future.exception()
        if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
            raise WorkerDiedError
        return future.result()

    def check(self) -> None:
        """Raises BrokenExecutor if the evaluations in flight can no longer finish."""

    def close(self) -> None:
        """Ends what the backend started. The executor itself is the caller's."""


def _numbered(number: int, *arguments: Any) -> float | None:
    """The number keeps an executor that caches from merging replicates."""
    return evaluate(*arguments)
