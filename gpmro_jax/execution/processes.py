"""Evaluations in processes, with the settings of the user's ProcessPoolExecutor.

One death breaks a whole pool, so each worker gets a pool of its own: a lane.
"""

import contextlib
import multiprocessing
import os
import sys
import sysconfig
import types
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing.reduction import ForkingPickler
from typing import Any

import cloudpickle

from gpmro_jax.errors import InputError
from gpmro_jax.execution.objective import Objective, WorkerDiedError, evaluate, packed, unpacked

Dumps = Callable[[Any], Any]
_loaded: list[Objective] = []
"""In a worker, its `f`."""


@dataclass
class _Lane:
    pool: ProcessPoolExecutor
    ready: Future[None]
    dumps: Dumps
    uses: int = 0


class Processes:
    can_cancel = True

    def __init__(self, f: Objective, executor: ProcessPoolExecutor) -> None:
        self._f, self._settings = f, vars(executor)
        self._idle: list[_Lane] = []
        self._busy: dict[Future[Any], _Lane] = {}

    def submit(self, decision: Any, condition: Any) -> Future[Any]:
        lane = self._idle[-1] if self._idle else self._open()
        payload = packed((decision, condition), lane.dumps)
        self._idle.remove(lane)
        try:
            future = lane.pool.submit(_evaluate, payload)
        except BrokenExecutor:  # It died while idle, or at its start.
            lane.pool.shutdown(wait=False)
            _require_start(lane)
            return self.submit(decision, condition)
        self._busy[future] = lane
        return future

    def outcome(self, future: Future[Any]) -> float | None:
        died = isinstance(future.exception(), BrokenExecutor)
        lane = self._busy.pop(future)
        lane.uses += 1
        if died or lane.uses == self._settings["_max_tasks_per_child"]:
            lane.pool.shutdown(wait=False)
        else:
            self._idle.append(lane)
        _require_start(lane)
        if died:
            raise WorkerDiedError
        return future.result()

    def check(self) -> None:
        """A pool notices the death of its worker by itself."""

    def close(self) -> None:
        for lane in [*self._idle, *self._busy.values()]:
            lane.pool.shutdown(wait=False, cancel_futures=True)

    def _open(self) -> _Lane:
        names = "_mp_context", "_initializer", "_initargs"
        context, initializer, arguments = (self._settings[name] for name in names)
        forks = context.get_start_method() == "fork"
        if forks and _jax_has_started() and (sent := _portable((self._f, initializer, arguments))):
            payload, dumps = sent
            pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
            with _main_hidden():
                ready = pool.submit(_load_afresh, payload, _jax_settings())
            lane = _Lane(pool, ready, dumps)
        else:
            # A forked worker inherits `f`, and any other has to load it.
            payload = b"" if forks else packed((self._f, None, ()), ForkingPickler.dumps)
            start = partial(_start, [self._f] if forks else [], initializer)
            pool = ProcessPoolExecutor(1, context, start, arguments)
            lane = _Lane(pool, pool.submit(_load, payload), ForkingPickler.dumps)
        self._idle.append(lane)
        return lane


def _require_start(lane: _Lane) -> None:
    """A worker that cannot start is no fault of the pair, and the next would fail alike."""
    if isinstance(error := lane.ready.exception(), BrokenExecutor):
        raise InputError(
            "A worker died as it started, before it called f; it may have printed why. Check the "
            "executor's initializer, and that your script calls optimize under "
            '`if __name__ == "__main__":`.'
        ) from error
    if error is not None:
        raise error


def _jax_has_started() -> bool:
    """Its threads do not survive a fork, and a forked worker that uses it waits for ever."""
    bridge = sys.modules.get("jax._src.xla_bridge")
    return bridge is not None and getattr(bridge, "backends_are_initialized", lambda: True)()


def _jax_settings() -> dict[str, Any]:
    """Those that change results, which a fork would have inherited."""
    settings = sys.modules["jax"].config.values
    names = "jax_enable_x64", "jax_platforms", "jax_default_matmul_precision"
    return {name: settings[name] for name in (*names, "jax_default_prng_impl") if name in settings}


def _portable(setup: tuple[Objective, Any, Any]) -> tuple[bytes, Dumps] | None:
    """The pickle of `f` and the initializer, and how it was made. None if there can be none."""
    for dumps in partial(_dumps_with_globals, setup[0]), cloudpickle.dumps:
        try:
            return packed(setup, dumps), dumps
        except InputError as error:
            cause = error.__cause__
    warnings.warn(
        "The workers are forked although JAX has started, because f or the initializer cannot be "
        f"pickled ({cause}). If f uses JAX it can hang: then give the executor "
        'mp_context=multiprocessing.get_context("spawn").',
        RuntimeWarning,
        stacklevel=2,
    )
    return None


def _dumps_with_globals(f: Objective, thing: Any) -> bytes:
    """Takes along what is used of `f`'s module as it is now, which a fork would have seen."""
    while isinstance(f, partial):
        f = f.func
    home = sys.modules.get(getattr(f, "__module__", None) or "")
    installed = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
    is_users = not (getattr(home, "__file__", None) or installed[0]).startswith(installed)
    if not (home and is_users) or home.__name__ in cloudpickle.list_registry_pickle_by_value():
        return cloudpickle.dumps(thing)
    cloudpickle.register_pickle_by_value(home)
    try:
        return cloudpickle.dumps(thing)
    finally:
        cloudpickle.unregister_pickle_by_value(home)


@contextlib.contextmanager
def _main_hidden() -> Iterator[None]:
    """A spawned worker would run the user's script again, which one written for fork can't bear."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _start(inherited: list[Objective], initializer: Any, *arguments: Any) -> None:
    _loaded[:] = inherited
    if initializer is not None:
        initializer(*arguments)


def _load(payload: bytes) -> None:
    if payload:
        f, initializer, arguments = unpacked(payload)
        _start([], initializer, *arguments)
        _loaded.append(f)


def _load_afresh(payload: bytes, jax_settings: dict[str, Any]) -> None:
    for name, value in jax_settings.items():
        if value:  # JAX reads these when it is imported, which a worker may never need.
            os.environ[name.upper()] = str(getattr(value, "value", value))
    _load(payload)


def _evaluate(payload: bytes) -> float | None:
    return evaluate(_loaded[0], *unpacked(payload))
