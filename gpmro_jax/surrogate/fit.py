"""From the evidence to the model: a forecast of every pair, and what is doubtful or ruled out."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.surrogate.censoring import blank_size, censored_ranges
from gpmro_jax.surrogate.evidence import Data, Evidence
from gpmro_jax.surrogate.failures import Usable, usable
from gpmro_jax.surrogate.forecast import Forecast, Hazard, Limits
from gpmro_jax.surrogate.hyperparameters import Assumptions
from gpmro_jax.surrogate.memory import Memory
from gpmro_jax.surrogate.regression import Regression, awaiting, regress
from gpmro_jax.surrogate.replicates import contradicting, looks_noise_free
from gpmro_jax.surrogate.scale import Mask, off_scale

_NOISE_MARGIN = 4
_LEAST_TO_DOUBT_EXACT = 24


class Fitted(NamedTuple):
    forecast: Forecast
    believed: Data
    """The results that the process holds: neither penalties nor suspects."""
    left_out: tuple[Float[np.ndarray, " t"], Float[np.ndarray, " t"]]
    """The latent mean and variance of each of them, as predicted without it."""
    suspects: Data
    noise_std: float | None
    """As stated, or None if it is learned."""
    against_noise: Int[np.ndarray, " k"]
    """The ids of the replicates that contradict the stated noise."""
    against_bounds: Int[np.ndarray, " k"]
    is_noise_free: bool
    crashes: Int[np.ndarray, " k"]
    """The ids of penalties that struck at random."""
    unconfirmed: Data
    """The penalties, until one of them has repeated."""


class Model(NamedTuple):
    evidence: Evidence
    usable: Usable
    fitted: Fitted | None
    """None until a trial has a result."""


def fit(evidence: Evidence, memory: Memory) -> Model:
    """A pending trial is taken to come out at its predicted mean."""
    grid, results = evidence.grid, evidence.completed
    allowed = usable(grid, evidence.outcomes, memory)
    if not results.size:
        return Model(evidence, allowed, None)
    # Within a batch, only the pending trials change.
    key = evidence.bounds, evidence.noise_std, *(a.tobytes() for a in (grid.decisions, *results))
    fitted, regression, penalties, wild = memory.recall(
        "completed", key, lambda: _fit_completed(evidence, memory)
    )
    forecast = replace(
        fitted.forecast,
        posterior=awaiting(regression, evidence.pending, memory, "rewards"),
        hazard=_hazard(evidence, penalties, wild, memory) if penalties.any() else None,
    )
    return Model(evidence, allowed, fitted._replace(forecast=forecast))


def _fit_completed(evidence: Evidence, memory: Memory) -> tuple[Fitted, Regression, Mask, Mask]:
    """All but the hazard and the pending trials, with which results are penalties and wild."""
    grid, results, m = evidence.grid, evidence.completed, evidence.grid.shape[1]
    penalties, wild, crashes = off_scale(results, m)
    if evidence.noise_std == 0 and results.size < _LEAST_TO_DOUBT_EXACT:
        wild[:] = False
    on_scale = ~penalties & ~wild
    against_noise = contradicting(results.take(on_scale), evidence.noise_std)
    noise_std = None if len(against_noise) else evidence.noise_std
    assumed = Assumptions(evidence.bounds, noise_std)
    regression = regress(grid, results.take(on_scale), assumed, memory, "rewards")
    surrogate, set_aside, means, variances, _ = regression.screened
    wild[on_scale] = set_aside
    believed, suspects = results.take(~penalties & ~wild), results.take(wild)

    seen = float(believed.values.min()), float(believed.values.max())
    noise = surrogate.noise_std(
        surrogate.warp.latent(np.clip(results.values, *seen)), results.cells % m
    )
    slack = _NOISE_MARGIN * noise + 0.01 * np.ptp(believed.values)
    below = ~wild & (results.sides <= 0) & (results.values + slack < evidence.bounds[0])
    above = ~wild & (results.sides >= 0) & (results.values - slack > evidence.bounds[1])
    bounds = (
        -math.inf if below.any() else evidence.bounds[0],
        math.inf if above.any() else evidence.bounds[1],
    )
    cut = believed.sides != 0
    lows, highs = censored_ranges(believed.values[cut], believed.sides[cut], believed, bounds)
    blank = blank_size(believed) * (believed.values[cut] != 0)  # An end at 0 was then assumed.
    lows, highs = lows - blank * (lows == 0), highs + blank * (highs == 0)
    room = _NOISE_MARGIN * noise[~penalties & ~wild][cut]
    repeats = len(np.unique(results.cells[penalties])) < penalties.sum()
    is_confirmed = np.bool_(repeats or evidence.noise_std == 0 or results.sides[penalties].any())
    penalised = _ranges(results.take(~wild & np.isin(results.cells, results.cells[penalties])))
    forecast = Forecast(
        surrogate,
        regression.posterior,
        bounds,
        seen,
        None,
        penalised,
        Limits(believed.cells[cut], lows - room, highs + room),
        _ranges(believed.take(~cut & ~np.isin(believed.cells, penalised.cells) & (noise_std == 0))),
        _ranges(suspects.take(~np.isin(suspects.cells, results.cells[~wild]))),
    )
    fitted = Fitted(
        forecast,
        believed,
        (means[~set_aside], variances[~set_aside]),
        suspects,
        noise_std,
        against_noise,
        results.ids[below | above],
        looks_noise_free(results.take(~wild)) if noise_std is None else noise_std == 0,
        results.ids[crashes],
        results.take(penalties & ~is_confirmed),
    )
    return fitted, regression, penalties, wild


def _hazard(evidence: Evidence, penalties: Mask, wild: Mask, memory: Memory) -> Hazard:
    results = evidence.completed
    hits = results._replace(values=penalties.astype(float), sides=0 * results.sides).take(~wild)
    regression = regress(evidence.grid, hits, Assumptions(is_reward=False), memory, "penalties")
    posterior = awaiting(regression, evidence.pending, memory, "penalties")
    surrogate = regression.screened.surrogate
    chance = surrogate.warp.reward(posterior.mean)
    # What the process takes for noise is here a penalty that its neighbours do not betray.
    scatter = posterior.variance + surrogate.latent_noise(posterior.mean, slice(None))
    doubt = np.sqrt(scatter) / surrogate.warp.slope(posterior.mean)
    chance.flat[hits.cells] = doubt.flat[hits.cells] = 0
    levels = results.values[penalties]
    return Hazard(chance, doubt, (float(levels.min()), float(levels.max())))


def _ranges(data: Data) -> Limits:
    cells, places = np.unique(data.cells, return_inverse=True)
    lows, highs = np.full(len(cells), np.inf), np.full(len(cells), -np.inf)
    np.minimum.at(lows, places, data.values)
    np.maximum.at(highs, places, data.values)
    return Limits(cells, lows, highs)
