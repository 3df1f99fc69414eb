"""What `Workers` needs of each kind of executor."""

from concurrent.futures import Future
from typing import Any, Protocol

POLL_SECONDS = 0.25
"""How often a wait is interrupted to check that the executor is still there."""


class WorkerDiedError(Exception):
    """An evaluation has no outcome, because its worker died."""

    def __init__(self, has_started: bool = True, shared_a_worker: bool = False) -> None:
        self.has_started, self.shared_a_worker = has_started, shared_a_worker


class Backend(Protocol):
    can_cancel: bool

    def submit(self, decision: Any, condition: Any) -> Future[Any]: ...

    def outcome(self, future: Future[Any]) -> float | None:
        """The reward of a finished evaluation. Raises what `f` raised, or WorkerDiedError."""

    def check(self) -> None:
        """Raises BrokenExecutor if the evaluations in flight can no longer finish."""

    def close(self) -> None: ...
