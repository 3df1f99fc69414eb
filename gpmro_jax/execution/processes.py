"""Evaluations in processes, with the settings of the user's ProcessPoolExecutor.

A process that is forked after JAX has started can hang, so loky starts fresh ones instead.
One death breaks a whole pool, so each worker has a pool of its own.
"""

import sys
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing.reduction import ForkingPickler
from typing import Any, NamedTuple

import loky
from loky.backend import get_context
from loky.process_executor import TerminatedWorkerError

from gpmro_jax.errors import InputError
from gpmro_jax.execution.backend import Backend, WorkerDiedError
from gpmro_jax.execution.objective import Objective, evaluate
from gpmro_jax.execution.pickling import Dumps, dumps_by_value, own_module, packed, unpacked

_JAX_SETTINGS = (
    "jax_enable_x64",
    "jax_platforms",
    "jax_platform_name",
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_threefry_partitionable",
    "jax_random_seed_offset",
)
"""Those that change what `f` returns."""


class _Settings(NamedTuple):
    initializer: Callable[..., Any] | None
    initargs: tuple[Any, ...]
    max_tasks_per_child: int | None
    imports_script: bool
    """Whether the executor's own workers would import the script, as `spawn` does."""

    @classmethod
    def of(cls, executor: Any) -> "_Settings":
        """An executor has no public way to tell the arguments that it was made with."""
        forks = executor._mp_context.get_start_method() == "fork"
        has_script = hasattr(sys.modules["__main__"], "__file__")
        return cls(
            initializer=executor._initializer,
            initargs=tuple(executor._initargs),
            max_tasks_per_child=executor._max_tasks_per_child,
            imports_script=has_script and not forks,
        )


@dataclass
class _Worker:
    pool: loky.ProcessPoolExecutor
    started: Future[None]
    dumps: Dumps
    """How `f` was pickled. Its arguments go the same way, so that both mean the same classes."""
    evaluations: int = 0

    def require_start(self) -> None:
        """A worker that cannot start is no fault of the pair, and the next would fail alike."""
        error = self.started.exception()
        if isinstance(error, TerminatedWorkerError):
            raise InputError(
                "A worker died as it started, before it called f; it may have printed why. Check "
                "the executor's initializer, and that your script calls optimize under "
                '`if __name__ == "__main__":`.'
            ) from error
        if error is not None:
            raise error


class Processes(Backend):
    def __init__(self, f: Objective, executor: ProcessPoolExecutor) -> None:
        super().__init__(f, executor)
        self._settings = _Settings.of(executor)
        self._environment = _environment()
        self._busy: dict[Future[Any], _Worker] = {}
        # Starting one now refuses an `f` that cannot be sent before the search has to compile.
        self._idle = [self._new_worker()]

    def submit(self, decision: Any, condition: Any) -> Future[Any]:
        if not self._idle:
            self._idle.append(self._new_worker())
        payload = packed((decision, condition), self._idle[-1].dumps)
        worker = self._idle.pop()
        try:
            future = worker.pool.submit(_evaluate, payload)
        except BrokenExecutor:  # It died while idle, or at its start.
            worker.pool.shutdown(wait=False)
            worker.require_start()
            return self.submit(decision, condition)
        self._busy[future] = worker
        return future

    def outcome(self, future: Future[Any]) -> float | None:
        died = isinstance(future.exception(), TerminatedWorkerError)
        worker = self._busy.pop(future)
        worker.evaluations += 1
        if died or worker.evaluations == self._settings.max_tasks_per_child:
            worker.pool.shutdown(wait=False)
        else:
            self._idle.append(worker)
        worker.require_start()
        if died:
            raise WorkerDiedError
        return future.result()

    def close(self) -> None:
        for worker in [*self._idle, *self._busy.values()]:
            worker.pool.shutdown(wait=False)

    def _new_worker(self) -> _Worker:
        """Sends `f` as the executor itself would pass it on, or else as well as it can."""
        if self._settings.imports_script:
            faithful: Dumps = ForkingPickler.dumps
        else:
            faithful = partial(dumps_by_value, module=own_module(self._f))
        try:
            return self._start(faithful)
        except InputError:
            pass  # The error worth showing is that of the last attempt.
        return self._start(dumps_by_value)

    def _start(self, dumps: Dumps) -> _Worker:
        settings = self._settings
        # In one pickle the two share their globals, so `f` sees those that the initializer sets.
        functions = packed((self._f, settings.initializer), dumps)
        pool = loky.ProcessPoolExecutor(
            max_workers=1,
            context=get_context("loky_init_main" if settings.imports_script else "loky"),
            initializer=_receive,
            initargs=(_PackedAtStart(settings.initargs, dumps),),
            env=self._environment,
        )
        return _Worker(pool, pool.submit(_load, functions), dumps)


@dataclass
class _PackedAtStart:
    """Arrives as bytes. Shared locks and queues can be pickled only while a process starts."""

    thing: Any
    dumps: Dumps

    def __reduce__(self) -> tuple[Any, ...]:
        return bytes, (packed(self.thing, self.dumps),)


def _environment() -> dict[str, str]:
    """JAX reads its settings from here when it is imported, which a worker may never need."""
    values = sys.modules["jax"].config.values if "jax" in sys.modules else {}
    chosen = [name for name in _JAX_SETTINGS if values.get(name) is not None]
    environment = {name.upper(): str(values[name]) for name in chosen}
    # loky would replace a worker that grows by 300 MB, and with it all that `f` has loaded.
    environment["LOKY_MAX_MEMORY_LEAK_SIZE"] = str(sys.maxsize)
    return environment


# The rest runs in the worker. It loads in a task, since only a task can report an error.
_in_worker: dict[str, Any] = {}


def _receive(initargs: bytes) -> None:
    _in_worker["initargs"] = initargs


def _load(functions: bytes) -> None:
    initargs = unpacked(_in_worker.pop("initargs"))
    f, initializer = unpacked(functions)
    if initializer is not None:
        initializer(*initargs)
    _in_worker["f"] = f


def _evaluate(payload: bytes) -> float | None:
    return evaluate(_in_worker["f"], *unpacked(payload))
