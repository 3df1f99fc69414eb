"""A process given its results, at one sample of its parameters: its moments and its draws."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Bool, Float, Int

from gpmro_jax.models import kernel
from gpmro_jax.models.data import Grid, Points, Source, Table, Tables
from gpmro_jax.models.gibbs import gibbs_sweep, rung_chances, rung_shares
from gpmro_jax.models.paths import Paths
from gpmro_jax.models.priors import GROSS, LADDER, NOISE, Parameters, Scores, parameters_at
from gpmro_jax.models.process import (
    Latents,
    Matrix,
    Process,
    Vector,
    inverted,
    rung_variance,
)
from gpmro_jax.models.randomness import normals
from gpmro_jax.models.sampler import Sample
from gpmro_jax.models.warp import Link
from gpmro_jax.programs import hot_step, step, wrapped
from gpmro_jax.programs.arrays import Array, Index, Key

PAIRS = 8
"""Each call draws this many antithetic pairs of tables."""
SWEEPS = 2
"""Gibbs sweeps over all results, among them those that the sampler has not seen."""


class Posterior(NamedTuple):
    parameters: Parameters
    latents: Latents
    whitening: Matrix
    """The inverse Cholesky factor of the covariance of the results, pending ones included."""
    alpha: Vector
    """The weights of the posterior mean."""


class Checks(NamedTuple):
    """What the other results say of each."""

    slip_chance: Vector
    """That it is a gross slip."""
    left_out: Vector
    """Its prediction without it, in the reward's units."""
    noise_std: Vector
    """In the reward's units."""


class Draws(NamedTuple):
    rewards: Tables
    """Expected results. For passes and fails, that is the chance of a pass."""
    stretch: Tables
    """Their slopes by the latent values."""
    mean: Table
    variance: Table
    noise_variance: Table
    """These three are latent. The variance is that of the draws."""


@hot_step
def conditioned(key: Key, process: Process, sample: Sample) -> tuple[Posterior, Checks]:
    """The posterior, once every result has had its slip, spike and censored value drawn."""
    parameters, targets = process.parameters(sample.scores), process.targets
    gram = process.usual_gram(parameters)
    sweep_keys = jax.random.split(wrapped(key), SWEEPS)

    def precision_at(latents: Latents) -> tuple[Matrix, Matrix]:
        # Pending trials come last, so the first rows of the whitening know nothing of them.
        is_heard = targets.is_observed | targets.is_pending
        heard = process.with_outliers(gram, latents, is_heard)
        whitening, precision = inverted(heard, ~targets.is_pending)
        return whitening, precision + jnp.diag(targets.is_pending)

    def sweep(turn: Index, state: tuple[Latents, Matrix, Matrix]) -> tuple[Latents, Matrix, Matrix]:
        before, _, precision = state
        values = process.latent_values(parameters, before.depths)

        def swept() -> Latents:
            return gibbs_sweep(sweep_keys[turn], process, precision, values, before)

        after = _by_cell(process, jax.lax.cond(turn >= 0, swept, lambda: before))
        is_stale = (turn < 0) | (
            (after.slips != before.slips) | (after.spikes != before.spikes)
        ).any()
        whitening, precision = jax.lax.cond(is_stale, precision_at, lambda _: state[1:], after)
        return after, whitening, precision

    # The first turn only factorises, so that the factorisation is compiled once.
    latents, whitening, precision = jax.lax.fori_loop(
        -1, SWEEPS, sweep, (sample.latents, gram, gram)
    )
    values = process.latent_values(parameters, latents.depths)
    posterior = Posterior(parameters, latents, whitening, precision @ values)
    return posterior, _checks(process, posterior, precision, values)


def _by_cell(process: Process, latents: Latents) -> Latents:
    """A new or pending result takes on its cell's spike."""
    spikes = jnp.where(process.same_cell, latents.spikes, 0).max(1)
    slips = jnp.where(process.targets.is_observed, latents.slips, 0)
    return latents._replace(slips=slips, spikes=spikes)


def _checks(process: Process, posterior: Posterior, precision: Matrix, values: Vector) -> Checks:
    parameters, targets = posterior.parameters, process.targets
    warp, source = process.warp(parameters), process.points.source
    chances = rung_chances(process, precision, values, posterior.latents)
    left_out = values - posterior.alpha / precision.diagonal()
    noise = process.noise_variance(parameters, source, targets.values)
    return Checks(
        jnp.where(targets.is_observed, chances[GROSS:].sum((0, 1)), 0),
        process.link(parameters, source).expected(left_out),
        jnp.sqrt(noise) * warp.stretch(warp.reward(left_out)),
    )


@step
def prior_paths(key: Key, scores: Scores, grid: Grid) -> Paths:
    return Paths.drawn(wrapped(key), parameters_at(scores, grid, NOISE), grid, PAIRS)


class Corrections(NamedTuple):
    weights: Float[Array, "pairs t"]
    """Matheron's rule takes these times the results' covariances off each draw of the prior."""
    own_effects: Float[Array, "pairs t"]
    """The prior draws of the own effects of the results' cells."""


def corrections(key: Array, process: Process, posterior: Posterior, paths: Paths) -> Corrections:
    """Simulates the results under each draw of the prior, and solves for them."""
    points = process.points
    parameters, latents = posterior.parameters, posterior.latents
    size = len(posterior.alpha)
    own, noise = normals(key, process.dtype, (PAIRS, size), (PAIRS, size))
    firsts = kernel.same_cell(points, points).argmax(1)
    own_effects = own[:, firsts] * jnp.sqrt(own_variance(process, posterior))
    variance = process.noise_variance(parameters, points.source, process.targets.values)
    noise *= jnp.sqrt(variance + rung_variance(latents.slips, process.dtype))
    simulated = paths.at(parameters, points) + own_effects + noise
    simulated *= process.targets.is_observed | process.targets.is_pending
    return Corrections(simulated @ posterior.whitening.T @ posterior.whitening, own_effects)


def own_variance(process: Process, posterior: Posterior) -> Vector:
    """Of each result's cell."""
    usual = kernel.cell_variance(posterior.parameters, process.points.conditions)
    return usual + rung_variance(posterior.latents.spikes, process.dtype)


@hot_step
def draw(key: Key, process: Process, posterior: Posterior, paths: Paths, grid: Grid) -> Draws:
    """Joint draws of a table by Matheron's rule (Wilson and others, 2020, equation 13).

    A pending trial narrows them and leaves their mean alone, which is the kriging believer of
    Ginsbourger, Le Riche and Carraro (2010).
    """
    parameters, source = posterior.parameters, grid.source
    results_key, cells_key = jax.random.split(wrapped(key))
    corrected = corrections(results_key, process, posterior, paths)
    place = _places(process, grid)

    own_effects = _untried_effects(cells_key, process, posterior, grid)
    own_effects = own_effects.at[:, *place].set(corrected.own_effects, mode="drop")
    weights = jnp.vstack([posterior.alpha, corrected.weights])
    explained = kernel.weighted_covariance(parameters, grid, process.points, weights)
    explained = explained.at[:, *place].add(weights * own_variance(process, posterior), mode="drop")
    mean = explained[0]
    deviations = paths.on_grid(parameters, grid) + own_effects - explained[1:]
    latent = mean + jnp.concatenate([deviations, -deviations])

    link = process.link(parameters, source)
    rewards, stretch = jax.jvp(link.expected, (latent,), (jnp.ones_like(latent),))
    noise = process.noise_variance(parameters, source, process.warp(parameters).reward(mean))
    return Draws(rewards, stretch, mean, (deviations**2).mean(0), noise)


def _places(process: Process, grid: Grid) -> tuple[Int[Array, " t"], Int[Array, " t"]]:
    """Each result's row and column in the grid. A result without one gets a place past the end."""
    is_heard = process.targets.is_observed | process.targets.is_pending

    def place(own: Int[Array, " t"], listed: Int[Array, " p"]) -> Int[Array, " t"]:
        is_same: Bool[Array, "t p"] = own[:, None] == listed
        return jnp.where(is_heard & is_same.any(1), is_same.argmax(1), len(listed))

    points = process.points
    rows = place(points.decisions.ids, grid.decisions.ids)
    return rows, place(points.conditions.ids, grid.conditions.ids)


def _untried_effects(key: Array, process: Process, posterior: Posterior, grid: Grid) -> Tables:
    """Untried cells have spikes as often as the tried ones have shown."""
    (white,) = normals(key, process.dtype, (PAIRS, *grid.shape))
    counts = process.likelihood.spike_counts
    shares = rung_shares(counts, posterior.latents.spikes, process.leads_cell)
    # Another pair's numbers decide the rungs, which halves the cost of generating them.
    luck = white[np.roll(np.arange(PAIRS), 1)]
    usual = kernel.cell_variance(posterior.parameters, grid.conditions)
    deviations = jnp.sqrt(usual + rung_variance(jnp.arange(len(LADDER)), process.dtype)[:, None])
    thresholds = ndtri(jnp.cumsum(shares[:0:-1])[::-1])
    deviation = deviations[0]
    for rung in range(1, len(LADDER)):
        deviation = jnp.where(luck < thresholds[rung - 1], deviations[rung], deviation)
    return white * deviation


@hot_step
def joint_covariance(process: Process, posterior: Posterior, points: Points) -> Float[Array, "p p"]:
    """The posterior covariance of the latent rewards at these points, with their blocks' offsets.

    This is equation 2.24 of Rasmussen and Williams (2006).
    """
    parameters, results = posterior.parameters, process.points
    is_heard = process.targets.is_observed | process.targets.is_pending
    is_measured = kernel.same_cell(points, results) & is_heard
    spikes = jnp.where(is_measured, posterior.latents.spikes, 0).max(1)
    own = kernel.cell_variance(parameters, points.conditions)
    own = (own + rung_variance(spikes, process.dtype))[:, None]

    def with_points(others: Points) -> Array:
        shared = kernel.covariance(parameters, points, others)
        shared += kernel.block_covariance(parameters, points, others)
        return shared + own * kernel.same_cell(points, others)

    explained = (with_points(results) * is_heard) @ posterior.whitening.T
    return with_points(points) - explained @ explained.T


@hot_step
def marginal_variance(process: Process, posterior: Posterior, grid: Grid) -> Table:
    """The diagonal of `joint_covariance` over a whole table."""
    parameters, (n, m) = posterior.parameters, grid.shape
    rows, columns = _places(process, grid)
    own = own_variance(process, posterior)
    across = kernel.table_covariance(parameters, grid, process.points)
    across = across.at[rows, columns, jnp.arange(len(own))].add(own, mode="drop")
    across *= process.targets.is_observed | process.targets.is_pending
    cells = jnp.broadcast_to(kernel.cell_variance(parameters, grid.conditions), (n, m))
    prior = kernel.prior_variance(parameters, grid) + cells.at[rows, columns].set(own, mode="drop")
    return jnp.maximum(prior - ((across @ posterior.whitening.T) ** 2).sum(2), 0)


@step
def typical_link(process: Process, parameters: Parameters) -> Link:
    """The link for a condition of the usual noise."""
    even = parameters._replace(unevenness=0 * parameters.unevenness)
    return process.link(even, Source(jnp.zeros((), int)))
