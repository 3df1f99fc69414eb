"""The default method as a sampler for Optuna. It needs the extra `optuna`."""

import contextlib
import math
import secrets
import statistics
import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.search_space import intersection_search_space
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from gpmro_jax.errors import InputError, near_matches
from gpmro_jax.execution.objective import as_number
from gpmro_jax.games.goals import KEYWORDS
from gpmro_jax.search.result import Result
from gpmro_jax.search.search import Search
from gpmro_jax.spaces.interval import Interval
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import MOST_TRIALS, Trial

__all__ = ["Sampler"]
Distributions = dict[str, BaseDistribution]
_KEYWORDS = (
    *("chi", "prior", *KEYWORDS),
    *("constraints", "bounds", "noise_std", "describe", "smiles", "cost", "proxy"),
)


class Sampler(BaseSampler):
    """Chooses trials to find the parameters that are best in the worst case over some others.

    Ask `result` for the answer. Optuna's `best_trial` is only the best single result, which is
    mostly one under an easy condition.

    The first trial is random, as it shows what the parameters are. So is any parameter that some
    completed trials lack. A failed trial counts against its decision, and a pruned one as worse
    than the median result. Running trials are allowed for, in other processes too.

    Args:
        conditions: The names of the parameters that are conditions. The rest are decisions.
            Without any, a study's objectives are the conditions, and a trial gives all of them.
        seed: The same seed and results give the same trials.
        budget: How many trials there will be, or with `cost` how much they may cost. Given that,
            the last ones check the answer. It stops nothing, so also give Optuna its `n_trials`.
        goal: These keywords of `optimize`: `chi`, `prior`, `relative`, `threshold`, `tail`,
            `at_most`, `best_of`, `constraints`, `bounds`, `noise_std`, `describe`, `smiles`,
            `cost` and `proxy`. A random trial may break a constraint.
    """

    def __init__(
        self,
        conditions: Sequence[str] = (),
        seed: int | None = None,
        budget: float | None = None,
        **goal: Any,
    ) -> None:
        for name in goal.keys() - _KEYWORDS:
            raise InputError(
                f"The sampler has no keyword {name!r}. {near_matches(name, _KEYWORDS)}"
            )
        self._names = [conditions] if isinstance(conditions, str) else list(conditions or ())
        self._seed, self._budget, self._goal = (
            secrets.randbits(32) if seed is None else seed,
            budget,
            goal,
        )
        self._random = RandomSampler(self._seed % 2**32)
        self._forget()

    def result(self, study: Study) -> Result:
        """The answer and its certificate. Its trials' ids are Optuna's numbers, plus 1."""
        with self._lock:
            if not (space := self._space_of(study)):
                raise InputError("The study has no completed trial with a parameter to choose.")
            problem = self._problem_for(study, space)
            return problem.search.result(problem.trials(study, {}))

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Distributions:
        return self._space_of(study)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Distributions
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            problem = self._problem_for(study, search_space)
            # The search takes its random numbers from the next id, so each worker gets its own.
            known = [
                own for own in problem.trials(study, self._proposed) if own.id != trial.number + 1
            ]
            known += [replace(own, id=trial.number, state="withdrawn") for own in known[:1]]
            found = problem.search.propose(known) or problem.endless.propose(known)
            self._proposed[trial.number] = problem.parameters(found[0]) if found else {}
            return dict(self._proposed[trial.number])

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        self._proposed.pop(trial.number, None)

    def reseed_rng(self) -> None:
        self._random.reseed_rng()

    def __getstate__(self) -> dict[str, Any]:
        return {name: own for name, own in vars(self).items() if name not in ("_lock", "_problem")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._forget()

    def _forget(self) -> None:
        self._lock = threading.Lock()
        self._problem: _Problem | None = None
        self._proposed: dict[int, dict[str, Any]] = {}

    def _space_of(self, study: Study) -> Distributions:
        shared = intersection_search_space(study.get_trials(deepcopy=False))
        for name in set(self._names) - shared.keys() if shared else ():
            raise InputError(
                f"The condition {name!r} is not a parameter of every completed trial, with the "
                f"same distribution. {near_matches(name, shared)}"
            )
        space = {name: own for name, own in shared.items() if not own.single()}
        return space if space.keys() - self._names else {}

    def _problem_for(self, study: Study, space: Distributions) -> "_Problem":
        if self._problem is None or self._problem.key != (space, study.directions):
            options = {"seed": self._seed, **self._goal}
            self._problem = _Problem(space, study.directions, self._names, self._budget, options)
        return self._problem


class _Problem:
    """A study's parameters and objectives as a task, and its trials as ours."""

    def __init__(
        self,
        space: Distributions,
        directions: list[StudyDirection],
        names: Sequence[str],
        budget: float | None,
        options: dict[str, Any],
    ) -> None:
        if len(directions) > 1 and names:
            raise InputError("With several objectives, those are the conditions. Name no others.")
        if len(set(directions)) > 1:
            raise InputError(
                "The worst of several objectives needs them on one scale, and in one direction. "
                "Minimise them all, or maximise them all."
            )
        self.key = space, directions
        decisions = {name: _levels(own) for name, own in space.items() if name not in names}
        conditions = {name: _levels(space[name]) for name in names if name in space}
        objectives = [f"objective {place}" for place in range(len(directions))]
        self._task = Task.of(
            decisions,
            conditions or objectives,
            minimize=directions[0] == StudyDirection.MINIMIZE,
            all_conditions=len(directions) > 1,
            **options,
        )
        self.search, self.endless = Search(self._task, budget), Search(self._task)
        """The second serves once the budget is spent."""

    def parameters(self, trial: Trial) -> dict[str, Any]:
        return trial.decision | (trial.condition if self._task.conditions.names else {})

    def trials(self, study: Study, proposed: dict[int, dict[str, Any]]) -> list[Trial]:
        """The latest that there is room for, but for those that lack a parameter of the space."""
        every, found = study.get_trials(deepcopy=False)[-MOST_TRIALS:], []
        complete = [own.values[0] for own in every if own.state == TrialState.COMPLETE]
        for own in every:
            with contextlib.suppress(KeyError, InputError):
                pair = self._pair(proposed.get(own.number, {}) | own.params)
                # With `payoffs` it counts as chosen by the search, which then refits less often.
                trial = Trial(own.number + 1, *pair, payoffs=())
                found.append(self._with_outcome(trial, own, statistics.median(complete)))
        return found

    def _pair(self, parameters: dict[str, Any]) -> tuple[Any, Any]:
        task = self._task
        decision, condition = (
            space.find({name: parameters[name] for name in space.names})
            if space.names
            else space.entries[0]
            for space in (task.decisions, task.conditions)
        )
        return decision, None if task.all_conditions else condition

    def _with_outcome(self, trial: Trial, own: FrozenTrial, median: float) -> Trial:
        if own.state == TrialState.PRUNED and (middle := as_number(median)) is not None:
            side = ">" if self._task.minimize else "<"
            return replace(trial, state="completed", reward=middle, censored=side)
        if not own.state.is_finished():
            return trial
        values = list(map(as_number, own.values if own.state == TrialState.COMPLETE else []))
        if all(value is None for value in values):
            return replace(trial, state="failed")
        row = tuple(math.nan if value is None else value for value in values)
        return replace(
            trial, state="completed", reward=row if self._task.all_conditions else row[0]
        )


def _levels(distribution: Any) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return list(distribution.choices)
    is_whole = isinstance(distribution, IntDistribution)
    step = None if is_whole and distribution.step == 1 else distribution.step
    ends = distribution.low, distribution.high
    return Interval(*ends, log=distribution.log, integer=is_whole, step=step)
