"""Checks what the user stated, the noise and the bounds, against the results."""

from typing import Any

import numpy as np
from scipy.special import chdtrc

from gpmro_jax.models.data import Mask, ReplicateGroups, Results, Vector, extremes
from gpmro_jax.models.hyperparameters import Hyperparameters
from gpmro_jax.models.likelihood import Kind, Kinds
from gpmro_jax.namespace import namespace

NOISE_MARGIN = 4
LEAST_PAIRS = 10
"""With fewer, the results say too little of the rewards that are still to come."""


def against_noise(results: Results, kept: Mask, noise_std: float | None) -> Mask:
    """The replicates that show more noise than was stated, by a χ² test."""
    if noise_std is None:
        return kept & False
    groups = ReplicateGroups.of(results)
    data = groups.summary(results, kept)
    variance = (1.2 * noise_std) ** 2 + (1e-9 * np.ptp(results.values[kept])) ** 2 + 1e-300
    counted = data.repeats > 0
    if counted.sum() > 2:  # One pair against several is more likely a slip.
        counted[np.argmax(data.scatter)] = False
    with np.errstate(over="ignore"):
        chance = chdtrc(data.repeats[counted].sum(), data.scatter[counted].sum() / variance)
    return kept & (chance < 1e-3) & (data.scatter > variance * data.repeats)[groups.of_result]


def result_noise(model: Hyperparameters, results: Results, kinds: Kinds) -> Vector:
    """Each result's deviation, in the reward's units."""
    xp = namespace(kinds)
    level = xp.clip(xp.nan_to_num(results.values), *extremes(results.values, kinds == Kind.USUAL))
    return xp.sqrt(model.latent_noise(level, results.places.columns)) * model.warp.stretch(level)


def reward_range(
    model: Hyperparameters, results: Results, kinds: Kinds, stated: Any
) -> tuple[tuple[Any, Any], Mask]:
    """The bounds that stand, and the results that pass a stated one by more than their noise.

    If every result is 0 or 1, the reward is a chance.
    """
    xp, values, usual = namespace(kinds), results.values, kinds == Kind.USUAL
    counted, (least, most) = usual | (kinds == Kind.PENALTY), extremes(values, usual)
    noise, slack = NOISE_MARGIN * result_noise(model, results, kinds), 0.01 * (most - least)
    lows = xp.where(counted & (results.sides <= 0), values + noise, np.inf)
    highs = xp.where(counted & (results.sides >= 0), values - noise, -np.inf)
    below, above = lows + slack < stated[0], highs - slack > stated[1]
    # A bound that is only just passed, as by a yield of −0.8, gives way as far as it must.
    low = xp.where(below.any(), -np.inf, xp.minimum(stated[0], lows.min()))
    high = xp.where(above.any(), np.inf, xp.maximum(stated[1], highs.max()))
    is_chance = (most - least == 1) & (least * most == 0) & (usual.sum() >= LEAST_PAIRS)
    is_chance &= ((values == least) | (values == most) | ~results.has_value).all()
    is_chance &= ~results.sides.any()
    low = xp.where(is_chance, xp.maximum(low, least), low)
    return (low[()], xp.where(is_chance, xp.minimum(high, most), high)[()]), below | above
