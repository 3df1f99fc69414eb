"""One kernel for any mix of numbers, labels and descriptors.

k = 1 + b·k_θ + s·s'·kₓ·(a + c·k_θ) + a linear term for each trend.

These are a level, two main effects and their interaction, as in a functional analysis of variance.
The amplitude s is that of a point's labels times that of its condition. Results also have an effect
of their cell's own and an offset of their block's.
"""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Bool, Float

from gpmro_jax.models.data import Entries, Grid, Points, Tables
from gpmro_jax.models.priors import CONDITION_SLOTS, LABEL_SLOTS, Parameters, SideParameters
from gpmro_jax.programs.arrays import Array, Index, Scalar

Matrix = Float[Array, "p q"]
_FARTHEST = 150.0
"""Squared distances stop here, since the subnormal numbers beyond are slow."""
_BATCH = 16


def covariance(parameters: Parameters, a: Points, b: Points) -> Matrix:
    """Of the latent rewards, without the cells' own effects."""
    moved = _moved(parameters, a), _moved(parameters, b)
    on_decisions = side_kernel(parameters, parameters.decisions, *moved)
    on_conditions = condition_kernel(parameters, a.conditions, b.conditions)
    amplitudes = jnp.outer(amplitude(parameters, a), amplitude(parameters, b))
    trends = (a.trends * parameters.trend_variances) @ b.trends.T
    level, factor = _by_conditions(parameters, on_conditions)
    return level + amplitudes * on_decisions * factor + trends


def table_covariance(parameters: Parameters, grid: Grid, points: Points) -> Float[Array, "n m q"]:
    """`covariance` for every cell of a grid."""
    on_conditions = condition_kernel(parameters, grid.conditions, points.conditions)
    level, factor = _by_conditions(parameters, on_conditions)
    on_decisions = _decision_kernels(parameters, grid, points).transpose(2, 0, 1)
    amplitudes = _amplitudes(parameters, grid)[..., None] * amplitude(parameters, points)
    trends = (grid.trends * parameters.trend_variances) @ points.trends.T
    return level + amplitudes * on_decisions * factor + trends


def weighted_covariance(
    parameters: Parameters, grid: Grid, points: Points, weights: Float[Array, "draws q"]
) -> Tables:
    """Weighted sums of `table_covariance`, without forming it."""
    on_conditions = condition_kernel(parameters, grid.conditions, points.conditions)
    level, factor = _by_conditions(parameters, on_conditions)
    across = (weights * amplitude(parameters, points))[:, None] * factor
    if has_shifts(parameters, grid.conditions):
        varying = _shifted_sums(parameters, grid, points, across)
    else:
        varying = across @ _decision_kernels(parameters, grid, points)[0]
    varying = varying.swapaxes(1, 2) * _amplitudes(parameters, grid)
    slopes = weights @ points.trends * parameters.trend_variances
    return varying + (weights @ level.T)[:, None] + jnp.einsum("dk,nmk->dnm", slopes, grid.trends)


def _shifted_sums(
    parameters: Parameters, grid: Grid, points: Points, weights: Float[Array, "draws m q"]
) -> Float[Array, "draws m n"]:
    """Each condition has a kₓ of its own, which is costly. So this stops where padding begins."""
    (n, m), size = grid.shape, weights.shape[2]
    used = jnp.max(jnp.arange(size), where=weights.any((0, 1)), initial=0) + 1

    def add(batch: Index, sums: Float[Array, "m draws n"]) -> Float[Array, "m draws n"]:
        places = batch * _BATCH + jnp.arange(_BATCH)
        own = weights.take(places, 2, mode="fill", fill_value=0).swapaxes(0, 1)
        return sums + own @ _decision_kernels(parameters, grid, points.take(places % size))

    zeros = jnp.zeros((m, len(weights), n), weights.dtype)
    return jax.lax.fori_loop(0, -(-used // _BATCH), add, zeros).swapaxes(0, 1)


def _decision_kernels(parameters: Parameters, grid: Grid, points: Points) -> Float[Array, "#m q n"]:
    """kₓ between the points and the grid's decisions, as each of its conditions shifts them."""
    own = _moved(parameters, points)

    def shifted_by(move: Array) -> Matrix:
        relative = own._replace(numbers=own.numbers - move)
        return side_kernel(parameters, parameters.decisions, relative, grid.decisions)

    moves = shift(parameters, grid.conditions)
    return jax.vmap(shifted_by)(moves if has_shifts(parameters, grid.conditions) else moves[:1])


def prior_variance(parameters: Parameters, grid: Grid) -> Float[Array, "n m"]:
    level, factor = _by_conditions(parameters, jnp.ones((), grid.trends.dtype))
    trends = grid.trends**2 @ parameters.trend_variances
    return level + factor * _amplitudes(parameters, grid) ** 2 + trends


def _by_conditions(parameters: Parameters, on_conditions: Array) -> tuple[Array, Array]:
    """1 + b·k_θ, and the factor a + c·k_θ of kₓ."""
    level = 1 + parameters.condition_variance * on_conditions
    return level, parameters.decision_variance + parameters.interaction_variance * on_conditions


def _amplitudes(parameters: Parameters, grid: Grid) -> Float[Array, "n m"]:
    by_row = label_amplitude(parameters, grid.decisions)
    return jnp.outer(by_row, condition_amplitude(parameters, grid.conditions))


def condition_kernel(parameters: Parameters, a: Entries, b: Entries) -> Matrix:
    return side_kernel(parameters, parameters.conditions, a, b)


def side_kernel(parameters: Parameters, side: SideParameters, a: Entries, b: Entries) -> Matrix:
    """kₓ or k_θ: a weighted mean of correlations.

    The first is a radial kernel on the numbers, times one correlation for each column of labels.
    The second is the identity of its kind. Each further one comes from a table of descriptors.
    """
    alike = jnp.ones((), side.number_rates.dtype)
    if side.number_rates.size:
        scaled = a.numbers * side.number_rates, b.numbers * side.number_rates
        alike *= _radial(_squared_distances(*scaled), roughness(parameters))
    if side.label_rates.size:
        alike *= _label_correlation(a.labels[:, None] != b.labels, side.label_rates)
    total = alike + side.identity_weight * (a.kinds[:, None] == b.kinds)
    for place, (left, right) in enumerate(zip(a.embeddings, b.embeddings, strict=True)):
        # What the descriptors leave unexplained is the label's own.
        described = left.features[left.levels] @ right.features[right.levels].T
        is_same = left.levels[:, None] == right.levels
        total += side.descriptor_weights[place] * jnp.where(is_same, 1, described)
    return total / total_weight(side)


def total_weight(side: SideParameters) -> Scalar:
    return 1 + side.identity_weight + side.descriptor_weights.sum()


def roughness(parameters: Parameters) -> Scalar:
    return parameters.roughness_odds / (1 + parameters.roughness_odds)


def _radial(squares: Matrix, roughness: Scalar) -> Matrix:
    """Equations 4.17 and 4.9 of Rasmussen and Williams (2006), blended."""
    squares = jnp.clip(squares, 1e-20, _FARTHEST)
    reach = jnp.sqrt(3 * squares)
    matern = (1 + reach) * jnp.exp(-reach)
    return roughness * matern + (1 - roughness) * jnp.exp(-squares / 2)


def _squared_distances(a: Float[Array, "p d"], b: Float[Array, "q d"]) -> Matrix:
    """Differences are more precise than a matrix product, and for few columns quicker too."""
    if a.shape[1] <= 4:
        return sum((left[:, None] - right) ** 2 for left, right in zip(a.T, b.T, strict=True))
    a, b = a - b[0], b - b[0]
    return (a**2).sum(1)[:, None] + (b**2).sum(1) - 2 * a @ b.T


def _label_correlation(differs: Bool[Array, "p q d"], rates: Float[Array, " d"]) -> Matrix:
    if len(rates) <= 4:  # XLA is slow to reduce along so short an axis.
        columns = enumerate(jnp.exp(-rates))
        return math.prod(jnp.where(differs[..., place], own, 1) for place, own in columns)
    return jnp.exp(-(differs * rates).sum(-1))


def _moved(parameters: Parameters, points: Points) -> Entries:
    """The points' decisions, as their conditions shift them."""
    numbers = points.decisions.numbers + shift(parameters, points.conditions)
    return points.decisions._replace(numbers=numbers)


def shift(parameters: Parameters, conditions: Entries) -> Float[Array, "p numbers"]:
    """The part that is learned, and the perturbation that was stated."""
    learned = conditions.numbers[:, : len(parameters.shifts)] @ parameters.shifts
    return learned + conditions.offsets if _is_perturbed(conditions) else learned


def has_shifts(parameters: Parameters, conditions: Entries) -> bool:
    return parameters.shifts.size > 0 or _is_perturbed(conditions)


def _is_perturbed(conditions: Entries) -> bool:
    return conditions.offsets is not None and conditions.offsets.size > 0


def amplitude(parameters: Parameters, points: Points) -> Float[Array, " p"]:
    by_labels = label_amplitude(parameters, points.decisions)
    return by_labels * condition_amplitude(parameters, points.conditions)


def label_amplitude(parameters: Parameters, decisions: Entries) -> Float[Array, " p"]:
    """Some labels, such as one kind of classifier, differ far more by condition than the rest."""
    count = decisions.widths[1]
    is_real = jnp.arange(decisions.labels.shape[1]) < count
    total = (parameters.label_amplitudes[decisions.labels % LABEL_SLOTS] * is_real).sum(1)
    root = jnp.sqrt(jnp.maximum(count, 1).astype(total.dtype))
    return jnp.exp(total / root)


def condition_amplitude(parameters: Parameters, conditions: Entries) -> Float[Array, " p"]:
    own = parameters.condition_amplitudes[conditions.kinds % CONDITION_SLOTS]
    return jnp.exp(own)


def cell_variance(parameters: Parameters, conditions: Entries) -> Float[Array, " p"]:
    """Of the effect that a cell has for itself, apart from any spike."""
    return parameters.cell_variance * condition_amplitude(parameters, conditions) ** 2


def same_cell(a: Points, b: Points) -> Bool[Array, "p q"]:
    same_decision = a.decisions.ids[:, None] == b.decisions.ids
    return same_decision & (a.conditions.ids[:, None] == b.conditions.ids)


def block_covariance(parameters: Parameters, a: Points, b: Points) -> Matrix:
    return parameters.block_variance * ((a.blocks[:, None] == b.blocks) & (b.blocks > 0))
