"""Everything that the user states about a problem, checked once."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float

from gpmro_jax.algorithms.names import DEFAULT, algorithm_name
from gpmro_jax.errors import InputError, warn_caller
from gpmro_jax.games.goals import Goal
from gpmro_jax.spaces.costs import Cost, checked_amount, checked_cost
from gpmro_jax.spaces.descriptors import (
    Description,
    Descriptors,
    Spaces,
    described,
    warn_of,
    without_rows,
)
from gpmro_jax.spaces.forms import MOST_CELLS, MOST_CONDITIONS
from gpmro_jax.spaces.labelled import in_order
from gpmro_jax.spaces.matching import Column, Match
from gpmro_jax.spaces.outcomes import Limits, OutcomeSchema, active, checked_name
from gpmro_jax.spaces.proxies import checked_proxy, columns_in
from gpmro_jax.spaces.ranges import check_kinds, is_absent, refuse_over_ranges, with_offsets
from gpmro_jax.spaces.ruled_out import among_options
from gpmro_jax.spaces.sampling import check_feasible
from gpmro_jax.spaces.space import Space
from gpmro_jax.spaces.tolerances import AsRun, Tolerances, checked_tolerances
from gpmro_jax.spaces.values import is_number
from gpmro_jax.storage.trials import Trial

_CELLS_OF_A_RANGE = 100
"""Towards the limit on cells, a range counts as this many conditions."""


@dataclass(frozen=True)
class Task:
    decisions: Space
    conditions: Space
    seed: int
    algorithm: Any
    """A name from ALGORITHMS, or an algorithm itself."""
    goal: Goal
    """Its prior is over the distinct conditions. With ranges it is one 1, for their measure."""
    bounds: tuple[float, float]
    """Infinite where unknown."""
    noise_std: float | None
    retirements: tuple[tuple[Match, bool], ...] = ()
    """What was retired (True) or restored (False), oldest first."""
    reward: str | None = None
    """What the results are called, perhaps with their unit, as in "yield (%)"."""
    outcomes: tuple[str, ...] = ()
    """The names of the other outcomes, with or without a limit."""
    limits: Limits = field(default_factory=dict)
    """By outcome, (low, high), infinite where open. Both ends are allowed values."""
    all_conditions: bool = False
    """Whether a trial is a whole row: one decision under every condition."""
    observed: bool = False
    """Whether conditions happen, and cannot be set."""
    descriptions: Mapping[Column, Description] = field(default_factory=dict)
    """The tables behind `descriptors`, as they were given."""
    perturb: Tolerances = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)
    """What the user calls a "decision" and a "condition", such as "recipe" and "substrate"."""
    cost: Cost | None = None
    """None is 1 for every trial."""
    proxy: Match = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        decisions: Any,
        conditions: Any,
        *,
        seed: int = 0,
        minimize: bool = False,
        algorithm: Any = DEFAULT,
        chi: float = 1.0,
        prior: Any = None,
        bounds: Any = None,
        noise_std: float | None = None,
        constraints: Any = None,
        reward: str | None = None,
        limits: Any = None,
        all_conditions: bool = False,
        observed: bool = False,
        describe: Any = None,
        smiles: Any = None,
        perturb: Any = None,
        cost: Any = None,
        proxy: Any = None,
        is_stored: bool = False,
        **aims: Any,
    ) -> "Task":
        """`aims` are the keywords of a goal, such as `tail`.

        What the constraints rule out is named when a task is stated, and not again if it
        `is_stored`.
        """
        if not isinstance(seed, numbers.Integral) or not 0 <= seed < 2**63:
            raise InputError(f"seed must be a whole number from 0 to 2**63 - 1, not {seed!r:.60}.")
        goal = Goal.of(1, minimize=minimize, chi=chi, **aims)
        if noise_std is not None and not (is_number(noise_std) and 0 <= noise_std < math.inf):
            raise InputError(
                f"noise_std must be a finite number, 0 or more, not {noise_std!r:.60}."
            )
        if conditions is None and not perturb:
            raise InputError("Give the conditions, or with perturb= the settings that may be off.")
        thetas = Space([None] if conditions is None else conditions, "conditions", MOST_CONDITIONS)
        xs = Space(decisions, "decisions", most_decisions(thetas, perturb), constraints)
        tolerances = checked_tolerances(xs, perturb)
        has_ranges = thetas.is_continuous or bool(tolerances)
        if has_ranges and prior is not None:
            raise refuse_over_ranges("prior")
        check_feasible(xs)
        _check_kind_of_trial(thetas, all_conditions, observed)
        results = OutcomeSchema(None if reward is None else checked_name(reward))
        limits, spaces = results.limits(limits), {"decisions": xs, "conditions": thetas}
        descriptions = described(spaces, {}, describe, smiles)
        warn_of(without_rows(spaces, descriptions))
        for sentence in [] if is_stored else among_options(xs):
            warn_caller(sentence)
        task = cls(
            decisions=xs,
            conditions=thetas,
            seed=int(seed),
            algorithm=algorithm_name(algorithm) if isinstance(algorithm, str) else algorithm,
            goal=goal if has_ranges else replace(goal, prior=checked_prior(prior, thetas)),
            bounds=_checked_bounds(bounds),
            noise_std=None if noise_std is None else float(noise_std),
            reward=results.reward,
            outcomes=results.with_outcomes(limits),
            limits=active(limits),
            all_conditions=bool(all_conditions),
            observed=bool(observed),
            descriptions=descriptions,
            perturb=tolerances,
            cost=checked_cost(spaces, cost, not (all_conditions or observed or conditions is None)),
            proxy=checked_proxy(spaces, proxy),
        )
        return task.checked_for_ranges()

    def checked_for_ranges(self) -> "Task":
        """Refuses what needs a list of conditions, if there is none."""
        if not self.has_ranges:
            return self
        asked = {
            "all_conditions": self.all_conditions,
            "relative": self.goal.relative,
            "best_of": self.goal.best_of,
            "algorithm": not getattr(self.algorithm, "reads_model", self.algorithm == DEFAULT),
            "observed": self.observed and self.perturb,
            "proxy": columns_in(self.conditions, self.proxy),
        }
        for name in filter(asked.get, asked):
            raise refuse_over_ranges(name)
        check_kinds(self.adversary)
        _ = self.as_run
        return self

    @property
    def has_ranges(self) -> bool:
        return self.conditions.is_continuous or bool(self.perturb)

    @property
    def sets_condition(self) -> bool:
        return not (self.all_conditions or self.observed or self.lacks_conditions)

    def cost_of(self, trial: Trial) -> float:
        if self.cost is None:
            return 1.0
        pair = trial.decision, trial.condition if self.sets_condition else None
        return checked_amount(self.cost(*pair), pair)

    @property
    def lacks_conditions(self) -> bool:
        return bool(self.perturb) and is_absent(self.conditions)

    @cached_property
    def adversary(self) -> Space:
        """All that the adversary chooses from: the conditions, and then any offsets."""
        if not self.perturb:
            return self.conditions
        return with_offsets(self.conditions, self.decisions, self.perturb)

    @cached_property
    def as_run(self) -> Space:
        """The settings that a trial may have."""
        return AsRun(self.decisions, self.perturb) if self.perturb else self.decisions

    @property
    def prior(self) -> Float[np.ndarray, " m"]:
        return self.goal.prior

    @property
    def minimize(self) -> bool:
        return self.goal.minimize

    @cached_property
    def descriptors(self) -> dict[Column, Descriptors]:
        """For each described column, a row of numbers for every level of its factor."""
        return {
            column: table.on(self.spaces[column.role].factors[column.place])
            for column, table in self.descriptions.items()
        }

    @property
    def spaces(self) -> Spaces:
        return {"decisions": self.decisions, "conditions": self.conditions}

    @property
    def results(self) -> OutcomeSchema:
        return OutcomeSchema(
            self.reward, self.outcomes, self.conditions if self.all_conditions else None
        )

    @property
    def sign(self) -> float:
        """Rewards times this are to be maximised."""
        return self.goal.reward_sign


def most_decisions(conditions: Space, perturb: Any = None) -> int:
    """How many listed decisions there is room for."""
    has_ranges = conditions.is_continuous or perturb
    return MOST_CELLS // (_CELLS_OF_A_RANGE if has_ranges else len(conditions.entries))


def checked_prior(prior: Any, conditions: Space) -> Float[np.ndarray, " m"]:
    named = in_order(prior, conditions, "prior")
    places = conditions.given_index if named is None else np.arange(len(named))
    given = Goal.of(len(places), prior=prior if named is None else named).prior
    return np.bincount(places, given)


def _check_kind_of_trial(conditions: Space, all_conditions: Any, observed: Any) -> None:
    if all_conditions not in (True, False) or observed not in (True, False):
        raise InputError("all_conditions and observed are True or False.")
    if all_conditions and observed:
        raise InputError(
            "A trial gives either every condition's result, or that of the one condition which "
            "happened. Choose all_conditions or observed, not both."
        )
    if (all_conditions or observed) and any(entry is None for entry in conditions.entries):
        raise InputError("None stands for a condition that is not named. Give this one a label.")


def _checked_bounds(bounds: Any) -> tuple[float, float]:
    try:
        low, high = (None, None) if bounds is None else bounds
        low = -math.inf if low is None else float(low)
        high = math.inf if high is None else float(high)
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise InputError(
            f"bounds must be (low, high) with low < high, and None for an end that is unknown, "
            f"not {bounds!r:.60}."
        )
    return low, high
