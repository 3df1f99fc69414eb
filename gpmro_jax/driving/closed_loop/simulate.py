"""Tests a policy in closed loop against an HV that follows the paper's Boltzmann policy."""

import numbers
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import softmax

from gpmro_jax.arrays import checked_count
from gpmro_jax.driving.closed_loop.traffic import LEGS, Indices, Runs, run_traffic
from gpmro_jax.driving.policy.strategies import Policy
from gpmro_jax.driving.world.features import encounter
from gpmro_jax.driving.world.scenarios import Scenario, ScenarioGrid
from gpmro_jax.driving.world.score import Score
from gpmro_jax.errors import InputError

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
) -> Simulation:
    """Drive both policies for 10 s, replanning every 2 s, on the same random numbers.

    Args:
        start: Where every run begins. By default the paper's scenario.
        hv_score: f_H. By default the policy's own score if it is built in, else the default one.
    """
    runs = checked_count("runs", runs, MOST_RUNS)
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r:.60}.")
    world, grid, score = policy.settings.world, policy.settings.grid, policy.settings.score
    if not policy.is_finished:
        raise InputError(
            f"The policy covers {len(policy.counts):,} of its {len(grid):,} scenarios. "
            "Run its build again to finish it."
        )
    first = ScenarioGrid.of(start or Scenario())[0]
    f_h = hv_score or (score if isinstance(score, Score) else Score.on(world.road))
    draws = np.random.default_rng(seed).random((runs, LEGS, 2))

    @cache
    def hv_rewards(scenario: int) -> Float[np.ndarray, "n m"]:
        return f_h.table(encounter(world, grid[scenario]).hv_features)

    def follow(strategy_in: Callable[[int], Float[np.ndarray, " n"]]) -> Runs:
        def drivers(leg: int, scenarios: Indices) -> tuple[Indices, Indices]:
            decisions, conditions = np.zeros((2, runs), int)
            for scenario in np.unique(scenarios).tolist():
                here, strategy = scenarios == scenario, strategy_in(scenario)
                boltzmann = softmax(strategy @ hv_rewards(scenario))
                decisions[here] = _sample(strategy, draws[here, leg, 0])
                conditions[here] = _sample(boltzmann, draws[here, leg, 1])
            return decisions, conditions

        return run_traffic(world, grid, first, runs, drivers)

    def certain(scenario: int) -> Float[np.ndarray, " n"]:
        return np.bincount([policy.deterministic[scenario]], [1.0], policy.counts.shape[1])

    return Simulation(follow(policy.strategy), follow(certain))


def _sample(
    probabilities: Float[np.ndarray, " p"], uniform: Float[np.ndarray, " r"]
) -> Int[np.ndarray, " r"]:
    cumulative = probabilities.cumsum()
    return np.searchsorted(cumulative / cumulative[-1], uniform, side="right")
