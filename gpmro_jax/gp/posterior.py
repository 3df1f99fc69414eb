"""The posterior over the grid, behind the one small interface that algorithms rely on."""

import abc
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, Self, cast

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from gpmro_jax.gp.covariance import Covariance, StoredRows, Whole
from gpmro_jax.gp.grid import PointGrid
from gpmro_jax.gp.process import (
    GaussianProcess,
    is_valid_variance,
    observe,
    smooth_deviation,
)
from gpmro_jax.programs.numerics import Index, Scalar, first_best, put

Table = Float[Array, "n m"]
Row = Float[Array, " m"]
Score = Callable[[Float[Array, "rows m"]], Float[Array, " rows"]]
"""Scores each decision by its row. It must never fall when an entry of the row rises."""


@jax.custom_jvp
def deviation(variance: Array) -> Array:
    """σ from a variance that rounding may have left below 0."""
    return jnp.sqrt(jnp.maximum(variance, 0))


@deviation.defjvp
def _deviation_with_tangent(given: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return jax.jvp(smooth_deviation, given, tangents)


class Posterior(eqx.Module):
    is_continuous: ClassVar[bool] = False
    """Whether `best` may find a decision that is not among the rows yet, and add it."""

    @property
    @abc.abstractmethod
    def shape(self) -> tuple[int, int]:
        """(n, m)."""

    @abc.abstractmethod
    def moments(self) -> tuple[Table, Table]:
        """The mean and the variance of every cell."""

    def row(self, decision: Index) -> tuple[Row, Row]:
        """The mean and the variance of one decision's cells."""
        mean, variance = self.moments()
        return mean[decision], variance[decision]

    def best(
        self, score: Score, width: Scalar, scale: Scalar, among: Bool[Array, " n"] | None = None
    ) -> tuple[Index, Self]:
        """The decision whose row of μ + width·σ scores highest; `scale` sets what is a tie.

        A posterior that works lazily keeps what it computed, hence the second result.
        """
        mean, variance = self.moments()
        scores = score(mean + width * deviation(variance))
        if among is not None:
            scores = jnp.where(among, scores, -jnp.inf)
        return first_best(scores, scale), self


class Tabulated(Posterior):
    """Moments that are given outright. With zero variance it is an oracle."""

    mean: Table
    variance: Table

    @property
    def shape(self) -> tuple[int, int]:
        return self.mean.shape[0], self.mean.shape[1]

    def moments(self) -> tuple[Table, Table]:
        return self.mean, self.variance


class GridPosterior(Posterior):
    """Keeps the moments of every cell current, at one weighted sum of rows per observation."""

    process: GaussianProcess
    grid: PointGrid
    covariance: Covariance
    mean: Table
    variance: Table

    @classmethod
    def prior(cls, process: GaussianProcess, grid: PointGrid, covariance: Covariance) -> Self:
        variance = grid.map(lambda point: process.covariance(point, point))
        return cls(process, grid, covariance, jnp.full_like(variance, process.prior_mean), variance)

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.shape

    def moments(self) -> tuple[Table, Table]:
        return self.mean, self.variance

    def prior_variance(self) -> Table:
        return self.grid.map(lambda point: self.process.covariance(point, point))

    def is_healthy(self) -> Bool[Array, ""]:
        is_valid = is_valid_variance(self.variance, self.prior_variance())
        return self.process.healthy & jnp.isfinite(self.mean).all() & is_valid

    def observe(
        self,
        decision: Index,
        condition: Index,
        reward: ArrayLike,
        mask: ArrayLike = True,
        noise_variance: ArrayLike | None = None,
    ) -> Self:
        """The posterior after one more observation, or the same one where `mask` is false."""
        point = self.grid.point(decision, condition)
        process = observe(self.process, point, reward, mask, noise_variance=noise_variance)
        slot = jnp.minimum(self.process.count, process.capacity - 1)
        covariance = self.covariance.record(process, self.grid, slot, decision, condition)
        return replace(self, process=process, covariance=covariance).absorb(slot)

    def moved(self, decision: Index, x: Float[Array, " dx"]) -> Self:
        """The posterior with `x` in the place of one decision. It needs `StoredRows`."""
        points = self.grid.points_of(x)
        mean, variance = self.process.predict(points)
        return replace(
            self,
            grid=replace(self.grid, decisions=put(self.grid.decisions, decision, x)),
            covariance=cast(StoredRows, self.covariance).moved(self.process, decision, points),
            mean=put(self.mean, decision, mean),
            variance=put(self.variance, decision, variance),
        )

    def absorb(self, slot: Index) -> Self:
        """Bring the moments up to date. The row of a masked observation is zero."""
        process, covariance = self.process, cast(Whole, self.covariance)
        v = covariance.combine(process, self.grid, process.inverse_factor[slot], slot + 1)
        mean = self.mean + process.innovations[slot] * v
        return replace(self, mean=mean, variance=self.variance - v * v)
