"""Gibbs updates of the slips, spikes and censored values, with the process integrated out.

Both rest on the precision matrix P of the results, and on α = P z for their latent values z.
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtr, ndtri
from jaxtyping import Bool, Float, Int, PRNGKeyArray

from gpmro_jax.models.priors import LADDER
from gpmro_jax.models.process import Latents, Matrix, Process, Vector, rung_variance
from gpmro_jax.models.randomness import normals, uniform
from gpmro_jax.programs.arrays import Array, Index

Odds = Float[Array, "rungs rungs t"]
CENSORED_PASSES = 3
_FAR_TAIL = 4.5
"""From so many deviations out, a normal's tail is drawn as an exponential one."""


def gibbs_sweep(
    key: PRNGKeyArray, process: Process, precision: Matrix, values: Vector, latents: Latents
) -> Latents:
    """One pass over the censored values, and one over the rungs. `values` are the latent ones."""
    size = len(values)
    for_depths, for_rungs = normals(key, values.dtype, (CENSORED_PASSES, size), (size,))
    depths = _censored_depths(uniform(for_depths), process, precision, values, latents.depths)
    values += process.targets.sides * process.targets.is_observed * (depths - latents.depths)
    latents = latents._replace(depths=depths)
    return _rungs(uniform(for_rungs), process, precision, values, latents)


def _censored_depths(
    luck: Float[Array, "passes t"],
    process: Process,
    precision: Matrix,
    values: Vector,
    depths: Vector,
) -> Vector:
    """Each is drawn from its prediction by all other results, cut off at its limit.

    That prediction is equation 5.12 of Rasmussen and Williams (2006).
    """
    sides = process.targets.sides * process.targets.is_observed
    count = jnp.count_nonzero(sides)
    (order,) = jnp.nonzero(sides, size=len(sides))
    deviations = precision.diagonal() ** -0.5

    def visit(turn: Index, state: tuple[Vector, Vector]) -> tuple[Vector, Vector]:
        depths, alpha = state
        sweep, place = turn // count, order[turn % count]
        std = deviations[place]
        mean = depths[place] - sides[place] * alpha[place] * std**2
        depth = std * _positive_normal(luck[sweep, place], mean / std)
        change = sides[place] * (depth - depths[place])
        return depths.at[place].set(depth), alpha + change * precision[place]

    return jax.lax.fori_loop(0, len(luck) * count, visit, (depths, precision @ values))[0]


def _positive_normal(luck: Array, mean: Array) -> Array:
    """A draw of N(mean, 1), given that it is above 0."""
    near = mean - ndtri(luck * ndtr(jnp.maximum(mean, -_FAR_TAIL)))
    far = jnp.log(luck) / jnp.minimum(mean, -_FAR_TAIL)
    return jnp.maximum(jnp.where(mean > -_FAR_TAIL, near, far), 0)


class _Projections(NamedTuple):
    """With e a result's indicator and c that of its cell: eᵀPe, eᵀPc, cᵀPc, eᵀα and cᵀα."""

    ee: Vector
    ec: Vector
    cc: Vector
    e_alpha: Vector
    c_alpha: Vector

    @classmethod
    def of(cls, same_cell: Bool[Array, "t t"], precision: Matrix, values: Vector) -> "_Projections":
        members = same_cell.astype(values.dtype)
        alpha = precision @ values
        across = (precision * members).sum(1)
        return cls(precision.diagonal(), across, members @ across, alpha, members @ alpha)

    def update(self, slip: Array, spike: Array) -> tuple[Array, tuple[Array, Array, Array]]:
        """Adds slip·eeᵀ + spike·ccᵀ to the covariance, by Woodbury's identity.

        Returns the ratio of the determinants, and the weights of ee, ec and cc in the change of P.
        """
        # This form does not cancel where a cell has one result, and e is c.
        independence = jnp.maximum(self.ee * self.cc - self.ec**2, 0)
        ratio = 1 + slip * self.ee + spike * self.cc + slip * spike * independence
        ratio = jnp.maximum(ratio, jnp.finfo(ratio.dtype).eps)
        both = -slip * spike * self.ec
        weights = slip + slip * spike * self.cc, both, spike + slip * spike * self.ee
        return ratio, (weights[0] / ratio, weights[1] / ratio, weights[2] / ratio)


def rung_shares(counts: Array, rungs: Int[Array, " t"], counted: Bool[Array, " t"]) -> Array:
    """The chance of each rung for one more result, or cell, with the Dirichlet integrated out."""
    counts += (jax.nn.one_hot(rungs, len(LADDER), dtype=counts.dtype) * counted[:, None]).sum(0)
    return counts / counts.sum()


def _prior_odds(
    counts: Array, rungs: Int[Array, " t"], counted: Bool[Array, " t"]
) -> Float[Array, "rungs t"]:
    """For each result, the odds of each rung given the rungs of all others."""
    own = jax.nn.one_hot(rungs, len(LADDER), dtype=counts.dtype, axis=0)
    others = (own * counted).sum(1, keepdims=True) - own
    return jnp.where(counts[:, None] > 0, counts[:, None] + jnp.maximum(others, 0), 0)


def rung_chances(process: Process, precision: Matrix, values: Vector, latents: Latents) -> Odds:
    """The chances of each result's slip's rung and its cell's spike's rung, given all else.

    A lone outlier fits both alike, so only a joint draw lets the chain pass between the two.
    """
    projections = _Projections.of(process.same_cell, precision, values)
    ladder = rung_variance(jnp.arange(len(LADDER)), values.dtype)
    slips = ladder[:, None, None] - ladder[latents.slips]
    spikes = ladder[:, None] - ladder[latents.spikes]
    ratio, (ee, ec, cc) = projections.update(slips, spikes)
    e_alpha, c_alpha = projections.e_alpha, projections.c_alpha
    fit = ee * e_alpha**2 + 2 * ec * e_alpha * c_alpha + cc * c_alpha**2

    likelihood, is_observed = process.likelihood, process.targets.is_observed
    slip_prior = _prior_odds(likelihood.slip_counts, latents.slips, is_observed)
    spike_prior = _prior_odds(likelihood.spike_counts, latents.spikes, process.leads_cell)
    prior = slip_prior[:, None] * spike_prior
    fit = jax.lax.optimization_barrier(jnp.where(prior > 0, fit, -jnp.inf))
    # XLA's own maximum along an axis would take longer than all the rest.
    best = reduce(jnp.maximum, reduce(jnp.maximum, fit))
    odds = jax.lax.optimization_barrier(prior * jnp.exp((fit - best) / 2) / jnp.sqrt(ratio))
    return odds / odds.sum((0, 1))


class _Pass(NamedTuple):
    latents: Latents
    precision: Matrix
    start: Index
    """The results before this one have had their turn."""


def _rungs(
    luck: Vector, process: Process, precision: Matrix, values: Vector, latents: Latents
) -> Latents:
    """Visits the results in order. Most keep their rungs, so it jumps to the next that does not."""
    size, same_cell = len(values), process.same_cell

    def jump(state: _Pass) -> _Pass:
        old, precision = state.latents, state.precision
        chances = rung_chances(process, precision, values, old).reshape(-1, size)
        drawn = _inverse_cdf(chances, luck)
        slips, spikes = jnp.divmod(drawn, len(LADDER))
        moves = (slips != old.slips) | (spikes != old.spikes)
        moves &= process.targets.is_observed & (jnp.arange(size) >= state.start)
        place = moves.argmax()
        is_result = (jnp.arange(size) == place) & moves.any()
        is_cell = same_cell[place] & moves.any()
        new = old._replace(
            slips=jnp.where(is_result, slips, old.slips),
            spikes=jnp.where(is_cell, spikes[place], old.spikes),
        )
        slip, spike = (
            rung_variance(after[place], values.dtype) - rung_variance(before[place], values.dtype)
            for after, before in zip(new[:2], old[:2], strict=True)
        )
        precision = _downdated(precision, is_result, is_cell, slip, spike)
        return _Pass(new, precision, jnp.where(moves.any(), place + 1, size))

    counts = process.likelihood.slip_counts + process.likelihood.spike_counts
    may_move = counts[1:].any() | latents.slips.any() | latents.spikes.any()
    first = _Pass(latents, precision, jnp.where(may_move, 0, size).astype(int))
    return jax.lax.while_loop(lambda state: state.start < size, jump, first).latents


def _inverse_cdf(chances: Float[Array, "k t"], luck: Vector) -> Int[Array, " t"]:
    """The triangle of ones makes the running sums, which XLA's cumsum is slow at."""
    running = jnp.tri(len(chances), dtype=chances.dtype) @ chances
    return (running < luck * running[-1]).sum(0)


def _downdated(
    precision: Matrix, result: Bool[Array, " t"], cell: Bool[Array, " t"], slip: Array, spike: Array
) -> Matrix:
    e, c = result.astype(precision.dtype), cell.astype(precision.dtype)
    u, v = precision @ e, precision @ c
    _, (ee, ec, cc) = _Projections(u @ e, u @ c, v @ c, e, c).update(slip, spike)
    return precision - jnp.outer(u, ee * u + ec * v) - jnp.outer(v, ec * u + cc * v)
