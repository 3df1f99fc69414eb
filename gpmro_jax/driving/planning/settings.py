"""The planner's settings: its prior, what it knows already, and GP-MRO's constants."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from gpmro_jax.driving.planning.additive_kernel import AdditiveMatern
from gpmro_jax.driving.planning.score_posterior import Knowledge, Observation
from gpmro_jax.driving.world.features import Features
from gpmro_jax.driving.world.road import World
from gpmro_jax.driving.world.score import Score
from gpmro_jax.engine.model import Model
from gpmro_jax.errors import InputError
from gpmro_jax.gp.process import GaussianProcess
from gpmro_jax.programs.numerics import checked, checked_count, non_negative

MOST_ROUNDS = 10_000
MOST_QUERIES = 2_000


def additive_model(
    noise_variance: float = 1e-6,
    amplitudes: Sequence[float] = (0.3, 0.25, 0.25),
    scales: Sequence[float] = (250.0, 3.0, 3.0),
    mean: float = 0.7,
) -> Model:
    """One Matérn 5/2 kernel per feature, added.

    The default noise is below the threshold squared, so that one query settles its point.
    """
    need = "three numbers above 0"
    parts = (
        checked(name, value, need, lambda v: len(v) == 3 and (v > 0).all(), ndim=(1,))
        for name, value in (("amplitudes", amplitudes), ("scales", scales))
    )
    return Model(AdditiveMatern(*parts), noise_variance, mean)


@dataclass(frozen=True)
class Planner:
    """How the score is learned, and how the game is played on it.

    Args:
        model: The GP prior over (z₁, z₂, z₃). Any kernel works; `additive_model` is the fastest.
        observations: Pairs of features and score that are known from the start.
        rounds: T of Algorithm 1, in each scenario.
        beta: The width β of the confidence bounds.
        eta: The adversary's learning rate η.
        query_threshold: Ask for a score only where σ exceeds this.
        budget: After this many queries, plan on without asking.
    """

    model: Model = field(default_factory=additive_model)
    observations: Sequence[Observation] = ()
    rounds: int = 100
    beta: float = 0.5
    eta: float = 0.5
    query_threshold: float = 0.005
    budget: int = 1_000

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model) or self.model.features is not None:
            raise InputError("model must be a Model without `features`: its inputs are z₁, z₂, z₃.")
        if len(self.observations) > MOST_QUERIES:
            raise InputError(f"Give at most {MOST_QUERIES:,} observations.")
        plain = {
            "observations": tuple(map(_checked_observation, self.observations)),
            "rounds": checked_count("rounds", self.rounds, MOST_ROUNDS),
            "budget": 0 if self.budget == 0 else checked_count("budget", self.budget, MOST_QUERIES),
        }
        for name in "beta", "eta", "query_threshold":
            plain[name] = float(non_negative(name, getattr(self, name)))
        for name, value in plain.items():
            object.__setattr__(self, name, value)


def _checked_observation(observation: Observation) -> Observation:
    if len(observation) != 2:
        raise InputError("Each observation must be a pair: (features, score).")
    features, score = observation
    values = checked("features", features, "(z₁, z₂, z₃)", lambda z: len(z) == 3, ndim=(1,))
    return Features(*values.tolist()), float(checked("score", score))


class LearnedScore:
    """The posterior mean given the planner's observations, cut to [0, 1], as a score."""

    def __init__(self, planner: Planner) -> None:
        self._planner = planner

    def __call__(self, features: Features) -> float:
        return float(self.table(np.array([[features]], float))[0, 0])

    def table(self, features: Float[ArrayLike, "n m 3"]) -> Float[np.ndarray, "n m"]:
        with jax.enable_x64(True):
            mean = _mean(self._process, np.reshape(features, (-1, 3)))
        return np.asarray(mean).clip(0, 1).reshape(np.shape(features)[:2])

    @cached_property
    def _process(self) -> GaussianProcess:
        return Knowledge.of(self._planner.model, self._planner.observations).process


@eqx.filter_jit
def _mean(process: GaussianProcess, points: Float[ArrayLike, "p 3"]) -> Float[Array, " p"]:
    return process.predict(jnp.asarray(points))[0]


def default_score(world: World, planner: Planner) -> Score | LearnedScore:
    """A planner that may ask nothing goes by its observations, and any other by the built-in."""
    is_taught = planner.observations and planner.budget == 0
    return LearnedScore(planner) if is_taught else Score.on(world.road)
