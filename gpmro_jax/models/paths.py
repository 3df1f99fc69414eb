"""Draws from the prior as functions, by random features.

See Rahimi and Recht (NIPS 2007), and Wilson and others (ICML 2020). A draw is the real part of
Σₖ wₖ·uₖ(x)·vₖ(θ), with normal weights w. The features u have the covariance kₓ, and each v is a
draw with the covariance a + c·k_θ. For listed conditions that draw is exact, and over a range it
has features of its own. The cost is linear in the decisions, and a draw can be evaluated, and
differentiated, anywhere.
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
from gpmro_jax.programs.arrays import Array, Scalar

RADIAL_FEATURES, OTHER_FEATURES = 96, 32
"""For the radial term of a side's kernel, and for its identity and each table of descriptors."""
_MOST_BLOCKS = 256
"""Any further blocks share the prior draws of their offsets."""


class Waves(NamedTuple):
    """Random features whose inner products are, on average, kₓ or k_θ."""

    number_frequencies: Float[Array, "numbers radial"]
    label_frequencies: Float[Array, "labels radial"]
    kind_frequencies: Float[Array, "terms other"]
    loadings: tuple[Float[Array, "descriptors 2*other"], ...]
    sizes: Float[Array, " k"]

    @classmethod
    def drawn(
        cls, key: PRNGKeyArray, side: SideParameters, roughness: Scalar, entries: Entries
    ) -> Self:
        directions, labels, kinds, *loadings = normals(
            key,
            side.number_rates.dtype,
            (len(side.number_rates), RADIAL_FEATURES),
            (2, len(side.label_rates), RADIAL_FEATURES),
            (1 + len(entries.embeddings), OTHER_FEATURES),
            *((own.features.shape[1], 2 * OTHER_FEATURES) for own in entries.embeddings),
        )
        frequencies, shares = _spectrum(roughness, entries.widths[0], directions)
        # A label's code is a number with the frequency 0, or else with any frequency at all.
        is_told_apart = uniform(labels[0]) > jnp.exp(-side.label_rates)[:, None]
        return cls(
            side.number_rates[:, None] * frequencies,
            is_told_apart * 2 * jnp.pi * uniform(labels[1]),
            2 * jnp.pi * uniform(kinds),
            tuple(loadings),
            _sizes(side, shares),
        )

    def at(self, entries: Entries) -> Complex[Array, "p k"]:
        dtype = self.sizes.dtype
        phases = entries.numbers @ self.number_frequencies
        phases += entries.labels.astype(dtype) @ self.label_frequencies
        codes = [entries.kinds, *(own.levels for own in entries.embeddings)]
        coded = jnp.stack(codes, 1).astype(dtype)[:, :, None] * self.kind_frequencies
        waves = _unit(jnp.hstack([phases, coded.reshape(len(phases), -1)]))
        plain = RADIAL_FEATURES + OTHER_FEATURES
        parts = [waves[:, :plain]]
        for place, (table, levels) in enumerate(entries.embeddings):
            described = jax.lax.complex(*jnp.split(table[levels] @ self.loadings[place], 2, 1))
            left_over = jnp.sqrt(jnp.maximum(1 - (table[levels] ** 2).sum(1, keepdims=True), 0))
            own = waves[:, plain + place * OTHER_FEATURES :][:, :OTHER_FEATURES]
            parts.append(described / 2**0.5 + left_over * own)
        return jnp.hstack(parts) * self.sizes


class Paths(NamedTuple):
    on_decisions: Waves
    on_conditions: Waves | None
    """Listed conditions need none."""
    shared: Float[Array, " k+draws"]
    """Standard normal: the part of each v, and then of each draw's level, that is constant."""
    varying: Float[Array, "rows k+draws"]
    """The part with the covariance k_θ: its value at each listed condition, or else its weights."""
    weights: Complex[Array, "draws k"]
    slopes: Float[Array, "draws trends"]
    offsets: Float[Array, "draws blocks"]

    @classmethod
    def drawn(cls, key: PRNGKeyArray, parameters: Parameters, grid: Grid, count: int) -> Self:
        keys, roughness = jax.random.split(key, 3), kernel.roughness(parameters)
        on_decisions = Waves.drawn(keys[0], parameters.decisions, roughness, grid.decisions)
        on_conditions, rows = None, grid.shape[1]
        if grid.conditions.offsets is not None:
            on_conditions = Waves.drawn(keys[1], parameters.conditions, roughness, grid.conditions)
            rows = 2 * len(on_conditions.sizes)
        features = len(on_decisions.sizes)
        shared, varying, weights, slopes, offsets = normals(
            keys[2],
            roughness.dtype,
            (features + count,),
            (rows, features + count),
            (2, count, features),
            (count, grid.trends.shape[2]),
            (count, _MOST_BLOCKS),
        )
        if on_conditions is None:
            varying = _condition_root(parameters, grid.conditions) @ varying
        return cls(
            on_decisions,
            on_conditions,
            shared,
            varying,
            jax.lax.complex(*weights),
            slopes * jnp.sqrt(parameters.trend_variances),
            offsets * jnp.sqrt(parameters.block_variance),
        )

    def on_grid(self, parameters: Parameters, grid: Grid) -> Tables:
        factors, levels = self._by_condition(parameters, grid.conditions)
        weighted = self.weights[:, None] * factors
        varying = _real_product(weighted, self._by_decision(parameters, grid.decisions))
        trends = jnp.einsum("dk,nmk->dnm", self.slopes, grid.trends)
        return varying.swapaxes(1, 2) + levels[:, None] + trends

    def at(self, parameters: Parameters, points: Points) -> Float[Array, "draws p"]:
        factors, levels = self._by_condition(parameters, points.conditions)
        features = self._by_decision(parameters, points.decisions) * factors
        offsets = self.offsets[:, points.blocks % _MOST_BLOCKS] * (points.blocks > 0)
        trends = self.slopes @ points.trends.T
        return _real_product(self.weights, features) + offsets + levels + trends

    def _by_decision(self, parameters: Parameters, decisions: Entries) -> Complex[Array, "p k"]:
        """u, times each decision's amplitude."""
        amplitudes = kernel.label_amplitude(parameters, decisions)
        return self.on_decisions.at(decisions) * amplitudes[:, None]

    def _by_condition(
        self, parameters: Parameters, conditions: Entries
    ) -> tuple[Complex[Array, "p k"], Float[Array, "draws p"]]:
        """v times each condition's amplitude, and the part that is the same for every decision."""
        if self.on_conditions is None:
            own = self.varying[conditions.ids]
        else:
            waves = self.on_conditions.at(conditions)
            own = jnp.hstack([waves.real, waves.imag]) @ self.varying
        k = self.weights.shape[1]
        factors = jnp.sqrt(parameters.decision_variance) * self.shared[:k]
        factors += jnp.sqrt(parameters.interaction_variance) * own[:, :k]
        factors *= kernel.condition_amplitude(parameters, conditions)[:, None]
        if kernel.has_shifts(parameters, conditions):
            # To shift a wave is to turn its phase.
            turns = kernel.shift(parameters, conditions) @ self.on_decisions.number_frequencies
            factors *= _unit(jnp.pad(turns, ((0, 0), (0, k - RADIAL_FEATURES))))
        levels = self.shared[k:] + jnp.sqrt(parameters.condition_variance) * own[:, k:]
        return factors, levels.T


def _spectrum(
    roughness: Scalar, width: Int[Array, ""], directions: Float[Array, "numbers radial"]
) -> tuple[Float[Array, "numbers radial"], Float[Array, " radial"]]:
    """The radial term's frequencies at a unit length scale, and each one's share of its variance.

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
    shares = smooth + roughness * (rough - smooth)
    return frequencies, shares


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
