"""Results that only bound the latent value, by expectation propagation (Minka, UAI 2001).

These are results such as "<5", and for the hazard process whether a trial failed.
"""

import math
from typing import Any

import numpy as np
from jaxtyping import Float

from gpmro_jax.games.goals import BLANK_SHARE
from gpmro_jax.models.data import Mask, Results, Vector, extremes
from gpmro_jax.models.hyperparameters import UNHEARD
from gpmro_jax.models.posterior import Regression
from gpmro_jax.namespace import iterate, namespace, special

Range = tuple[Vector, Vector]


def censored_ranges(
    limits: Vector, sides: Any, results: Results, kept: Mask, bounds: tuple[float, float]
) -> Range:
    """The range that each result lies in. If none is negative, that of "<5" starts near 0."""
    xp, (least, most) = namespace(limits), extremes(results.values, kept)
    blank = BLANK_SHARE * xp.maximum(-least, most)
    floor = xp.where((limits > 0) & (least >= -blank), xp.maximum(bounds[0], -blank), bounds[0])
    ceiling = xp.where((limits < 0) & (most <= blank), xp.minimum(bounds[1], blank), bounds[1])
    return (
        xp.where(sides < 0, xp.where(floor < limits, floor, -np.inf), limits),
        xp.where(sides > 0, xp.where(ceiling > limits, ceiling, np.inf), limits),
    )


def stand_ins(ranges: Range, results: Results, kept: Mask) -> tuple[Vector, Vector]:
    """A first guess at each range's reward, and its deviation, for fitting the parameters."""
    xp, (lows, highs), (least, most) = namespace(*ranges), ranges, extremes(results.values, kept)
    reach = (most - least) / 8
    # A range that reaches far past all results says as little as an open one.
    lows = xp.where(lows > least - 8 * reach, lows, xp.minimum(highs - reach, least))
    highs = xp.where(highs < most + 8 * reach, highs, xp.maximum(lows + reach, most))
    return lows + (highs - lows) / 2, (highs - lows) / math.sqrt(12)


def matched_observation(
    mean: Vector, variance: Vector, noise: Any, lows: Any, highs: Any
) -> tuple[Vector, Vector]:
    """The value and noise of an observation that moves N(mean, variance) as the range does."""
    xp, log_ndtr = namespace(mean), special(mean).log_ndtr
    spread = xp.sqrt(variance + noise)
    a, b = xp.clip((lows - mean) / spread, -9, 8.9), xp.clip((highs - mean) / spread, -8.9, 9)
    flip = xp.where(a + b > 0, -1, 1)  # The normal's lower tail is the precise one.
    a, b = xp.minimum(flip * a, flip * b), xp.maximum(flip * a, flip * b)
    a = xp.minimum(a, b - 1e-2)
    log_mass = log_ndtr(b) + xp.log(-xp.expm1(log_ndtr(a) - log_ndtr(b)))
    at_a, at_b = (xp.exp(-0.5 * end**2 - log_mass) / math.sqrt(2 * math.pi) for end in (a, b))
    shift = at_a - at_b
    shrink = xp.clip(shift**2 - a * at_a + b * at_b, 1 / UNHEARD, 1 - 1e-4)
    return mean + flip * spread * shift / shrink, spread**2 / shrink - variance


def propagated(
    gram: Float[Any, "s s"], start: Regression, cut: Mask, ranges: Range, noise: Any, sweeps: int
) -> Regression:
    """Replaces each `cut` observation by the one that matches its latent range."""
    xp = namespace(gram)

    def sweep(data: Regression) -> tuple[Regression, Any]:
        matched, vagueness = matched_observation(*data.leave_one_out(), noise, *ranges)
        # Half a step, since all move at once.
        precision = (1 / data.noise + 1 / vagueness) / 2
        values = (data.values / data.noise + matched / vagueness) / 2 / precision
        moved = xp.where(cut, values, data.values), xp.where(cut, 1 / precision, data.noise)
        return Regression.of(gram, data.places, *moved), cut.any()

    return iterate(xp, sweep, start, sweeps, cut.any())
