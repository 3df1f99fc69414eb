"""The one account of bad results: whether each is usual, a slip, a penalty or a failure.

The likelihood is a mixture. A usual result is the warped process plus noise, and any other may have
any value. Results are assigned to a part outright, as in classification EM, and only the usual ones
reach the process. `mishaps.py` says what the others mean for the expected reward.
"""

from enum import IntEnum
from typing import Any

import numpy as np
from jaxtyping import Int

from gpmro_jax.models.data import (
    Mask,
    ReplicateGroups,
    Results,
    Vector,
    extremes,
    quantile,
    steps_between,
)
from gpmro_jax.models.hyperparameters import Hyperparameters
from gpmro_jax.namespace import namespace, segment_max, segment_sum

Kinds = Int[Any, " t"]
ODD = 3.0
"""A result this many deviations from its prediction is judged by a fit that is made without it."""
OUTLIER = 4.5
GAP = 2.0
FARTHEST = 100.0
CAP = 4.0
MATERIAL = 0.02
"""Surprise is judged as if the noise were at least this share of the results' range."""
_ENOUGH = 6
"""Distinct values. With fewer, such as pass and fail, each is a result and none a slip."""


class Kind(IntEnum):
    USUAL = 0
    TOO_HIGH = 1
    TOO_LOW = 2
    PENALTY = 3
    FAILED = 4
    ABSENT = 5


def kinds_by_scale(results: Results, m: int) -> Kinds:
    """The verdict before there is a model, which results of an extreme size would bend."""
    xp, has_value = namespace(results.values), results.has_value
    high = _far_above(results, has_value & ~_far_below(results, has_value, m))
    low = _far_below(results, has_value & ~high, m) | _capped(results, has_value & ~high, m)
    kinds = xp.where(low, Kind.PENALTY, xp.where(high, Kind.TOO_HIGH, Kind.USUAL))
    return xp.where(has_value, kinds, xp.where(results.present, Kind.FAILED, Kind.ABSENT))


def _descent(values: Vector, kept: Mask) -> tuple[Any, Any, Any]:
    """The values from the top down, the count of distinct ones so far, and the gap after each."""
    xp = namespace(values)
    ordered = -xp.sort(-xp.where(kept, values, quantile(values, kept, 0.0)))
    gaps = xp.append(-xp.diff(ordered), 0)
    return ordered, 1 + xp.cumsum(gaps > 0) - (gaps > 0), gaps


def _far_below(results: Results, kept: Mask, m: int) -> Mask:
    """Those below the first gap that dwarfs the range above it, as in Dixon's test (1950)."""
    xp, values = namespace(kept), results.values
    ordered, above, gaps = _descent(values, kept)
    # The replicates of one cell show only its noise, so they count as one value.
    cells = results.places.cells(m)
    tops = segment_max(
        xp.where(kept, values, -np.inf), xp.searchsorted(xp.sort(cells), cells), len(cells)
    )
    above = xp.clip(xp.searchsorted(xp.sort(-tops), -ordered, "right"), 1, above)
    depths, share = ordered[0] - ordered, above / above[-1]
    # The fewer values lie above a gap, the wider it must be: a search that homes in fakes one.
    needed = GAP * 10 ** (4 * xp.maximum(1 - 2 * share, 0) + xp.maximum(_ENOUGH - above, 0) / 2)
    # A condition whose results vary is on a scale of its own, however low it lies.
    columns = results.places.columns
    best = segment_max(xp.where(kept, values, -np.inf), columns, m)
    worst = -segment_max(xp.where(kept, -values, -np.inf), columns, m)
    varies = segment_sum(kept & (values < best[columns]) & (values > worst[columns]), columns, m)
    hardest = xp.min(xp.where(varies > 0, best, ordered[0]))
    # Costs that diverge leave no gap, and are cut off by their distance alone.
    usual = xp.maximum(quantile(depths, (gaps > 0) & (above > 1), 0.5), ordered[0] - hardest)
    ends = (gaps > needed * depths) | (above >= _ENOUGH) & (depths + gaps > FARTHEST * usual)
    ends &= (above >= 3) & (ordered <= hardest) & (gaps > 0)
    return kept & ends.any() & (values < ordered[ends.argmax()])


def _capped(results: Results, kept: Mask, m: int) -> Mask:
    """A cost that is cut off leaves no gap, but several cells share exactly the worst value."""
    xp, (worst, best) = namespace(kept), extremes(results.values, kept)
    is_worst, cells = kept & (results.values == worst), results.places.cells(m)
    ordered, above, gaps = _descent(results.values, kept)
    usual, (first, last) = quantile(ordered, gaps > 0, 0.5), extremes(cells, is_worst)
    is_far = (usual - worst > CAP * (best - usual)) & (above[-1] >= _ENOUGH)
    return is_worst & is_far & (first < last) & xp.all(results.sides * is_worst == 0)


def _far_above(results: Results, kept: Mask) -> Mask:
    """The few beyond such a gap on the other side, unless they bear each other out."""
    xp, values = namespace(kept), -results.values
    ordered, below, gaps = _descent(values, kept)
    beyond = kept.sum() - xp.searchsorted(
        xp.sort(-xp.where(kept, values, -np.inf)), -ordered, "right"
    )
    ends = (gaps > GAP * (ordered[0] - ordered)) & (below >= _ENOUGH)
    ends &= beyond <= xp.maximum(2, kept.sum() // 20)
    high = kept & ends.any() & (values < ordered[ends.argmax()])
    for shared in results.places[:2]:
        first = shared[high.argmax()]
        high &= (high & (shared == first)).sum() * 2 <= xp.maximum(
            (kept & (shared == first)).sum(), 2
        )
    return high


def surprise(
    model: Hyperparameters, results: Results, mean: Vector, variance: Vector, span: Any
) -> Vector:
    """By how many deviations each result lies above this prediction of its latent value."""
    xp, columns, expected = namespace(mean), results.places.columns, model.warp.reward(mean)
    values = xp.where(results.has_value, results.values, expected)
    noise = xp.maximum(*(model.latent_noise(at, columns) for at in (values, expected)))
    blur = (MATERIAL * span / model.warp.stretch(expected)) ** 2
    z = (model.warp.latent(values) - mean) / xp.sqrt(variance + noise + blur)
    return xp.where(z * results.sides < 0, 0, z)  # The prediction lies within a censored range.


def given_replicates(
    model: Hyperparameters,
    results: Results,
    groups: ReplicateGroups,
    kept: Mask,
    left_out: tuple[Vector, Vector],
) -> tuple[Vector, Vector]:
    """Each result's latent mean and variance given all others, from those without its group."""
    xp, own, data = namespace(kept), groups.of_result, groups.summary(results, kept)
    mean, variance = left_out[0][own], left_out[1][own]
    others = (data.counts[own] - kept) * (results.sides == 0)
    distance = xp.where(kept, data.means[own] - results.values, 0)
    level = data.means[own] + distance / xp.maximum(others, 1)
    weight = others * variance
    weight /= weight + model.latent_noise(level, results.places.columns)
    return mean + weight * (model.warp.latent(level) - mean), variance * (1 - weight)


def outlier_limit(results: Results, kept: Mask, z: Vector) -> Any:
    """Wider where few results fix the parameters, or where the model predicts all of them badly."""
    xp, count = namespace(z), namespace(z).maximum(kept.sum(), 1)
    typical = quantile(abs(z), kept, 0.75) / 1.15 - count**-0.5
    is_varied = (steps_between(results.values, kept)[0] >= _ENOUGH) & (count >= 2 * _ENOUGH - 1)
    return xp.where(is_varied, (OUTLIER + 20 / count) * xp.maximum(typical, 1), np.inf)


def judged(results: Results, kinds: Kinds, z: Vector, limit: Any, m: int) -> Kinds:
    """The verdicts after one sweep. Those set aside return if their surprise is within the limit.

    An outlier makes its neighbours look odd too, so only the worst of each condition is added.
    """
    xp, columns = namespace(z), results.places.columns
    size = xp.where(kinds == Kind.USUAL, abs(z), 0)
    is_worst = (size == segment_max(size, columns, m)[columns]) | (size >= 0.8 * size.max())
    is_worst &= size == _by_cell(results, segment_max, size, m)
    is_out = (abs(z) > limit) & (is_worst | (kinds != Kind.USUAL))
    verdicts = xp.where(is_out, xp.where(z > 0, Kind.TOO_HIGH, Kind.TOO_LOW), Kind.USUAL)
    return xp.where(kinds >= Kind.PENALTY, kinds, verdicts)


def borne_out(model: Hyperparameters, results: Results, kept: Mask, m: int) -> Mask:
    """The results of cells whose repeats all agree. They are real, however surprising."""
    xp, (low, high) = namespace(kept), extremes(results.values, kept)
    values, has_value = results.values, results.has_value
    most = _by_cell(results, segment_max, xp.where(has_value, values, -np.inf), m)
    least = -_by_cell(results, segment_max, xp.where(has_value, -values, -np.inf), m)
    level = xp.where(has_value, values, 0)
    noise = model.latent_noise(level, results.places.columns) ** 0.5 * model.warp.stretch(level)
    noise = -_by_cell(results, segment_max, xp.where(has_value, -noise, -np.inf), m)
    agree = xp.where(has_value, most, 0) - xp.where(has_value, least, 0)
    agree = agree <= OUTLIER * xp.maximum(noise, MATERIAL * (high - low))
    return has_value & agree & (_by_cell(results, segment_sum, has_value, m) > 1)


def _by_cell(results: Results, reduce: Any, values: Vector, m: int) -> Vector:
    """For each result, this reduction over the results of its cell."""
    cells = results.places.cells(m)
    xp = namespace(cells)
    own = xp.searchsorted(xp.sort(cells), cells)
    return reduce(values, own, len(own))[own]
