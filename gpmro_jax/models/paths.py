"""Draws from the prior as functions of the decision, by random features.

See Rahimi and Recht (NIPS 2007), and Wilson and others (ICML 2020). A draw is the real part of
Σₖ wₖ·uₖ(x)·vₖ(θ), with normal weights w. The features u have the covariance kₓ, and v is drawn
exactly with the covariance a + c·k_θ. The cost is linear in the decisions, and a draw can be
evaluated, and differentiated, anywhere.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Float, Int, PRNGKeyArray

from gpmro_jax.models import kernel
from gpmro_jax.models.data import Entries, Grid, Points, Tables
from gpmro_jax.models.priors import Parameters, SideParameters
from gpmro_jax.models.process import jitter
from gpmro_jax.models.randomness import normals, uniform
from gpmro_jax.programs.arrays import Array

RADIAL_FEATURES, OTHER_FEATURES = 96, 32
"""For the radial term of kₓ, and for its identity and each table of descriptors."""
_MOST_BLOCKS = 256
"""Any further blocks share the prior draws of their offsets."""


class Paths(NamedTuple):
    number_frequencies: Float[Array, "numbers radial"]
    label_frequencies: Float[Array, "labels radial"]
    id_frequencies: Float[Array, "terms other"]
    loadings: tuple[Float[Array, "descriptors 2*other"], ...]
    by_condition: Complex[Array, "m k"]
    """v, times each feature's size and each condition's amplitude."""
    weights: Complex[Array, "draws k"]
    levels: Float[Array, "draws m"]
    """The part that is the same for every decision."""
    slopes: Float[Array, "draws trends"]
    offsets: Float[Array, "draws blocks"]

    @classmethod
    def drawn(cls, key: PRNGKeyArray, parameters: Parameters, grid: Grid, count: int) -> Self:
        decisions, side, m = grid.decisions, parameters.decisions, grid.shape[1]
        terms = 1 + len(decisions.embeddings)
        features = RADIAL_FEATURES + terms * OTHER_FEATURES
        directions, labels, ids, across, weights, slopes, offsets, *loadings = normals(
            key,
            side.number_rates.dtype,
            (len(side.number_rates), RADIAL_FEATURES),
            (2, len(side.label_rates), RADIAL_FEATURES),
            (terms, OTHER_FEATURES),
            (m + 1, features + count),
            (2, count, features),
            (count, grid.trends.shape[2]),
            (count, _MOST_BLOCKS),
            *((own.features.shape[1], 2 * OTHER_FEATURES) for own in decisions.embeddings),
        )
        frequencies, shares = _spectrum(parameters, decisions.widths[0], directions)
        # A label's code is a number with the frequency 0, or else with any frequency at all.
        is_told_apart = uniform(labels[0]) > jnp.exp(-side.label_rates)[:, None]
        label_frequencies = is_told_apart * 2 * jnp.pi * uniform(labels[1])

        shared, own = across[0], _condition_root(parameters, grid.conditions) @ across[1:]
        by_condition = jnp.sqrt(parameters.decision_variance) * shared[:features]
        by_condition += jnp.sqrt(parameters.interaction_variance) * own[:, :features]
        by_condition *= kernel.condition_amplitude(parameters, grid.conditions)[:, None]
        moves = kernel.shift(parameters, grid.conditions) @ frequencies
        by_condition *= _unit(jnp.pad(moves, ((0, 0), (0, features - RADIAL_FEATURES))))
        levels = shared[features:] + jnp.sqrt(parameters.condition_variance) * own[:, features:]
        return cls(
            frequencies,
            label_frequencies,
            2 * jnp.pi * uniform(ids),
            tuple(loadings),
            by_condition * _sizes(side, shares),
            jax.lax.complex(*weights),
            levels.T,
            slopes * jnp.sqrt(parameters.trend_variances),
            offsets * jnp.sqrt(parameters.block_variance),
        )

    def features(self, parameters: Parameters, decisions: Entries) -> Complex[Array, "p k"]:
        """u, times each decision's amplitude."""
        dtype = self.levels.dtype
        phases = decisions.numbers @ self.number_frequencies
        phases += decisions.labels.astype(dtype) @ self.label_frequencies
        codes = [decisions.ids, *(own.levels for own in decisions.embeddings)]
        coded = jnp.stack(codes, 1).astype(dtype)[:, :, None] * self.id_frequencies
        waves = _unit(jnp.hstack([phases, coded.reshape(len(phases), -1)]))
        plain = RADIAL_FEATURES + OTHER_FEATURES
        parts = [waves[:, :plain]]
        for place, (table, levels) in enumerate(decisions.embeddings):
            described = jax.lax.complex(*jnp.split(table[levels] @ self.loadings[place], 2, 1))
            left_over = jnp.sqrt(jnp.maximum(1 - (table[levels] ** 2).sum(1, keepdims=True), 0))
            own = waves[:, plain + place * OTHER_FEATURES :][:, :OTHER_FEATURES]
            parts.append(described / 2**0.5 + left_over * own)
        return jnp.hstack(parts) * kernel.label_amplitude(parameters, decisions)[:, None]

    def on_grid(self, parameters: Parameters, grid: Grid) -> Tables:
        columns = grid.conditions.ids
        weighted = self.weights[:, None] * self.by_condition[columns]
        varying = _real_product(weighted, self.features(parameters, grid.decisions))
        trends = jnp.einsum("dk,nmk->dnm", self.slopes, grid.trends)
        return varying.swapaxes(1, 2) + self.levels[:, None, columns] + trends

    def at(self, parameters: Parameters, points: Points) -> Float[Array, "draws p"]:
        columns = points.conditions.ids
        features = self.features(parameters, points.decisions) * self.by_condition[columns]
        varying = _real_product(self.weights, features)
        offsets = self.offsets[:, points.blocks % _MOST_BLOCKS] * (points.blocks > 0)
        return varying + offsets + self.levels[:, columns] + self.slopes @ points.trends.T


def _spectrum(
    parameters: Parameters, width: Int[Array, ""], directions: Float[Array, "numbers radial"]
) -> tuple[Float[Array, "numbers radial"], Float[Array, " radial"]]:
    """The radial term's frequencies, and each one's share of its variance.

    Their lengths lie on a grid and are weighted by the spectral density (equation 4.15 of Rasmussen
    and Williams, 2006). So the rare high ones, which results leave uncertain, are always there.
    """
    dtype = directions.dtype
    if not len(directions):
        return directions, jnp.full(RADIAL_FEATURES, 1 / RADIAL_FEATURES, dtype)
    dims = width.astype(dtype)
    places = np.linspace(-2.3, 3, RADIAL_FEATURES).astype(dtype)
    lengths = jnp.sqrt(dims) * np.exp(np.sinh(places) / 2)
    log_volume = dims * jnp.log(lengths) + np.log(np.cosh(places))
    smooth = jax.nn.softmax(log_volume - lengths**2 / 2)
    rough = jax.nn.softmax(log_volume - (3 + dims) / 2 * jnp.log(3 + lengths**2))
    directions *= (jnp.arange(len(directions)) < width)[:, None]
    frequencies = directions * lengths / jnp.linalg.norm(directions, axis=0)
    shares = smooth + kernel.roughness(parameters) * (rough - smooth)
    return parameters.decisions.number_rates[:, None] * frequencies, shares


def _sizes(side: SideParameters, radial_shares: Float[Array, " radial"]) -> Float[Array, " k"]:
    weights = jnp.append(side.identity_weight, side.descriptor_weights)
    shares = jnp.append(radial_shares, jnp.repeat(weights / OTHER_FEATURES, OTHER_FEATURES))
    return jnp.sqrt(shares / kernel.total_weight(side))


def _condition_root(parameters: Parameters, conditions: Entries) -> Float[Array, "m m"]:
    gram = kernel.condition_kernel(parameters, conditions, conditions)
    return jnp.linalg.cholesky(gram + jitter(gram.dtype) * jnp.eye(len(gram), dtype=gram.dtype))


def _unit(phases: Array) -> Array:
    """exp(i·phases), from the Taylor series of the half angle. XLA does not vectorise sin."""
    half = (phases - 2 * jnp.pi * jnp.round(phases / (2 * jnp.pi))) / 2
    cos = sin = jnp.ones_like(half)
    for order in range(12, 0, -2):
        cos = 1 - cos * half**2 / (order * (order - 1))
        sin = 1 - sin * half**2 / (order * (order + 1))
    sin *= half
    return jax.lax.complex(*jax.lax.optimization_barrier((cos**2 - sin**2, 2 * sin * cos)))


def _real_product(left: Complex[Array, "*draws k"], right: Complex[Array, "p k"]) -> Array:
    """The real part of left · rightᵀ, for half the work of the complex product."""
    return jnp.concatenate([left.real, -left.imag], -1) @ jnp.hstack([right.real, right.imag]).T
