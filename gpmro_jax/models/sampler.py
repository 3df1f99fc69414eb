"""MCMC for one process: Hamiltonian moves of the parameters, between Gibbs sweeps.

A chain starts afresh for each fit, so that it depends on nothing but the results and its key.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from gpmro_jax.models.data import taken
from gpmro_jax.models.gibbs import gibbs_sweep
from gpmro_jax.models.priors import GROSS, Scores, parameter_count
from gpmro_jax.models.process import Latents, Process, inverted
from gpmro_jax.models.randomness import normals, uniform
from gpmro_jax.programs import folded, hot_step, wrapped
from gpmro_jax.programs.arrays import Array, Index, Key, Scalar

CLIMBS = 4
"""How many sweeps climb to the posterior's bulk."""
SAMPLES = 6
"""The most that one chain gives."""
LEAPS = 7
CLIMBING_RATE = 0.2
ACCEPTANCE = 0.75


class Sample(NamedTuple):
    scores: Scores
    latents: Latents


class Length(NamedTuple):
    """Of a chain, in sweeps."""

    adaptations: Index
    """They tune the step and the mass, and are not kept."""
    samples: Index
    thinning: Index = 1


class _Chain(NamedTuple):
    sample: Sample
    step_size: Scalar
    curvature: Scores
    """The running mean of each score's squared gradient, which serves as its mass."""


@hot_step
def sample(key: Key, process: Process, length: Length) -> Sample:
    """`SAMPLES` samples of one chain, along a leading axis. If there are fewer, they repeat."""
    size, results = parameter_count(process.points), len(process.targets.values)
    warm_up = CLIMBS + length.adaptations
    # Each chain climbs under a prior with a centre of its own, which lands it near a sample of the
    # posterior and not at the mode (randomised maximum likelihood: Oliver, He and Reynolds, 1996).
    (anchor,) = normals(wrapped(key), process.dtype, (size,))

    def sweep(number: Index, state: tuple[_Chain, Sample]) -> tuple[_Chain, Sample]:
        chain, kept = state
        gibbs_key, move_key = (wrapped(folded(key, 2 * number + part)) for part in (0, 1))
        scores, latents = chain.sample
        latents = _trusted(refreshed(gibbs_key, process, scores, latents), number)
        chain = chain._replace(sample=Sample(scores, latents))
        chain = _moved(move_key, process, chain, anchor, number, number < warm_up)
        place = jnp.maximum(number - warm_up, 0) // length.thinning
        return chain, jax.tree.map(
            lambda stack, part: stack.at[place].set(part), kept, chain.sample
        )

    scores, rungs = jnp.zeros(size, process.dtype), jnp.zeros(results, int)
    start = Sample(scores, Latents(rungs, rungs, jnp.full(results, 0.5, process.dtype)))
    chain = _Chain(start, jnp.asarray(0.35, process.dtype), scores + 1)
    room = jax.tree.map(lambda part: jnp.stack([part] * SAMPLES), start)
    _, kept = jax.lax.fori_loop(0, warm_up + length.samples * length.thinning, sweep, (chain, room))
    return taken(kept, jnp.arange(SAMPLES) % length.samples)


def refreshed(key: PRNGKeyArray, process: Process, scores: Scores, latents: Latents) -> Latents:
    parameters = process.parameters(scores)
    gram = process.usual_gram(parameters)
    _, precision = inverted(process.with_outliers(gram, latents, process.targets.is_observed))
    values = process.latent_values(parameters, latents.depths)
    return gibbs_sweep(key, process, precision, values, latents)


def _trusted(latents: Latents, number: Index) -> Latents:
    """The first sweep keeps only the largest outliers.

    The parameters have not moved yet. If the noise is larger than the prior expects, much of it
    would pass for slips, and a short chain would not be rid of them.
    """
    slips, spikes = (rungs * ((number > 0) | (rungs > GROSS)) for rungs in latents[:2])
    return latents._replace(slips=slips, spikes=spikes)


class _Particle(NamedTuple):
    scores: Scores
    momentum: Scores
    curvature: Scores


def _moved(
    key: PRNGKeyArray,
    process: Process,
    chain: _Chain,
    anchor: Scores,
    number: Index,
    is_warming_up: Array,
) -> _Chain:
    """One move of the scores. Both kinds share a loop, so that the density is compiled once."""
    start, latents = chain.sample
    push, luck = normals(key, process.dtype, start.shape, (2,))
    jitter, threshold = uniform(luck)
    angles = chain.step_size * (0.5 + jitter) / jnp.sqrt(chain.curvature)
    is_climbing = number < CLIMBS

    def leap(particle: _Particle, turn: Index) -> tuple[_Particle, tuple[Scalar, Scores]]:
        density, slope = jax.value_and_grad(process.log_likelihood)(particle.scores, latents)
        climbed = _climbed(particle, slope + anchor, number * (LEAPS + 1) + turn)
        leapt = _leapt(particle, slope, angles, turn)
        choose = lambda a, b: jnp.where(is_climbing, a, b)  # noqa: E731
        return jax.tree.map(choose, climbed, leapt), (density, slope)

    first = _Particle(start, jnp.where(is_climbing, 0, push), chain.curvature)
    last, (densities, slopes) = jax.lax.scan(leap, first, jnp.arange(LEAPS + 1))

    # Metropolis's rule. A density that is not finite rejects the move.
    before = densities[0] - (start @ start + push @ push) / 2
    after = densities[-1] - (last.scores @ last.scores + last.momentum @ last.momentum) / 2
    chance = jnp.nan_to_num(jnp.exp(jnp.minimum(after - before, 0)))
    is_accepted = jnp.where(is_climbing, jnp.isfinite(after), threshold < chance)
    moved = Sample(jnp.where(is_accepted, last.scores, start), latents)

    # The prior has a curvature of 1. That of the likelihood is the variance of its slope.
    visited = jnp.where(is_accepted, slopes, slopes[0])
    spread = 1 + jnp.nan_to_num(visited**2).mean(0)
    is_adapting = ~is_climbing & is_warming_up
    curvature = jnp.where(is_adapting, 0.6 * chain.curvature + 0.4 * spread, chain.curvature)
    curvature = jnp.where(is_climbing, spread, curvature)
    step_size = chain.step_size * jnp.exp(is_adapting * 0.7 * (chance - ACCEPTANCE))
    return _Chain(moved, step_size, curvature)


def _leapt(particle: _Particle, slope: Scores, angles: Scores, turn: Index) -> _Particle:
    """A step of split HMC (Shahbaba and others, 2014), in which the prior's part is a rotation.

    So a parameter that the results say nothing of costs no accuracy, however many there are.
    """
    is_end = (turn == 0) | (turn == LEAPS)
    momentum = particle.momentum + jnp.where(is_end, angles / 2, angles) * slope
    angles = jnp.where(turn < LEAPS, angles, 0)
    cos, sin = jnp.cos(angles), jnp.sin(angles)
    return particle._replace(
        scores=cos * particle.scores + sin * momentum,
        momentum=cos * momentum - sin * particle.scores,
    )


def _climbed(particle: _Particle, slope: Scores, turn: Index) -> _Particle:
    """A step of Adam (Kingma and Ba, 2015) up the posterior. Far from its bulk, HMC would crawl."""
    slope = slope - particle.scores
    momentum = 0.5 * particle.momentum + 0.5 * slope
    curvature = 0.7 * particle.curvature + 0.3 * slope**2
    rate = CLIMBING_RATE * (1 - 0.7 * turn / (CLIMBS * (LEAPS + 1))).astype(slope.dtype)
    return _Particle(
        particle.scores + rate * momentum / jnp.sqrt(1 + curvature), momentum, curvature
    )
