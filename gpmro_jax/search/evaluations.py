"""The loop of `optimize`: propose, evaluate and record, until the budget is spent."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from gpmro_jax.errors import InputError, NumericalError, checked_count
from gpmro_jax.execution.objective import Call
from gpmro_jax.execution.workers import Objective, Workers
from gpmro_jax.search.result import Result
from gpmro_jax.search.returns import evaluated
from gpmro_jax.search.search import Search
from gpmro_jax.search.spending import spent
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import MOST_TRIALS, Trial
from gpmro_jax.wording.caveats import Caveat
from gpmro_jax.wording.progress import progress_bar


class Evaluations:
    def __init__(
        self,
        task: Task,
        search: Search,
        known: list[Trial],
        budget: float,
        tolerance: float | None,
        callback: Callable[[Trial], Any] | None = None,
    ) -> None:
        self.finished = [trial for trial in known if not trial.earlier]
        self.earlier = [trial for trial in known if trial.earlier]
        """The results of other campaigns, which cost nothing."""
        self._task = task
        self._search, self._budget, self._tolerance = search, budget, tolerance
        self._pending: dict[int, Trial] = {}
        self._callback, self._is_stopped = callback, False
        self._most_trials = MOST_TRIALS if task.cost else int(budget)

    def go(self, f: Objective, executor: Executor | None, in_flight: int, show: bool) -> Result:
        workers = Workers(f, executor, self._record)
        try:
            with progress_bar("Evaluating", self._budget, show) as advance:
                advance(spent(self._task, self.finished), "")
                history, reason = self._search.history(self._known), "budget"
                concluded, (lower, upper), result = len(self.finished), *self._progress()
                while True:
                    trials = [*self._known, *self._pending.values()]
                    room = self._most_trials - len(trials) + len(self.earlier)
                    wanted = 0 if self._is_stopped else min(in_flight - workers.busy, room)
                    if result is not None:
                        proposals = self._search.checks(trials, result)[: max(wanted, 0)]
                        reason = "tolerance"
                    else:
                        proposals = self._search.propose(trials, max(wanted, 0))
                        reason = "exhausted" if wanted > 0 and not self._task.cost else reason
                    if not proposals and not workers.busy:
                        break
                    reason = "budget"
                    for trial in proposals:
                        self._pending[trial.id] = trial
                        workers.start(self._as_sent(trial))
                    if workers.busy:
                        workers.collect()
                    if self._is_time_to_conclude(concluded):
                        concluded, (lower, upper), result = len(self.finished), *self._progress()
                        history.append((concluded, lower, upper))
                    advance(spent(self._task, self.finished), f"[{lower:.4g}, {upper:.4g}]")
        except BaseException as error:
            workers.close(patient=isinstance(error, Exception))
            raise
        workers.close(patient=True)
        reason = "callback" if self._is_stopped else reason
        if not self.finished:
            raise InputError(f"The budget of {self._budget:g} pays for no trial. Raise it.")
        result = self._search.result(self._known)
        history = [point for point in history if point[0] < len(self.finished)]
        history.append((len(self.finished), result.lower, result.upper))
        if not (result.decisions or self._is_stopped):
            raise NumericalError(self._why_nothing(workers.deaths))
        if reason == "tolerance" and result.untested:
            caveats = [*result.caveats, Caveat("stopped_untested", {})]
            result = replace(result, caveats=sorted(caveats, key=lambda caveat: caveat.rank))
        return replace(result, history=history, stop_reason=reason)

    @property
    def _known(self) -> list[Trial]:
        return self.earlier + self.finished

    def _progress(self) -> tuple[tuple[float, float], Result | None]:
        """The certificate's ends, and the result if they are close enough to end the run."""
        lower, upper = self._search.interim(self._known)
        if self._tolerance is None or not upper - lower <= self._tolerance:
            return (lower, upper), None
        result = self._search.result(self._known)
        is_close = result.upper - result.lower <= self._tolerance
        return (result.lower, result.upper), result if is_close else None

    def _as_sent(self, trial: Trial) -> Trial:
        task = self._task
        if task.all_conditions or task.observed or task.lacks_conditions:
            return replace(trial, condition=Call(()))
        has_outcomes = task.reward is not None or task.outcomes
        return replace(trial, condition=Call((trial.condition,))) if has_outcomes else trial

    def _is_time_to_conclude(self, concluded: int) -> bool:
        """After each evaluation while that is cheap, or if it may end the run."""
        pause = (concluded >= 40) * concluded // 8 + self._search.cells // 500_000
        return self._tolerance is not None or len(self.finished) > concluded + pause

    def _why_nothing(self, deaths: int) -> str:
        failed = sum(trial.state == "failed" for trial in self.finished)
        causes = {"gave None, NaN or infinity": failed - deaths, "lost their worker": deaths}
        counts = " and ".join(
            f"{count} of {len(self.finished)} evaluations {cause}"
            for cause, count in causes.items()
            if count
        )
        return (
            f"No decision can be recommended: {counts or 'some'}, and so failed. Check f, or "
            "narrow the two sets. If a failure is a real outcome, return a number for it."
        )

    def _record(self, sent: Trial, returned: Any) -> None:
        if sent.id in self._pending:
            trial = evaluated(self._task, self._pending[sent.id], returned)
            if not trial.outcomes.keys() <= {*self._task.outcomes}:
                outcomes = self._task.results.with_outcomes(trial.outcomes)
                self._task = replace(self._task, outcomes=outcomes)
            self.finished.append(trial)
            del self._pending[sent.id]
            self._is_stopped |= bool(self._callback and self._callback(trial))


def checked_in_flight(executor: Executor | None, in_flight: int | None) -> int:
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
