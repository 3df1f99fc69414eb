"""Tests a policy in closed loop."""

import numbers
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from gpmro_jax.driving.closed_loop.humans import Moment, human_named, sample
from gpmro_jax.driving.closed_loop.lookup import situations, with_drift
from gpmro_jax.driving.closed_loop.traffic import LEGS, Indices, Runs, rows_of, run_traffic
from gpmro_jax.driving.policy.strategies import Policy
from gpmro_jax.driving.world.bicycle import Pose
from gpmro_jax.driving.world.scenarios import Scenario, ScenarioGrid
from gpmro_jax.driving.world.score import Score
from gpmro_jax.errors import InputError
from gpmro_jax.programs.numerics import checked_count

MOST_RUNS = 1_000_000


class Simulation(NamedTuple):
    mixed: Runs
    deterministic: Runs


def simulate(
    policy: Policy,
    runs: int = 1_000,
    seed: int = 0,
    *,
    start: Scenario | None = None,
    hv_score: Score | None = None,
    brake: bool = True,
    hv: str = "boltzmann",
    use_heading: bool = True,
) -> Simulation:
    """Drive both policies for 10 s, replanning every 2 s, on the same random numbers.

    Args:
        start: Where every run begins. By default the paper's scenario.
        hv_score: f_H. By default the policy's own score if it is built in, else the default one.
        brake: Whether the emergency brake watches over both policies.
        hv: "boltzmann" as in the paper, "worst" for the AV's strategy, or "clairvoyant", which
            also sees what the AV has drawn.
        use_heading: Whether the choice of the nearest scenario allows for the HV's heading.
    """
    runs = checked_count("runs", runs, MOST_RUNS)
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r:.60}.")
    world, grid = policy.settings.world, policy.settings.grid
    if not policy.is_finished:
        raise InputError(
            f"The policy covers {len(policy.counts):,} of its {len(grid):,} scenarios. "
            "Run its build again to finish it."
        )
    first = ScenarioGrid.of(start or Scenario())[0]
    human = human_named(hv, policy.settings, hv_score)
    draws = np.random.default_rng(seed).random((runs, LEGS, 2))
    look = partial(with_drift, world) if use_heading else situations

    def follow(strategy_in: Callable[[int], Float[np.ndarray, " n"]]) -> Runs:
        def drivers(leg: int, *cars: Pose) -> tuple[Indices, Indices]:
            scenarios = grid.nearest(look(*cars))
            decisions, conditions = np.zeros((2, runs), int)
            for scenario in np.unique(scenarios).tolist():
                here, strategy = np.flatnonzero(scenarios == scenario), strategy_in(scenario)
                ours, theirs = draws[here, leg].T
                decisions[here] = drawn = sample(strategy, ours)
                av, hv = rows_of(cars, here)
                conditions[here] = human(Moment(av, hv, scenario, strategy, drawn, theirs))
            return decisions, conditions

        return run_traffic(world, first, runs, drivers, bool(brake))

    def certain(scenario: int) -> Float[np.ndarray, " n"]:
        return np.bincount([policy.deterministic[scenario]], [1.0], policy.counts.shape[1])

    return Simulation(follow(policy.strategy), follow(certain))
