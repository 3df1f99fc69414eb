"""`optimize`: a robust strategy for any Python function, in one call."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, Unpack

from gpmro_jax.algorithms.names import DEFAULT, algorithm_of
from gpmro_jax.errors import InputError, checked_count
from gpmro_jax.execution.workers import Objective
from gpmro_jax.games.goals import KEYWORDS, GoalKeywords, check_keywords
from gpmro_jax.search.evaluations import Evaluations, checked_in_flight
from gpmro_jax.search.result import Result
from gpmro_jax.search.returns import resumed
from gpmro_jax.search.search import Search
from gpmro_jax.spaces.space import is_number
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import MOST_TRIALS, Trial
from gpmro_jax.wording.progress import progress_bar
from gpmro_jax.wording.text import plain

if TYPE_CHECKING:
    from gpmro_jax.algorithms.base import Algorithm


def optimize(
    f: Objective,
    decisions: Any,
    conditions: Any,
    budget: float,
    *,
    seed: int = 0,
    minimize: bool = False,
    algorithm: "str | Algorithm" = DEFAULT,
    chi: float = 1.0,
    prior: Any = None,
    reward: str | None = None,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    constraints: Sequence[str] | None = None,
    all_conditions: bool = False,
    observed: bool = False,
    describe: Mapping[str, Any] | None = None,
    smiles: Sequence[str] | None = None,
    perturb: Mapping[str, float] | None = None,
    cost: Callable[..., float] | Mapping[str, Mapping[Any, float]] | None = None,
    proxy: Mapping[str, Any] | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    noise_std: float | None = None,
    tolerance: float | None = None,
    resume: Result | Iterable[Trial | tuple[Any, ...]] | None = None,
    executor: Executor | None = None,
    in_flight: int | None = None,
    callback: Callable[[Trial], Any] | None = None,
    progress: bool = True,
    **goal: Unpack[GoalKeywords],
) -> Result:
    """Find the mix of decisions with the best worst-case expected reward, or another goal's best.

    Args:
        f: `f(decision, condition)` gives a reward. None, NaN or infinity is a failed evaluation.
        decisions: An array of rows, a list of labels, a list of dicts, or a dict of name to
            levels, for their product. A level list may be an `Interval`.
        conditions: The same forms. Over an Interval the worst case is that of the whole range, and
            an average is uniform. With `perturb` it may be None, and `f` then takes one argument.
        budget: The most evaluations in all, those in `resume` included. With `cost` it is in
            those units, and is never passed.
        minimize: Treat `f` as a cost.
        algorithm: The default, "gp-mro" (the paper's), "stable-opt", "gp-ucb", "rand-max-min",
            "random", or a value such as `gp_mro(beta=1.0)` or `rule(select)`.
        chi: The weight of the worst case. The rest goes to the average under `prior`.
        prior: One probability per condition, in their order or by name. None is uniform.
        reward: The name of the outcome to optimise. `f` may then return a dict of outcomes.
        limits: For other outcomes, (low, high) with None for an open end. A decision that breaks
            a limit under any condition is not recommended. With `best_of` or `threshold`, only
            that cell is lost.
        constraints: Rules for a decision's columns, such as "oil + wax <= 100", "a * b <= 24" or
            "solvent != 'water' or t <= 100".
        all_conditions: `f(decision)` gives every condition's reward, in their order or keyed by
            them. The budget counts calls. A condition that a dict leaves out stays blank.
        observed: Conditions happen and cannot be set. `f(decision)` gives (condition, reward).
        describe: By column, the numbers that describe each label: a dict of label to numbers, or a
            DataFrame indexed by the labels. A plain list's column is "decision" or "condition".
        smiles: The columns whose labels are molecules. This needs the extra `chem`.
        perturb: By column, how far a setting may be off, either way. `f` gets the setting as it is
            perturbed, and the answer is a nominal one. Intervals and constraints bind the latter.
        cost: What a trial costs: `cost(decision, condition)`, or a factor for some levels, as in
            `{"scale": {"droplet": 0.1}}`. Where a trial sets no condition, that is None.
        proxy: Options that may be tried and teach, but are never recommended and do not count in
            the goal. It gives a level, or several, by column, as in `{"scale": "droplet"}`.
        bounds: The range of the noise-free reward, if known. Either end may be None.
        noise_std: The noise's standard deviation, if known. Otherwise it is learned.
        tolerance: Stop once the certificate is at most this wide, and the answer is measured
            under every condition if the budget has room for that.
        resume: Earlier evaluations: a result, its `evaluations`, or (decision, condition, reward).
            A whole row is (decision, rewards).
        executor: Evaluate on this executor, several at a time.
        in_flight: How many at a time. By default the executor's workers, or else the CPU cores.
        callback: It gets each finished trial. If it returns True, no more are started.
        progress: Show a progress bar if standard error is a terminal.
        goal: `relative`, `threshold`, `tail`, `at_most` or `best_of`, as in `GoalKeywords`.

    Any exception, Ctrl-C included, carries the evaluations so far as `error.evaluations`.
    """
    check_keywords(goal, optimize.__annotations__)
    if not callable(f):
        raise InputError("f must be a function (decision, condition) -> reward.")
    if not (callback is None or callable(callback)):
        raise InputError("callback must be a function that takes a finished trial.")
    if cost is None:
        budget = checked_count("budget", budget, MOST_TRIALS)
    elif not (is_number(budget := plain(budget)) and 0 < budget < math.inf):
        raise InputError(
            f"budget must be a number above 0, in the units of cost, not {budget!r:.60}."
        )
    if tolerance is not None and not (is_number(plain(tolerance)) and 0 <= tolerance < math.inf):
        raise InputError(f"tolerance must be a finite number, 0 or more, not {tolerance!r:.60}.")
    if not isinstance(algorithm, str):
        own = algorithm_of(algorithm).goal
        stated: Any = {name: value for name, value in goal.items() if value is not None}
        if chi == 1 and prior is None and "tail" not in stated:
            chi, prior = float(own.chi), own.prior if own.prior.ndim else None
            stated["tail"] = own.tail
        goal = {name: getattr(own, name) for name in KEYWORDS if name != "tail"} | stated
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
            constraints=constraints,
            reward=reward,
            limits=limits,
            all_conditions=all_conditions,
            observed=observed,
            describe=describe,
            smiles=smiles,
            perturb=perturb,
            cost=cost,
            proxy=proxy,
            **goal,
        )
        known = resumed(task, resume.evaluations if isinstance(resume, Result) else resume)
        run = Evaluations(task, Search(task, budget), known, budget, tolerance, callback)
    try:
        return run.go(f, executor, checked_in_flight(executor, in_flight), progress)
    except BaseException as error:
        if run.finished:
            error.add_note(
                f"The {len(run.finished)} evaluations so far are in this exception's "
                "`evaluations`. Pass them to optimize(..., resume=...) to go on."
            )
        vars(error)["evaluations"] = run.earlier + run.finished
        raise
