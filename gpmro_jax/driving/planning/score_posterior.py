"""The one GP over the features that all scenarios share."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from gpmro_jax.driving.planning.additive_kernel import AdditiveMatern, Cells, Intervals, Moments
from gpmro_jax.driving.world.features import Features
from gpmro_jax.engine.model import Model
from gpmro_jax.errors import NumericalError
from gpmro_jax.gp.process import GaussianProcess, observe
from gpmro_jax.programs.numerics import cast_floats

Observation = tuple[Features, float]
LEAST_CAPACITY = 128


class Knowledge(NamedTuple):
    """A posterior, with the tables that make it fast if its kernel is the additive Matérn."""

    process: GaussianProcess
    intervals: Intervals | None

    @classmethod
    def of(
        cls, model: Model, observations: Sequence[Observation], start: Self | None = None
    ) -> Self:
        """The posterior given `observations`. `start` may hold all but the last of them."""
        capacity = max(LEAST_CAPACITY, 2 ** len(observations).bit_length())
        if start is not None and start.process.capacity == capacity:
            process, observations = start.process, observations[-1:]
        else:
            process = _prior(cast_floats(model, np.float64), capacity)
        for features, score in observations:
            process = _observe(process, np.array(features, float), np.array(score, float))
        if not process.healthy:
            raise NumericalError(
                "The posterior broke down. Check that the model's kernel is positive definite, "
                "or raise its noise_variance."
            )
        return cls(process, _intervals(process) if type(model.kernel) is AdditiveMatern else None)

    def moments(self, progress: Float[Array, " n"], excursion: Float[Array, " n"]) -> Moments:
        if self.intervals is not None:
            return self.intervals.moments(self.process, progress, excursion)

        def of_clearances(clearance: Cells) -> tuple[Cells, Cells]:
            points = Features(progress, excursion, clearance).stacked().reshape(-1, 3)
            mean, variance = self.process.predict(points)
            return mean.reshape(clearance.shape), variance.reshape(clearance.shape)

        return of_clearances


@eqx.filter_jit
def _prior(model: Model, capacity: int) -> GaussianProcess:
    return GaussianProcess.prior(
        model.kernel, model.noise_variance, model.mean, jnp.ones(3), capacity
    )


@eqx.filter_jit
def _observe(process: GaussianProcess, point: ArrayLike, score: ArrayLike) -> GaussianProcess:
    return observe(process, point, score)


_intervals = eqx.filter_jit(Intervals.of)
