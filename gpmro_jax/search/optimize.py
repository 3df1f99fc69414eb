"""`optimize`: a robust strategy for any Python function, in one call."""

import math
import os
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from gpmro_jax.algorithms.base import Algorithm
from gpmro_jax.arrays import checked_count, non_negative
from gpmro_jax.errors import InputError, NumericalError
from gpmro_jax.progress import progress_bar
from gpmro_jax.search.result import Result
from gpmro_jax.search.trip import Search
from gpmro_jax.search.workers import Objective, Workers
from gpmro_jax.spaces.space import is_number
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import LARGEST_REWARD, MOST_TRIALS, Trial


def optimize(
    f: Objective,
    decisions: Any,
    conditions: Any,
    budget: int,
    *,
    seed: int = 0,
    minimize: bool = False,
    algorithm: str | Algorithm = "equilibrium",
    chi: float = 1.0,
    prior: Any = None,
    bounds: tuple[float | None, float | None] | None = None,
    noise_std: float | None = None,
    tolerance: float | None = None,
    resume: Result | Iterable[Trial | tuple[Any, Any, float | None]] | None = None,
    executor: Executor | None = None,
    in_flight: int | None = None,
    progress: bool = True,
) -> Result:
    """Find the mix of decisions with the best worst-case expected reward.

    Args:
        f: `f(decision, condition)` gives a reward. None, NaN or infinity is a failed evaluation.
        decisions: An array of rows, a list of labels, a list of dicts, or a dict of name to
            levels, for their product. A level list may be an `Interval`.
        conditions: The same forms, without Interval.
        budget: The most evaluations in all, those in `resume` included.
        minimize: Treat `f` as a cost.
        algorithm: "equilibrium", "gp-mro" (the paper's), "stable-opt", "gp-ucb", "rand-max-min",
            "random", or a value such as `gp_mro(beta=1.0)`.
        chi: The weight of the worst case. The rest goes to the average under `prior`.
        prior: One probability per condition. None is uniform.
        bounds: The range of the noise-free reward, if known. Either end may be None.
        noise_std: The noise's standard deviation, if known. Otherwise it is learned.
        tolerance: Stop once the certificate is at most this wide.
        resume: Earlier evaluations: a result, its `evaluations`, or (decision, condition, reward).
        executor: Evaluate on this executor, several at a time.
        in_flight: How many at a time. By default the executor's workers, or else the CPU cores.
        progress: Show a progress bar if standard error is a terminal.

    Any exception, Ctrl-C included, carries the evaluations so far as `error.evaluations`.
    """
    if not callable(f):
        raise InputError("f must be a function (decision, condition) -> reward.")
    budget = checked_count("budget", budget, MOST_TRIALS)
    if tolerance is not None:
        tolerance = float(non_negative("tolerance", tolerance))
    if isinstance(algorithm, Algorithm) and chi == 1 and prior is None:
        chi, prior = float(algorithm.tradeoff.chi), algorithm.tradeoff.prior
    task = Task.of(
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
    run = _Run(Search(task, budget), _earlier_trials(resume, task), budget, tolerance)
    try:
        return run.go(f, executor, _in_flight(executor, in_flight), progress)
    except BaseException as error:
        if run.finished:
            error.add_note(
                f"The {len(run.finished)} evaluations so far are in this exception's "
                "`evaluations`. Pass them to optimize(..., resume=...) to go on."
            )
        vars(error)["evaluations"] = run.finished
        raise


class _Run:
    def __init__(
        self, search: Search, finished: list[Trial], budget: int, tolerance: float | None
    ) -> None:
        self.finished = finished
        self._search, self._budget, self._tolerance = search, budget, tolerance
        self._pending: dict[int, Trial] = {}

    def go(self, f: Objective, executor: Executor | None, in_flight: int, show: bool) -> Result:
        workers = Workers(f, executor, self._record)
        history, reason = self._search.history(self.finished), "budget"
        result = self._search.result(self.finished)
        try:
            with progress_bar("Evaluating", self._budget, show) as advance:
                while True:
                    trials = [*self.finished, *self._pending.values()]
                    wanted = min(in_flight - workers.busy, self._budget - len(trials))
                    gap = result.upper - result.lower
                    if self._tolerance is not None and gap <= self._tolerance:
                        wanted, reason = 0, "tolerance"
                    elif wanted > 0:
                        reason = "exhausted"
                    proposals = self._search.propose(trials, max(wanted, 0))
                    if not proposals and not workers.busy:
                        break
                    reason = "budget"
                    for trial in proposals:
                        self._pending[trial.id] = trial
                        workers.start(trial)
                    if workers.busy:
                        workers.collect()
                    result = self._search.result(self.finished)
                    history.append((len(self.finished), result.lower, result.upper))
                    advance(len(self.finished), f"[{result.lower:.4g}, {result.upper:.4g}]")
        except BaseException as error:
            workers.close(patient=isinstance(error, Exception))
            raise
        workers.close(patient=True)
        if not result.decisions:
            failed = sum(trial.state == "failed" for trial in self.finished)
            raise NumericalError(
                f"No decision can be recommended: {failed} of {len(self.finished)} evaluations "
                "gave None, NaN or infinity, and so failed. Check f, or narrow the two sets."
            )
        return replace(result, history=history, stop_reason=reason)

    def _record(self, trial: Trial, reward: float | None) -> None:
        if trial.id in self._pending:
            self.finished.append(_finish(trial, reward))
            del self._pending[trial.id]


def _finish(trial: Trial, reward: float | None) -> Trial:
    if reward is None or not math.isfinite(reward) or abs(reward) > LARGEST_REWARD:
        return replace(trial, state="failed", reward=None)
    return replace(trial, state="completed", reward=float(reward))


def _earlier_trials(resume: Any, task: Task) -> list[Trial]:
    trials: list[Trial] = []
    given = resume.evaluations if isinstance(resume, Result) else () if resume is None else resume
    for earlier in given if isinstance(given, Iterable) else [given]:
        if isinstance(earlier, tuple | list) and len(earlier) == 3:
            earlier = Trial(0, earlier[0], earlier[1], "completed", earlier[2])
        if not isinstance(earlier, Trial) or not (
            earlier.reward is None or is_number(earlier.reward)
        ):
            raise InputError(
                f"resume takes evaluations or (decision, condition, reward), not {earlier!r:.60}."
            )
        if earlier.state in ("completed", "failed"):
            fits = earlier.payoffs is not None and len(earlier.payoffs) == len(task.prior)
            try:
                pair = (
                    task.decisions.find(earlier.decision),
                    task.conditions.find(earlier.condition),
                )
            except InputError as error:
                raise InputError(f"In resume, {error} Or leave that evaluation out.") from None
            trial = Trial(len(trials) + 1, *pair, payoffs=earlier.payoffs if fits else None)
            trials.append(_finish(trial, earlier.reward))
    if trials:
        checked_count("The number of earlier evaluations", len(trials), MOST_TRIALS)
    return trials


def _in_flight(executor: Executor | None, in_flight: int | None) -> int:
    if executor is None:
        if in_flight not in (None, 1):
            raise InputError("in_flight needs an executor, such as ThreadPoolExecutor(4).")
        return 1
    if not isinstance(executor, Executor):
        raise InputError(
            "executor must be a concurrent.futures.Executor. For Dask, pass client.get_executor()."
        )
    if in_flight is None:
        return getattr(executor, "_max_workers", None) or os.cpu_count() or 1
    return checked_count("in_flight", in_flight, MOST_TRIALS)
