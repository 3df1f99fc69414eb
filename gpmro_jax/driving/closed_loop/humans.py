"""How the HV steers: by the paper's Boltzmann policy, or as badly for the AV as it can."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import softmax

from gpmro_jax.driving.closed_loop.lookup import situations
from gpmro_jax.driving.policy.strategies import Settings
from gpmro_jax.driving.world.bicycle import Pose
from gpmro_jax.driving.world.features import encounter
from gpmro_jax.driving.world.scenarios import Scenario
from gpmro_jax.driving.world.score import Score
from gpmro_jax.errors import InputError


class Moment(NamedTuple):
    """A replanning, in the runs that share their nearest scenario."""

    av: Pose
    hv: Pose
    scenario: int
    strategy: Float[np.ndarray, " n"]
    decisions: Int[np.ndarray, " r"]
    """What the AV has drawn from it."""
    uniform: Float[np.ndarray, " r"]
    """The HV's own random numbers."""


Human = Callable[[Moment], Int[np.ndarray, " r"]]


def human_named(name: str, settings: Settings, hv_score: Score | None) -> Human:
    world, grid = settings.world, settings.grid
    av_score = settings.score if isinstance(settings.score, Score) else Score.on(world.road)

    @cache
    def hv_rewards(scenario: int) -> Float[np.ndarray, "n m"]:
        return (hv_score or av_score).table(encounter(world, grid[scenario]).hv_features)

    def boltzmann(moment: Moment) -> Int[np.ndarray, " r"]:
        return sample(softmax(moment.strategy @ hv_rewards(moment.scenario)), moment.uniform)

    def worst(moment: Moment) -> Int[np.ndarray, " r"]:
        """Knows the strategy but not the draw, and minimises the AV's expected score."""
        features, state = _true_features(settings, moment)
        return np.array([(moment.strategy @ av_score.table(z)).argmin() for z in features])[state]

    def clairvoyant(moment: Moment) -> Int[np.ndarray, " r"]:
        """Knows the draw too, and comes as close to that trajectory as it can."""
        features, state = _true_features(settings, moment)
        return features[..., 2].argmin(2)[state, moment.decisions]

    humans: dict[str, Human] = {"boltzmann": boltzmann, "worst": worst, "clairvoyant": clairvoyant}
    if not isinstance(name, str) or name not in humans:
        raise InputError(f"hv must be one of {', '.join(humans)}, not {name!r:.60}.")
    return humans[name]


def sample(
    probabilities: Float[np.ndarray, " p"], uniform: Float[np.ndarray, " r"]
) -> Int[np.ndarray, " r"]:
    cumulative = probabilities.cumsum()
    return np.searchsorted(cumulative / cumulative[-1], uniform, side="right")


def _true_features(
    settings: Settings, moment: Moment
) -> tuple[Float[np.ndarray, "states n m 3"], Int[np.ndarray, " r"]]:
    """The AV's features in each distinct state, off the grid and with the HV's heading."""
    exact = np.c_[situations(moment.av, moment.hv), moment.hv.heading]
    states, state = np.unique(exact, axis=0, return_inverse=True)
    encounters = (encounter(settings.world, Scenario(*row[:5]), row[5]) for row in states)
    return np.array([each.av_features for each in encounters]), state.ravel()
