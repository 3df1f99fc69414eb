"""Checks the model against its own data, and sets aside the results that it cannot believe."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.surrogate.censoring import censored_ranges, matched_observation, stand_ins
from gpmro_jax.surrogate.evidence import Data, Grid
from gpmro_jax.surrogate.hyperparameters import MOST_FITTED, Assumptions, fit_surrogate
from gpmro_jax.surrogate.posterior import Batch, Cross
from gpmro_jax.surrogate.prior import Surrogate
from gpmro_jax.surrogate.sites import gather

Vector = Float[np.ndarray, " t"]
LEAST_PAIRS = 12
_ODD = 3.0
_WILD = 4.5
_MATERIAL = 0.1
"""A miss of less than this share of the results' range is never wild, however sure the model."""
_SWEEPS = 3


class Screened(NamedTuple):
    surrogate: Surrogate
    wild: Bool[np.ndarray, " t"]
    means: Vector
    """Each result's latent reward, as predicted from the other pairs alone."""
    variances: Vector
    limit: float
    """How many deviations from its prediction make a result wild."""


def screen(grid: Grid, data: Data, assumed: Assumptions) -> Screened:
    """Fits once with every result, and again without the odd ones, to judge those fairly."""
    m, everything = grid.shape[1], np.ones(data.size, bool)
    surrogate, scores = fit_surrogate(grid, data, assumed)
    first = _checked(grid, surrogate, data, assumed, everything)
    pairs = len(np.unique(data.cells))
    if pairs > MOST_FITTED and (widened := _widened(first, data, m)) is not None:
        first = _checked(grid, widened, data, assumed, everything)
    if not np.isfinite(first.limit):
        return first
    if pairs > MOST_FITTED:  # No single result moves such a fit.
        return first._replace(wild=_misses(first, data, m, everything) > first.limit)

    # A slip can pass for a noisy condition, so judge by the usual noise, one per condition.
    factors = surrogate.noise.factors
    usual = surrogate.noise._replace(factors=np.minimum(factors, np.median(factors)))
    misses = _misses(first._replace(surrogate=surrogate._replace(noise=usual)), data, m, everything)
    order = np.argsort(-misses, kind="stable")[: np.count_nonzero(misses > _ODD)]
    worst = np.sort(np.unique(data.cells[order] % m, return_index=True)[1])
    odd = np.isin(np.arange(data.size), order[worst][: max(1, pairs // 15)])
    while odd.any():
        surrogate, _ = fit_surrogate(grid, data.take(~odd), assumed, scores)
        second = _checked(grid, surrogate, data, assumed, ~odd)
        wild = odd & (_misses(second, data, m, ~odd) > max(first.limit, second.limit))
        if (wild == odd).all():
            return second._replace(wild=wild)
        odd = wild
    return first


def solved(grid: Grid, surrogate: Surrogate, data: Data, assumed: Assumptions) -> Batch:
    sites, warp = gather(data), surrogate.warp
    conditions, cut = sites.cells % grid.shape[1], sites.sides != 0
    gram, values = Cross(grid, surrogate.kernel, sites.cells).among(), warp.latent(sites.means)
    noise = surrogate.latent_noise(values, conditions) / sites.counts
    if cut.any():
        ranges, at_limit = (
            censored_ranges(sites.means[cut], sites.sides[cut], data, assumed.bounds),
            noise[cut],
        )
        guesses, vagueness = stand_ins(*ranges, data)
        values[cut] = warp.latent(guesses)
        noise[cut] += (vagueness * warp.slope(values[cut])) ** 2
        for _ in range(_SWEEPS):
            mean, variance = Batch.of(gram, sites.cells, values, noise).left_out()
            matched, doubt = matched_observation(
                mean[cut], variance[cut], at_limit, *map(warp.latent, ranges)
            )
            # Half a step, since all move at once.
            precision = (1 / noise[cut] + 1 / doubt) / 2
            values[cut] = (values[cut] / noise[cut] + matched / doubt) / 2 / precision
            noise[cut] = 1 / precision
    return Batch.of(gram, sites.cells, values, noise)


def surprises(surrogate: Surrogate, data: Data, m: int, means: Vector, variances: Vector) -> Vector:
    """By how many deviations each result lies above its prediction."""
    latent = surrogate.warp.latent(data.values)
    noise = np.maximum(*(surrogate.latent_noise(at, data.cells % m) for at in (latent, means)))
    z = (latent - means) / np.sqrt(variances + noise)
    return np.where(z * data.sides < 0, 0, z)  # The prediction lies within a censored range.


def is_material(surrogate: Surrogate, values: Vector, means: Vector, span: float) -> np.ndarray:
    return np.abs(values - surrogate.warp.reward(means)) > _MATERIAL * span


def _widened(checked: Screened, data: Data, m: int) -> Surrogate | None:
    """A fit to a sparse subset can miss the finest variation. This adds what all the pairs show."""
    surrogate = checked.surrogate
    excess = _typical(surprises(surrogate, data, m, checked.means, checked.variances)) ** 2 - 1
    if excess < 0.3:
        return None
    missing = excess * np.median(
        checked.variances + surrogate.latent_noise(checked.means, data.cells % m)
    )
    kernel, noise = surrogate.kernel, surrogate.noise
    if noise.growing > 1e-6 and gather(data).repeats.sum() < 10:  # It may as well be noise.
        missing /= 2
        noise = noise._replace(growing=np.sqrt(noise.growing**2 + missing))
    kernel = kernel._replace(variances=kernel.variances + missing * np.eye(4)[3])
    return surrogate._replace(kernel=kernel, noise=noise)


def _typical(z: Vector) -> float:
    """The deviation that the middling ones show."""
    return float(np.quantile(np.abs(z), 0.75) / 1.15)


def _checked(
    grid: Grid, surrogate: Surrogate, data: Data, assumed: Assumptions, kept: np.ndarray
) -> Screened:
    """Results that are not `kept` join with so much noise that they inform nothing."""
    batch, sites = solved(grid, surrogate, data.take(kept), assumed), gather(data.take(kept))
    places = np.empty(data.size, int)
    places[kept] = sites.of_result
    if not kept.all():
        exact = np.flatnonzero(sites.sides == 0)
        site_of = dict(zip(sites.cells[exact].tolist(), exact.tolist(), strict=True))
        extra = [cell for cell in np.unique(data.cells[~kept]).tolist() if cell not in site_of]
        site_of |= {cell: place for place, cell in enumerate(extra, len(sites.cells))}
        places[~kept] = [site_of[cell] for cell in data.cells[~kept].tolist()]
        cells = np.r_[batch.cells, extra].astype(int)
        values, noise = (
            np.r_[batch.values, [0.0] * len(extra)],
            np.r_[batch.noise, [1e5] * len(extra)],
        )
        batch = Batch.of(Cross(grid, surrogate.kernel, cells).among(), cells, values, noise)
    means, variances = (moment[places] for moment in batch.left_out())
    limit = np.inf
    if assumed.is_reward and assumed.noise_std != 0 and len(sites.cells) >= LEAST_PAIRS - 1:
        # What a repeat has borne out is real, and so is any surprise of that size.
        z = np.abs(surprises(surrogate, data, grid.shape[1], means, variances))[kept]
        mildest = np.full(len(sites.cells), np.inf)
        np.minimum.at(mildest, sites.of_result, z)
        usual = (_WILD + 20 / len(sites.cells)) * max(_typical(z) - 1 / np.sqrt(len(z)), 1)
        limit = max(usual, 1.2 * mildest[sites.repeats > 0].max(initial=0))
    return Screened(surrogate, np.zeros(data.size, bool), means, variances, limit)


def _misses(checked: Screened, data: Data, m: int, kept: np.ndarray) -> Vector:
    """How far each result lies from its replicates, or from the model where those are too few."""
    surrogate, span = checked.surrogate, float(np.ptp(data.values[kept]))
    z, sites = surprises(surrogate, data, m, checked.means, checked.variances), gather(data)
    misses = np.abs(z) * is_material(surrogate, data.values, checked.means, span)
    order = np.lexsort((data.values, sites.of_result))
    starts = np.cumsum(sites.counts) - sites.counts
    own, count = sites.of_result, sites.counts[sites.of_result]
    middle = (
        data.values[order[starts + (sites.counts - 1) // 2]],
        data.values[order[starts + sites.counts // 2]],
    )
    median = (middle[0] + middle[1])[own] / 2
    others = np.where(count == 2, 2 * median - data.values, median)
    levels = surrogate.warp.latent(np.stack([data.values, others]))
    std = surrogate.noise_std(levels, data.cells % m).max(0) * np.sqrt(
        1 + 1 / np.maximum(count - 1, 1)
    )
    apart = np.abs(data.values - others)
    apart = np.where(apart > _MATERIAL * span, apart / std, 0)
    # Of two that disagree, the one farther from the model is the odd one.
    farthest = np.zeros(len(sites.cells))
    np.maximum.at(farthest, own, misses)
    of_two = np.where(misses == farthest[own], np.minimum(apart, 2 * misses), 0)
    return np.select([count == 1, count == 2], [misses, of_two], apart)
