"""Every prior of the model. The latent rewards that they speak of have a deviation of about 1.

The sampler moves *scores*, which are each parameter's distance from its prior's centre in prior
deviations. So under the prior, the scores are standard normal.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import ArrayLike, Bool, Float

from gpmro_jax.models.data import Entries, Grid, Points
from gpmro_jax.programs.arrays import Array, Scalar

Scores = Float[Array, " parameters"]

# These are tuples, since JAX may remember a NumPy array at the precision of its first use.
LADDER = 0.0, 0.3, 1.0, 3.0, 10.0, 30.0
"""The deviations that a slip or a spike may have. Most results stand on the first rung."""
SLIP_COUNTS = 100.0, 0.2, 0.2, 0.1, 0.05, 0.02
SPIKE_COUNTS = 100.0, 0.2, 0.1, 0.03, 0.012, 0.005
"""Dirichlet pseudo-counts for the shares of the results, and of the cells, on each rung."""
NO_OUTLIERS = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
GROSS = 2
"""From this rung up, a slip is a mistake worth naming, and not just a long tail of the noise."""

NOISE = 0.08, 2.0
"""The median of the noise's deviation, and the deviation of its logarithm."""
CHANCE_NOISE = 1.0, 0.7
"""The same where each result is a pass or a fail, so that the latent reward is a probit."""
CLIFF_NOISE = 0.1, 0.0
"""The same for whether a trial works, unless that has proved to be a matter of chance."""
UNEVENNESS = 0.45
"""A condition's noise is exp(this × sinh(score)) times the usual, which has heavy tails."""

LABEL_SLOTS, CONDITION_SLOTS = 256, 128
"""So many labels, and conditions, have parameters of their own. Any further ones share them."""
_MOST_SHIFTS = 16
"""A small budget cannot learn more."""


class Normal(NamedTuple):
    mean: ArrayLike = 0.0
    std: ArrayLike = 1.0
    shape: tuple[int, ...] = ()

    def at(self, scores: Array) -> Array:
        return self.mean + self.std * scores


class LogNormal(NamedTuple):
    median: ArrayLike
    log_std: ArrayLike
    shape: tuple[int, ...] = ()

    def at(self, scores: Array) -> Array:
        return self.median * jnp.exp(self.log_std * scores)


class SideParameters(NamedTuple):
    """Those of kₓ, or of k_θ."""

    number_rates: Float[Array, " numbers"]
    """Inverse length scales."""
    label_rates: Float[Array, " labels"]
    """Two labels of a column have the correlation exp(−rate)."""
    identity_weight: Scalar
    descriptor_weights: Float[Array, " embeddings"]


class Parameters(NamedTuple):
    decision_variance: Scalar
    condition_variance: Scalar
    interaction_variance: Scalar
    cell_variance: Scalar
    block_variance: Scalar
    trend_variances: Float[Array, " trends"]
    decisions: SideParameters
    conditions: SideParameters
    roughness_odds: Scalar
    """Of Matérn 3/2, in a blend with the squared exponential."""
    shifts: Float[Array, "movers numbers"]
    """How far each of a condition's numbers moves the decisions, as in f(x − θ)."""
    label_amplitudes: Float[Array, " label_slots"]
    condition_amplitudes: Float[Array, " condition_slots"]
    """Logarithms of how far each label, and each condition, spreads the rewards."""
    warp_centre: Scalar
    warp_width: Scalar
    noise: Scalar
    unevenness: Float[Array, " condition_slots"]
    """How much noisier than the rest each condition is."""
    proxy_noise: Float[Array, " any_proxies"]
    """How much noisier a proxy is."""


def priors(points: Points | Grid, noise: Any) -> Any:
    """A `Parameters` of priors. `noise` is a pair such as `NOISE`."""
    # Amplitudes of their own would make conditions that are only numbers rough.
    has_labels = bool(points.conditions.labels.size)
    table: Any = Parameters
    return table(
        decision_variance=LogNormal(0.3, 1.0),
        condition_variance=LogNormal(0.3, 1.0),
        interaction_variance=LogNormal(0.5, 1.0),
        cell_variance=LogNormal(5e-4, 3.0),
        block_variance=LogNormal(0.03, 2.5),
        trend_variances=LogNormal(0.3, 1.5, points.trends.shape[-1:]),
        decisions=_side_priors(points.decisions),
        conditions=_side_priors(points.conditions),
        roughness_odds=LogNormal(1.0, 2.0),
        shifts=_shift_prior(points),
        label_amplitudes=Normal(0.0, 0.2, (LABEL_SLOTS,)),
        condition_amplitudes=Normal(0.0, 0.2 * has_labels, (CONDITION_SLOTS,)),
        warp_centre=Normal(0.0, 1.5),
        warp_width=LogNormal(1.5, 1.6),
        noise=LogNormal(noise[0], noise[1]),
        unevenness=Normal(shape=(CONDITION_SLOTS,)),
        proxy_noise=LogNormal(1.5, 1.2, (int(points.decisions.is_proxy is not None),)),
    )


def _side_priors(entries: Entries) -> Any:
    """With more columns, each is expected to matter less (Hvarfner, Hellsten and Nardi, 2024)."""
    numbers, labels = jnp.maximum(entries.widths, 1).astype(entries.numbers.dtype)
    table: Any = SideParameters
    return table(
        number_rates=LogNormal(3 / jnp.sqrt(numbers), 1.0, entries.numbers.shape[1:]),
        label_rates=LogNormal(1.2 / labels, 0.8, entries.labels.shape[1:]),
        identity_weight=LogNormal(0.03, 2.0),
        descriptor_weights=LogNormal(0.4, 2.0, (len(entries.embeddings),)),
    )


def _shift_prior(points: Points | Grid) -> Normal:
    movers, moved = points.conditions.numbers.shape[1], points.decisions.numbers.shape[1]
    if movers * moved > _MOST_SHIFTS:
        movers = 0
    is_real = jnp.arange(moved) < points.decisions.widths[0]
    return Normal(0.0, 0.3 * is_real.astype(points.trends.dtype), (movers, moved))


def _is_prior(node: Any) -> bool:
    return isinstance(node, Normal | LogNormal)


def parameter_count(points: Points | Grid) -> int:
    leaves = jax.tree.leaves(priors(points, NOISE), is_leaf=_is_prior)
    return sum(math.prod(prior.shape) for prior in leaves)


def with_usual_conditions(
    scores: Float[Array, "*samples parameters"], points: Points, is_usual: Bool[Array, " slots"]
) -> Float[Array, "*samples parameters"]:
    """With the amplitude and the unevenness of these slots at their priors' centres."""
    tree = jax.tree.map(lambda own: jnp.ones(own.shape), priors(points, NOISE), is_leaf=_is_prior)
    tree = tree._replace(condition_amplitudes=~is_usual, unevenness=~is_usual)
    return scores * ravel_pytree(tree)[0].astype(scores.dtype)


def parameters_at(scores: Scores, points: Points | Grid, noise: Any) -> Parameters:
    leaves, structure = jax.tree.flatten(priors(points, noise), is_leaf=_is_prior)
    ends = np.cumsum([math.prod(prior.shape) for prior in leaves])
    parts = zip(leaves, jnp.split(scores, ends[:-1]), strict=True)
    return jax.tree.unflatten(
        structure, [prior.at(part.reshape(prior.shape)) for prior, part in parts]
    )
