"""Turns an outcome's results into what its two processes are told.

The first process is the size of a usual result. The second is whether a trial works at all, which
it does if it neither fails nor gets a penalty (Gelbart, Snoek and Adams, 2014).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Bool, Float, Int

from gpmro_jax.models import priors
from gpmro_jax.models.data import Assumptions, Results, distinct_values, extremes
from gpmro_jax.models.penalties import penalties
from gpmro_jax.models.process import Likelihood, Targets
from gpmro_jax.models.warp import Scale
from gpmro_jax.programs import step
from gpmro_jax.programs.arrays import Array, Flag, Index, Scalar

LEAST_PAIRS = 10
"""With fewer, the results say too little of the rewards that are still to come."""
_MANY_STEPS = 10
_AGREEING_CELLS = 2
"""Results count as exact once this many cells agree with themselves for each that does not."""


class Reading(NamedTuple):
    targets: Targets
    likelihoods: Likelihood
    """Both have a leading axis for the two processes."""
    is_usual: Bool[Array, " r"]
    is_penalty: Bool[Array, " r"]
    edge: Scalar
    """If it is finite, the first process sees each penalty as a result below it."""
    has_hazard: Flag
    """Whether the second process is needed. One failure or penalty shows no pattern."""
    crashes: Flag
    """Whether penalties recur at cells that also work, and so lower the expected reward."""
    luck: Scalar
    """The chance that a failure or a penalty would not happen again."""
    persistence: Scalar
    """The share of the second tries that were struck again."""
    regime: Int[Array, ""]
    """Parameters that were sampled under another regime no longer apply."""


@step
def read(results: Results, assumed: Assumptions, is_listed: Flag, *, m: int) -> Reading:
    is_penalty, edge = penalties(results, m, is_listed)
    is_usual = results.has_value & ~is_penalty
    is_struck = is_penalty | results.has_failed
    has_worked = results.in_cell(is_usual) > 0
    strikes = results.in_cell(is_struck)

    leads_cell = results.first == jnp.arange(len(results.first))
    recovered = (leads_cell & (strikes > 0) & has_worked).sum().astype(results.low.dtype)
    retried = recovered + (leads_cell & (strikes > 1) & ~has_worked).sum()
    # Laplace's rule, with half of the prior on there being no luck at all.
    luck = (recovered + 1) / (retried + 2) / jnp.where(recovered > 0, 1, retried + 2)

    # One penalty at a cell that works is a slip, unless nothing may be taken for one.
    by_luck = jnp.where(is_penalty, jnp.where(has_worked, 1, luck**strikes), 0).sum()
    crashes = (is_penalty & has_worked).any() & ((by_luck > 1.5) | assumed.is_wary)
    is_bound = is_penalty & (edge > -jnp.inf) & ~has_worked
    has_hazard = ((is_struck & ~is_bound).sum() > 1) | crashes

    # On such a slope, a result that is far worse than its neighbours is no slip.
    wary = assumed._replace(is_wary=assumed.is_wary | is_bound.any())
    targets, likelihood = _usual_process(results, is_usual, wary, is_listed)
    bounds = Targets(edge, -1, True, False)
    usual = jax.tree.map(lambda *both: jnp.where(is_bound, *both), bounds, targets), likelihood
    counts_against = (is_struck & ~has_worked) | (is_penalty & crashes)
    works = _works_process(results, is_usual, counts_against, crashes)
    targets, likelihoods = jax.tree.map(lambda *both: jnp.stack(both), usual, works)
    low, high = extremes(results.values, is_usual)
    regime = (
        has_hazard + 2 * crashes + 4 * usual[1].is_chance + 8 * (low < high) + 16 * is_bound.any()
    )
    persistence = 1 - recovered / (retried + 1)
    return Reading(
        targets,
        likelihoods,
        is_usual,
        is_penalty,
        edge,
        has_hazard,
        crashes,
        luck,
        persistence,
        regime,
    )


def _usual_process(
    results: Results, is_usual: Bool[Array, " r"], assumed: Assumptions, is_listed: Flag
) -> tuple[Targets, Likelihood]:
    values, sides, dtype = results.values, results.sides, results.low.dtype
    low, high = extremes(values, is_usual)
    is_binary = ((values == low) | (values == high) | ~is_usual).all() & (high - low == 1)
    is_chance = is_binary & (low * high == 0) & (is_usual.sum() >= LEAST_PAIRS)
    is_chance &= ~(is_usual & (sides != 0)).any() & (assumed.noise_std != 0)
    middle = (low + high) / 2
    levels, step = _resolution(values, is_usual)
    targets = Targets(
        jnp.where(is_chance, middle, values),
        jnp.where(is_chance, jnp.where(values == high, 1, -1), sides),
        is_usual & (is_chance | ~_is_copy(results, is_usual, step)),
        results.is_pending,
    )

    is_stated = ~jnp.isnan(assumed.noise_std)
    is_believed = assumed.is_wary | (assumed.noise_std == 0)
    measured = Likelihood(
        Scale.of(values, _one_for_each_cell(results, is_usual)),
        jnp.where(is_stated, 0, jnp.asarray(priors.NOISE, dtype)),
        jnp.where(is_stated, assumed.noise_std, _rounding_noise(results, is_usual, levels, step)),
        jnp.where(is_believed, *jnp.asarray([priors.NO_OUTLIERS, priors.SLIP_COUNTS], dtype)),
        # In a continuous space, a spike would keep a cliff from warning the points beside it.
        jnp.where(is_listed, *jnp.asarray([priors.SPIKE_COUNTS, priors.NO_OUTLIERS], dtype)),
        jnp.asarray(False),
    )
    chance = _pass_or_fail(middle, jnp.asarray(priors.CHANCE_NOISE, dtype))
    return targets, jax.tree.map(lambda a, b: jnp.where(is_chance, a, b), chance, measured)


def _works_process(
    results: Results, works: Bool[Array, " r"], is_struck: Bool[Array, " r"], crashes: Flag
) -> tuple[Targets, Likelihood]:
    dtype = results.low.dtype
    limits = jnp.full_like(results.low, 0.5)
    targets = Targets(limits, jnp.where(works, 1, -1), works | is_struck, jnp.zeros_like(works))
    noise = jnp.where(crashes, jnp.array(priors.CHANCE_NOISE), jnp.array(priors.CLIFF_NOISE))
    return targets, _pass_or_fail(limits[0], noise.astype(dtype))


def _pass_or_fail(middle: Scalar, noise_prior: Array) -> Likelihood:
    none = jnp.asarray(priors.NO_OUTLIERS, middle.dtype)
    scale = Scale(middle - 0.5, middle, middle + 0.5)
    return Likelihood(scale, noise_prior, jnp.zeros_like(middle), none, none, jnp.asarray(True))


def _one_for_each_cell(results: Results, kept: Bool[Array, " r"]) -> Bool[Array, " r"]:
    """Many replicates of one pair must not set the scale, unless the cells are all alike."""
    leaders = kept & (results.first == jnp.arange(len(kept)))
    low, high = extremes(results.values, leaders)
    return jnp.where(low < high, leaders, kept)


def _resolution(values: Float[Array, " r"], kept: Bool[Array, " r"]) -> tuple[Index, Scalar]:
    """How many distinct values there are, and the least step between two."""
    ordered, levels = distinct_values(values, kept)
    steps = -jnp.diff(ordered)
    return levels, jnp.where(levels > 1, jnp.min(steps, where=steps > 0, initial=jnp.inf), 0)


def _is_copy(results: Results, kept: Bool[Array, " r"], step: Scalar) -> Bool[Array, " r"]:
    """The repeats that agree to the last digit, where others differ by far more than that digit.

    Such a repeat is the same sample read again. It is no sign that there is little noise.
    """
    numbers, values = kept & (results.sides == 0), results.values
    order = jnp.lexsort((values, jnp.where(numbers, results.first, -1)))
    is_repeat = numbers[order] & (jnp.diff(results.first[order], prepend=-1) == 0)
    is_repeat &= jnp.roll(numbers[order], 1)
    changes = jnp.diff(values[order], prepend=0)
    agrees, differs = is_repeat & (changes == 0), is_repeat & (changes > _MANY_STEPS * step)
    # One slip among exact results is no sign of noise, so the cells of each kind are counted.
    varies = results.in_cell(jnp.zeros_like(kept).at[order].set(differs)) > 0
    leads_cell = (results.first == jnp.arange(len(kept))) & (results.in_cell(numbers) > 1)
    is_noisy = _AGREEING_CELLS * (leads_cell & varies).sum() >= (leads_cell & ~varies).sum()
    return jnp.zeros_like(kept).at[order].set(agrees & differs.any() & is_noisy)


def _rounding_noise(
    results: Results, kept: Bool[Array, " r"], levels: Index, step: Scalar
) -> Scalar:
    """The least noise to assume. Coarse results, such as counts, often agree by chance.

    After r agreements, the next replicate differs by one step with a chance of about 1 / (r + 2).
    The more levels the results take, the less an agreement can be put down to chance.
    """
    values = results.values
    is_repeat = results.first != jnp.arange(len(values))
    agreements = (kept & is_repeat & (results.sides == 0) & (values == values[results.first])).sum()
    return step * jnp.sqrt(2 / (agreements + 2).astype(step.dtype)) / levels
