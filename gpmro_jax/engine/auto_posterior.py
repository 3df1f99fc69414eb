"""The default model in buffers of a fixed size: refitted now and then, and updated in between."""

import itertools
import math
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from gpmro_jax.arrays import Index, Scalar
from gpmro_jax.models import draws, likelihood
from gpmro_jax.models.data import Assumptions, Grid, Places, ReplicateGroups, Results
from gpmro_jax.models.draws import Predictive, Tables
from gpmro_jax.models.fit import Fitter, HazardFit, RewardFit, has_hazard
from gpmro_jax.models.hyperparameters import Scores
from gpmro_jax.models.jax_fit import maximise
from gpmro_jax.models.likelihood import Kind, Kinds
from gpmro_jax.models.model import Surrogate
from gpmro_jax.models.posterior import Targets
from gpmro_jax.models.stated import reward_range
from gpmro_jax.namespace import Normal, like, segment_sum, when

_STOCK = 1024


def normals(key: PRNGKeyArray, dtype: Any) -> Normal:
    """Small requests share one draw, since each draw takes a while to compile."""
    calls, used, stock = itertools.count(), 0, jax.random.normal(key, (_STOCK,), dtype)

    def normal(shape: tuple[int, ...]) -> Array:
        nonlocal used
        if used + (size := math.prod(shape)) > _STOCK:
            fresh = jax.random.normal(jax.random.fold_in(key, next(calls)), (size,), dtype)
            return jax.lax.optimization_barrier(fresh).reshape(shape)
        used += size
        return stock[used - size : used].reshape(shape)

    return normal


class Log(NamedTuple):
    """The results so far. Their rows are those of the learner's pool."""

    results: Results
    kinds: Kinds
    size: Index

    @classmethod
    def empty(cls, capacity: int, dtype: Any) -> Self:
        zeros, values = jnp.zeros(capacity, jnp.int32), jnp.zeros(capacity, dtype)
        results = Results(Places(zeros, zeros, zeros), values, zeros, zeros > 0)
        return cls(results, zeros + Kind.ABSENT.value, zeros[0])

    def with_result(self, result: Results, kind: Any) -> Self:
        results = jax.tree.map(lambda own, new: own.at[self.size].set(new[0]), self.results, result)
        return type(self)(results, self.kinds.at[self.size].set(kind), self.size + 1)

    def tally(self, shape: tuple[int, int], chosen: Bool[Array, " t"]) -> Int[Array, "n m"]:
        cells = self.results.places.cells(shape[1])
        return segment_sum(chosen, cells, shape[0] * shape[1]).reshape(shape)

    def fitter(self, grid: Grid) -> Fitter:
        return Fitter(grid, self.results, ReplicateGroups.of(self.results), Assumptions(), maximise)

    def fitted(self, grid: Grid, start: Scores) -> tuple[RewardFit, HazardFit]:
        fit = (fitter := self.fitter(grid)).rewards(start)
        return fit, when(has_hazard(fit.kinds), lambda: fitter.hazard(fit.kinds))


def result_of(row: Index, column: Index, reward: Scalar) -> Results:
    zero, value = jnp.zeros(1, jnp.int32), jnp.where(jnp.isfinite(reward), reward, jnp.nan)
    return Results(Places(zero + row, zero + column, zero), value[None], zero, zero == 0)


class AutoPosterior(NamedTuple):
    scores: Scores
    surrogate: Surrogate
    calibration: tuple[Scalar, Scalar]

    @classmethod
    def of(cls, grid: Grid, fit: RewardFit, hazard: HazardFit, normal: Normal, room: int) -> Self:
        surrogate = Surrogate.of(targets_of(grid), fit, hazard, normal, draws.DRAWS, room)
        return cls(fit.scores, surrogate, draws.calibration(fit))

    def observe(self, grid: Grid, log: Log, result: Results, normal: Normal) -> tuple[Self, Any]:
        earlier = log.results, log.kinds
        # Under x64 the hazard's update comes out in float64, so its buffers must take that.
        hazard = jax.tree.map(lambda part: like(part, float), self.surrogate.hazard)
        before = self.surrogate._replace(hazard=hazard)
        after, kind = before.observe(targets_of(grid), result, earlier, None, normal)
        after = jax.tree.map(lambda part: like(part, self.scores.dtype), after)
        return self._replace(surrogate=after), kind

    def predictive(self, grid: Grid, log: Log, bounds: Float[Array, " 2"]) -> Predictive:
        known, _ = reward_range(self.surrogate.hyperparameters, log.results, log.kinds, bounds)
        return Predictive.of(targets_of(grid), self.surrogate, log.results, log.kinds, known)

    def drawn(self, key: PRNGKeyArray, model: Predictive, log: Log) -> Tables:
        """Draws that allow for uncertain parameters and an uncertain scale."""
        fitter, dtype = log.fitter(model.targets.grid), self.scores.dtype
        size, (scale, scatter) = draws.member_count(len(log.kinds)), self.calibration

        def from_member(own: tuple[PRNGKeyArray, Scores]) -> Tables:
            normal, member = (
                normals(own[0], dtype),
                draws.member(fitter, log.kinds, self.scores, own[1]),
            )
            widths = scale * jnp.exp(scatter * normal((draws.COUNT // size // 2,)))
            return model.ensemble_draw(*member, widths, normal)

        keys = jax.random.split(key, size + 1)
        anchors = draws.anchors(len(self.scores), size, normals(keys[0], dtype))
        return jax.lax.map(from_member, (keys[1:], anchors)).reshape(-1, *model.mean.shape)


def marginal(grid: Grid, rows: int, fit: RewardFit, hazard: HazardFit, log: Log) -> Predictive:
    """Each cell's own posterior, for the first rows of a grid that also has the log's."""
    targets = Targets(grid, rows, 1)
    surrogate = Surrogate.of(targets, fit, hazard, None, 0)
    return Predictive.of(targets, surrogate, log.results, fit.kinds, (-jnp.inf, jnp.inf))


def first_kind(result: Results) -> Any:
    """Before there is a model, a result is taken at its word."""
    return jnp.where(result.has_value[0], likelihood.Kind.USUAL, likelihood.Kind.FAILED)


def targets_of(grid: Grid) -> Targets:
    return Targets(grid, grid.shape[0], 1)
