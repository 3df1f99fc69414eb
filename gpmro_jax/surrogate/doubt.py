"""The bounds behind the certificate: the posterior's, widened by what the data cannot decide."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.surrogate.evidence import Evidence, tally
from gpmro_jax.surrogate.fit import Fitted
from gpmro_jax.surrogate.screening import surprises
from gpmro_jax.surrogate.sites import gather

Table = Float[np.ndarray, "n m"]
_MOST_NOISE_RATIO = 100
_BORROWED_REPEATS = 8
"""Replicates under other conditions count for at most this many under a condition."""
_BAD_FIT = 1.5
_LEAST_PAIRS = 10
UNBOUNDED = 1e200
"""Stands for infinity in a table of bounds, where 0 × ∞ would be NaN."""


class Bounds(NamedTuple):
    lower: Table
    upper: Table
    misfits: Int[np.ndarray, " k"]
    """The ids of the results that the model predicts worst, if it fits badly."""


def knows_the_scale(fitted: Fitted) -> bool:
    """Whether enough pairs differ for the size of the surprises to come to be guessed."""
    forecast, data = fitted.forecast, fitted.believed
    pairs = len(np.union1d(data.cells, forecast.penalised.cells))
    if pairs == forecast.mean.size and fitted.noise_std == 0:
        return True
    enough = pairs >= min(_LEAST_PAIRS, forecast.mean.size) and data.size >= min(pairs + 2, 4)
    return enough and (forecast.seen[0] < forecast.seen[1] or forecast.hazard is not None)


def label_novelty(evidence: Evidence) -> Float[np.ndarray, " n"]:
    """Above 1 for decisions with a label that no result has: few labels say little of the next."""
    grid = evidence.grid
    rows, novelty = evidence.completed.cells // grid.shape[1], np.ones(grid.shape[0])
    for column in grid.layout.decision_labels:
        labels = grid.decisions[:, column]
        known = np.unique(labels[rows])
        novelty = np.maximum(novelty, 1 + ~np.isin(labels, known) * 4 / max(len(known), 2) ** 2)
    return novelty


def reward_bounds(fitted: Fitted, evidence: Evidence) -> Bounds:
    forecast, data = fitted.forecast, fitted.believed
    m, surrogate, sites = forecast.mean.shape[1], forecast.surrogate, gather(data)
    beta = 2.5 + 20 / len(sites.cells)  # Parameters fitted on few pairs are the least sure.

    # Cells without a result may surprise as much as the left-out ones did.
    z = surprises(surrogate, data, m, *fitted.left_out)
    by_site = np.bincount(sites.of_result, z) / sites.counts
    tails = np.quantile(by_site, [0.01, 0.99]) * [-1, 1]
    typical = np.sqrt(np.mean(by_site**2)) - 1 / np.sqrt(len(by_site))  # Less what chance explains.
    widths = np.maximum(beta * max(typical, 1), tails)
    widths[1] += 0.1 * np.log10(forecast.mean.size / 10 + 1)  # Any one of them may break `upper`.
    tried = tally((1, m), np.r_[data.cells, forecast.penalised.cells] % m)[0] > 0
    novelty = np.where(tried, 1, 1 + np.mean(~tried) ** 2)
    novelty = np.maximum(novelty, label_novelty(evidence)[:, None])

    # Only replicates tell noise from a cell's own effect: allow for less noise, and for more.
    least, most = np.ones(m), np.ones(m)
    if fitted.noise_std is None:
        own = np.bincount(sites.cells % m, sites.repeats, m)
        others = own.sum() - own
        repeats = own + others * _BORROWED_REPEATS / (others + _BORROWED_REPEATS)
        least *= np.exp(-1 / own.sum()) if own.any() else 0
        most = np.exp(np.minimum(2.5 / np.maximum(repeats, 1e-9), np.log(_MOST_NOISE_RATIO)))
    std = np.sqrt(forecast.std**2 + (1 - least) * forecast.noise) * novelty
    lower, upper = forecast.mean - widths[0] * std, forecast.mean + widths[1] * std

    exact = sites.sides == 0
    cells, seen = sites.cells[exact], surrogate.warp.latent(sites.means[exact])
    noise = surrogate.latent_noise(seen, cells % m) / sites.counts[exact]
    # The share of a result's distance from its prediction that is put down to noise.
    shrinkage = np.clip(1 - forecast.std.flat[cells] ** 2 / noise, 1e-6, 1)
    ratios = np.stack([least[cells % m], np.ones(len(cells)), most[cells % m]])
    ratios = np.minimum(ratios, 1 / shrinkage)
    ratios = np.r_[ratios, np.clip(0.5 / shrinkage, ratios[0], ratios[2])[None]]
    means = seen + ratios * (forecast.mean.flat[cells] - seen)
    reach = beta * np.sqrt(np.maximum(1 - ratios * shrinkage, 0) * ratios * noise + 1e-8)
    lower.flat[cells], upper.flat[cells] = (means - reach).min(0), (means + reach).max(0)

    lower, upper = surrogate.warp.reward(lower), surrogate.warp.reward(upper)
    lower, upper = (_opened(table, side, fitted) for table, side in ((lower, -1), (upper, 1)))
    hopes = upper.flat[fitted.unconfirmed.cells]
    fits_badly = widths.max() > _BAD_FIT * beta + 0.5
    misfits = data.ids[np.argsort(-np.abs(z))[: np.count_nonzero(np.abs(z) > beta) * fits_badly]]
    lower, upper = forecast.amended(lower, -beta), forecast.amended(upper, beta)
    upper.flat[fitted.unconfirmed.cells] = np.clip(hopes, *forecast.bounds)
    return Bounds(lower, upper, misfits)


def unbounded_as_infinite(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) > 1e-30 * UNBOUNDED, np.copysign(np.inf, values), values)


def _opened(table: Table, side: int, fitted: Fitted) -> Table:
    """Past a limit that no number has passed, the model cannot know how far the rewards go."""
    data, (_, lows, highs) = fitted.believed, fitted.forecast.censored
    ours = data.sides[data.sides != 0] == side
    if not ours.any():
        return table
    limit, far = (
        (side * data.values[data.sides == side]).min(),
        side * (highs if side > 0 else lows)[ours],
    )
    if np.count_nonzero(side * data.values[data.sides == 0] > limit) >= 3:
        return table
    is_open = side * table > limit
    is_open.flat[data.cells[data.sides == 0]] = False
    is_open.flat[data.cells[data.sides == side]] = True
    return np.where(is_open, side * min(far.max(), UNBOUNDED), table)
