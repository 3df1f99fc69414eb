"""Conditions under which a goal cannot tell decisions apart, as far as the results show."""

import numpy as np
from jaxtyping import Bool, Int

from gpmro_jax.games.goals import Goal
from gpmro_jax.surrogate.evidence import Data
from gpmro_jax.surrogate.fit import Model
from gpmro_jax.surrogate.sites import gather

Places = Int[np.ndarray, " k"]
_ENOUGH = 8
"""How many decisions must have been tried under a condition, if there are that many."""
_FLAT = 0.02
_BLANK_SHARE = 0.15
"""A result this far below 0, as a share of the largest, may be a 0 with noise on it."""


def without_ratio(model: Model, goal: Goal, decisions: int) -> Bool[np.ndarray, " m"]:
    """Those whose best is 0. Refuses rewards that change sign."""
    m = len(goal.prior)
    if goal.relative != "ratio":
        return np.zeros(m, bool)
    assert model.fitted is not None
    data, forecast = _trusted(model), model.fitted.forecast
    latent = forecast.surrogate.warp.latent(np.clip(data.values, *forecast.seen))
    noise, given = (
        forecast.surrogate.noise_std(latent, data.cells % m),
        goal.reward_sign * data.values,
    )
    is_blank = (given < 0) & (given > -np.maximum(4 * noise, _BLANK_SHARE * given.max()))
    given, cells = np.where(is_blank, 0, given), np.unique(data.cells)
    if given.min() < 0 and len(cells) >= min(_ENOUGH, forecast.mean.size):
        goal.judged_conditions(goal.reward_sign * given[:, None])
    if goal.minimize:
        return np.bincount(data.cells % m, given <= 0, m) > 0
    is_known = np.bincount(cells % m, minlength=m) >= min(_ENOUGH, decisions)
    return is_known & (np.bincount(data.cells % m, given > 0, m) == 0)


def flat(model: Model, goal: Goal, rows: Places, columns: Places) -> Places:
    """Those that set the worst case, with the same result, up to noise, whatever was tried."""
    if goal.chi < 1 or goal.tail is not None or goal.relative:
        return columns[:0]
    sites, m = gather(_trusted(model)), model.evidence.grid.shape[1]
    counted = np.isin(sites.cells // m, rows) & np.isin(sites.cells % m, columns)
    places, scores = sites.cells[counted] % m, goal.scores(sites.means[counted])
    is_known = np.bincount(places, minlength=m) >= max(min(_ENOUGH, len(rows)), 2)
    if not is_known.any():
        return columns[:0]
    highest, lowest = np.full((2, m), np.nan)
    np.fmax.at(highest, places, scores)
    np.fmin.at(lowest, places, scores)
    noise, repeated = 0.0, sites.repeats > 0
    if repeated.any() and goal.threshold is None:
        noise = np.sqrt(np.median(sites.scatter[repeated] / sites.repeats[repeated]))
    value = np.nanmin(highest)
    near = min(_FLAT * abs(value) + 6 * noise, 2 * _FLAT * (np.nanmax(highest) - value))
    is_flat = is_known & (highest - lowest <= near) & (highest <= value + near)
    return columns[:0] if is_flat[columns].all() else np.flatnonzero(is_flat)


def _trusted(model: Model) -> Data:
    assert model.fitted is not None
    results = model.evidence.completed
    return results.take(~np.isin(results.ids, model.fitted.suspects.ids))
