"""Runs evaluations, in this thread or on an executor. Workers import it, so it needs no JAX."""

import copy
import math
from collections.abc import Callable
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from typing import Any

import numpy as np

from gpmro_jax.errors import InputError
from gpmro_jax.storage.trials import LARGEST_REWARD, Trial

Objective = Callable[[Any, Any], Any]
Record = Callable[[Trial, float | None], None]


def evaluate(f: Objective, trial_id: int, decision: Any, condition: Any) -> float | None:
    """The reward, or None for a failure. The id keeps Dask from merging replicates."""
    # Copies, in case `f` changes its arguments.
    arguments = (
        copy.copy(e) if isinstance(e, dict | list | np.ndarray) else e
        for e in (decision, condition)
    )
    value = f(*arguments)
    if value is None:
        return None
    try:
        if isinstance(value, str | bytes) or np.iscomplexobj(value):
            raise TypeError
        reward = float(value.item() if hasattr(value, "item") else value)
    except OverflowError:
        reward = math.inf
    except (TypeError, ValueError):
        raise InputError(
            f"f must return one number, or None for a failure, but returned {value!r:.60}."
        ) from None
    return reward if abs(reward) <= LARGEST_REWARD else None


class Workers:
    """Starts evaluations, and hands each outcome to `record` as it arrives."""

    def __init__(self, f: Objective, executor: Executor | None, record: Record) -> None:
        self._f, self._executor, self._record = f, executor, record
        self._running: dict[Future[float | None], tuple[Trial, Executor]] = {}
        self._idle_lanes: list[Executor] = []

    @property
    def busy(self) -> int:
        return len(self._running)

    def start(self, trial: Trial) -> None:
        arguments = self._f, trial.id, trial.decision, trial.condition
        if self._executor is None:
            self._record(trial, evaluate(*arguments))
        else:
            lane = self._lane(self._executor)
            self._running[lane.submit(evaluate, *arguments)] = trial, lane

    def collect(self) -> None:
        """Wait for at least one outcome. Raises what `f` raised."""
        done = wait(self._running, return_when=FIRST_COMPLETED).done
        for future in [future for future in self._running if future in done]:
            if (error := self._settle(future)) is not None:
                raise error

    def close(self, patient: bool) -> None:
        """Keep every outcome that is in, or, if `patient`, that is on its way."""
        try:
            for future in list(self._running):
                if future.done() or (not future.cancel() and patient):
                    self._settle(future)
        finally:
            for lane in self._idle_lanes + [lane for _, lane in self._running.values()]:
                if lane is not self._executor:
                    lane.shutdown(wait=False, cancel_futures=True)

    def _lane(self, executor: Executor) -> Executor:
        """One death breaks a whole ProcessPoolExecutor, so give each evaluation a pool of one."""
        if type(executor) is not ProcessPoolExecutor:
            return executor
        if self._idle_lanes:
            return self._idle_lanes.pop()
        settings = (vars(executor)[name] for name in ("_mp_context", "_initializer", "_initargs"))
        return ProcessPoolExecutor(1, *settings)

    def _settle(self, future: Future[float | None]) -> BaseException | None:
        error = None if future.cancelled() else future.exception()
        trial, lane = self._running[future]
        died = isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"
        if died or future.cancelled():
            self._record(trial, None)
        elif error is None:
            self._record(trial, future.result())
        del self._running[future]
        if lane is not self._executor:
            lane.shutdown(wait=False) if died else self._idle_lanes.append(lane)
        return None if died else error
