"""`optimize`: a robust strategy for any Python function, in one call."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from gpmro_jax.algorithms.names import DEFAULT, algorithm_of
from gpmro_jax.errors import InputError, checked_count
from gpmro_jax.execution.workers import Objective
from gpmro_jax.frames import is_missing
from gpmro_jax.progress import progress_bar
from gpmro_jax.search.evaluations import Evaluations, checked_in_flight, finish
from gpmro_jax.search.result import Result
from gpmro_jax.search.trip import Search
from gpmro_jax.spaces.space import is_number
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import MOST_TRIALS, Trial
from gpmro_jax.text import plain

if TYPE_CHECKING:
    from gpmro_jax.algorithms.base import Algorithm


def optimize(
    f: Objective,
    decisions: Any,
    conditions: Any,
    budget: int,
    *,
    seed: int = 0,
    minimize: bool = False,
    algorithm: "str | Algorithm" = DEFAULT,
    chi: float = 1.0,
    prior: Any = None,
    relative: str | None = None,
    threshold: float | None = None,
    tail: float | None = None,
    at_most: int | None = None,
    best_of: int | None = None,
    constraints: Sequence[str] | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    noise_std: float | None = None,
    tolerance: float | None = None,
    resume: Result | Iterable[Trial | tuple[Any, Any, float | None]] | None = None,
    executor: Executor | None = None,
    in_flight: int | None = None,
    progress: bool = True,
) -> Result:
    """Find the mix of decisions with the best worst-case expected reward, or another goal's best.

    Args:
        f: `f(decision, condition)` gives a reward. None, NaN or infinity is a failed evaluation.
        decisions: An array of rows, a list of labels, a list of dicts, or a dict of name to
            levels, for their product. A level list may be an `Interval`.
        conditions: The same forms, without Interval.
        budget: The most evaluations in all, those in `resume` included.
        minimize: Treat `f` as a cost.
        algorithm: The default, "gp-mro" (the paper's), "stable-opt", "gp-ucb", "rand-max-min",
            "random", or a value such as `gp_mro(beta=1.0)`.
        chi: The weight of the worst case. The rest goes to the average under `prior`.
        prior: One probability per condition, in their order or by name. None is uniform.
        relative: Score a cell by its "difference" from, or "ratio" to, its condition's best.
        threshold: Score a cell 1 if it reaches this, and else 0.
        tail: Judge by the mean of this worst share of the conditions, not by the worst one.
        at_most: Mix at most this many decisions. 1 gives the best single decision.
        best_of: Find a kit of up to this many decisions, of which the best counts.
        constraints: Linear rules for a decision's numbers, such as "oil + wax <= 100".
        bounds: The range of the noise-free reward, if known. Either end may be None.
        noise_std: The noise's standard deviation, if known. Otherwise it is learned.
        tolerance: Stop once the certificate is at most this wide, and the answer is measured
            under every condition if the budget has room for that.
        resume: Earlier evaluations: a result, its `evaluations`, or (decision, condition, reward).
        executor: Evaluate on this executor, several at a time.
        in_flight: How many at a time. By default the executor's workers, or else the CPU cores.
        progress: Show a progress bar if standard error is a terminal.

    Any exception, Ctrl-C included, carries the evaluations so far as `error.evaluations`.
    """
    if not callable(f):
        raise InputError("f must be a function (decision, condition) -> reward.")
    budget = checked_count("budget", budget, MOST_TRIALS)
    if tolerance is not None and not (is_number(plain(tolerance)) and 0 <= tolerance < math.inf):
        raise InputError(f"tolerance must be a finite number, 0 or more, not {tolerance!r:.60}.")
    if not isinstance(algorithm, str) and chi == 1 and prior is None and tail is None:
        own = algorithm_of(algorithm).tradeoff
        chi, prior, tail = float(own.chi), own.prior, own.tail  # type: ignore[assignment]
    with progress_bar("Preparing", show=progress):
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
            relative=relative,
            threshold=threshold,
            tail=tail,
            at_most=at_most,
            best_of=best_of,
            constraints=constraints,
        )
        run = Evaluations(Search(task, budget), _earlier_trials(resume, task), budget, tolerance)
    try:
        return run.go(f, executor, checked_in_flight(executor, in_flight), progress)
    except BaseException as error:
        if run.finished:
            error.add_note(
                f"The {len(run.finished)} evaluations so far are in this exception's "
                "`evaluations`. Pass them to optimize(..., resume=...) to go on."
            )
        vars(error)["evaluations"] = run.finished
        raise


def _earlier_trials(resume: Any, task: Task) -> list[Trial]:
    trials: list[Trial] = []
    given = resume.evaluations if isinstance(resume, Result) else () if resume is None else resume
    for earlier in given if isinstance(given, Iterable) else [given]:
        if isinstance(earlier, tuple | list) and len(earlier) == 3:
            earlier = Trial(0, earlier[0], earlier[1], "completed", earlier[2])
            earlier = replace(earlier, reward=None) if is_missing(earlier.reward) else earlier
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
            trials.append(finish(replace(trial, censored=earlier.censored), earlier.reward))
    if trials:
        checked_count("The number of earlier evaluations", len(trials), MOST_TRIALS)
    return trials
