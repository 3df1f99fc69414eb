"""Evaluations on a Dask cluster.

Dask runs the tasks of a dead worker again, several times, and then blames them all. So each
evaluation has a mark with the scheduler, and a task calls `f` only if its mark says that it is due.
"""

import contextlib
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, wait
from typing import Any

import cloudpickle
from distributed import KilledWorker, get_client

from gpmro_jax.errors import InputError
from gpmro_jax.execution.backend import POLL_SECONDS, Backend, WorkerDiedError
from gpmro_jax.execution.objective import Objective, evaluate
from gpmro_jax.execution.pickling import packed, unpacked

_DUE, _STARTED = "due", "started"
"""The marks before `f` is called and while it runs. Afterwards the mark is `[outcome]`."""
_MOST_FALSE_STARTS = 20
_LOST = (
    "The connection to Dask's scheduler was lost or closed, so the run has stopped. Evaluations "
    "that were in flight are not counted. Connect a new client to go on."
)


class Cluster(Backend):
    can_cancel = False
    """Dask's futures accept `cancel` while they run, and the outcome is then lost."""

    def __init__(self, f: Objective, executor: Any) -> None:
        super().__init__(f, executor)
        self._client = executor._client
        self._run = f"gpmro-{uuid.uuid4().hex}"
        self._marks: dict[Future[Any], list[str]] = {}
        self._shares_workers, self._false_starts = False, 0

    def submit(self, decision: Any, condition: Any) -> Future[Any]:
        self._shares_workers |= max(self._request(self._client.nthreads).values(), default=1) > 1
        mark = [self._run, uuid.uuid4().hex]  # It also keeps Dask from merging replicates.
        payload = packed((self._f, decision, condition), cloudpickle.dumps)
        self._request(self._client.set_metadata, mark, _DUE)
        try:
            future = self._executor.submit(_evaluate_once, mark, payload)
        except Exception:
            self.check()
            raise
        self._marks[future] = mark
        return future

    def outcome(self, future: Future[Any]) -> float | None:
        mark, error = self._marks.pop(future), future.exception()
        if isinstance(error, KilledWorker):
            state = self._request(self._client.get_metadata, mark, None)
        else:
            state = future.result()
        if state in (_DUE, None):  # It was only waiting on that worker.
            self._false_starts += 1
            if self._false_starts > _MOST_FALSE_STARTS:
                raise InputError(
                    "Dask's workers keep dying before they call f. Their logs say why."
                ) from error
            raise WorkerDiedError(has_started=False)
        self._false_starts = 0
        if state == _STARTED:
            raise WorkerDiedError(shared_a_worker=self._shares_workers)
        return state[0]

    def check(self) -> None:
        # After an orderly shutdown of the scheduler, the client's status can still be "running".
        stream = self._client.scheduler_comm
        if self._client.status != "running" or stream is None or stream.closed():
            raise BrokenExecutor(_LOST)

    def close(self) -> None:
        with contextlib.suppress(BrokenExecutor):
            for future in self._marks:
                self._request(future.cancel)
            self._request(self._client.set_metadata, [self._run], {})

    def _request(self, method: Callable[..., Any], *arguments: Any) -> Any:
        """Call the scheduler from a thread, since the call can block for ever once it is gone."""
        answer: Future[Any] = Future()

        def call() -> None:
            try:
                answer.set_result(method(*arguments))
            except BaseException as error:  # noqa: BLE001
                answer.set_exception(error)

        self.check()
        threading.Thread(target=call, daemon=True).start()
        while not wait([answer], POLL_SECONDS).done:
            self.check()
        if isinstance(error := answer.exception(), OSError):
            raise BrokenExecutor(_LOST) from error
        if error is not None:
            self.check()
        return answer.result()


def _evaluate_once(mark: list[str], payload: bytes) -> Any:
    arguments, client = unpacked(payload), get_client()
    if (state := client.get_metadata(mark, None)) != _DUE:
        return state
    client.set_metadata(mark, _STARTED)
    try:
        state = [evaluate(*arguments)]
    finally:  # After an exception it is due again, so that the executor's `retries` still work.
        client.set_metadata(mark, state)
    return state
