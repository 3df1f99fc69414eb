"""Results such as "<5", which only bound the reward."""

import numpy as np
from jaxtyping import Float
from scipy.special import log_ndtr

from gpmro_jax.games.goals import BLANK_SHARE
from gpmro_jax.surrogate.evidence import Data

Vector = Float[np.ndarray, " s"]
_VAGUEST = 1e4


def blank_size(data: Data) -> float:
    """How far a reading may pass 0 and still be a 0, as after subtracting a blank."""
    return BLANK_SHARE * float(np.abs(data.values).max())


def censored_ranges(
    limits: Vector, sides: np.ndarray, data: Data, bounds: tuple[float, float]
) -> tuple[Vector, Vector]:
    """The range that each result lies in. Where no result passes 0, "<5" is taken not to."""
    low, high = bounds
    blank = blank_size(data)
    floor = np.where((limits > 0) & (data.values.min() >= -blank), max(low, 0), low)
    ceiling = np.where((limits < 0) & (data.values.max() <= blank), min(high, 0), high)
    floor, ceiling = (
        np.where(floor < limits, floor, -np.inf),
        np.where(ceiling > limits, ceiling, np.inf),
    )
    return np.where(sides < 0, floor, limits), np.where(sides > 0, ceiling, limits)


def stand_ins(lows: Vector, highs: Vector, data: Data) -> tuple[Vector, Vector]:
    """A first guess at each range's reward, and its deviation, for fitting the parameters."""
    known = np.sort(data.values[data.sides == 0])
    reach = 0.5 * float(np.std(data.values / (np.ptp(data.values) or 1)) * np.ptp(data.values))
    lows, highs = (
        np.where(lows > -np.inf, lows, highs - reach),
        np.where(highs < np.inf, highs, lows + reach),
    )
    first, last = np.searchsorted(known, lows, "right"), np.searchsorted(known, highs, "left")
    if len(known):  # Numbers inside the range show where in it results tend to lie.
        inside = last - first >= 3
        lows = np.where(inside, known[np.minimum(first, len(known) - 1)], lows)
        highs = np.where(inside, known[last - 1], highs)
    return (lows + highs) / 2, (highs - lows) / np.sqrt(12)


def matched_observation(
    mean: Vector, variance: Vector, noise: Vector, lows: Vector, highs: Vector
) -> tuple[Vector, Vector]:
    """The value and noise of an observation that moves N(mean, variance) as the range does.

    This is one step of expectation propagation. All is in latent units.
    """
    spread = np.sqrt(variance + noise)
    a, b = np.clip((lows - mean) / spread, -30, 29.9), np.clip((highs - mean) / spread, -29.9, 30)
    flip = np.where(a + b > 0, -1.0, 1.0)  # The normal's lower tail is the precise one.
    a, b = np.minimum(flip * a, flip * b), np.maximum(flip * a, flip * b)
    a = np.minimum(a, b - 1e-3)
    log_mass = log_ndtr(b) + np.log(-np.expm1(log_ndtr(a) - log_ndtr(b)))
    at_a, at_b = (np.exp(-0.5 * end**2 - log_mass) / np.sqrt(2 * np.pi) for end in (a, b))
    shift = at_a - at_b
    shrink = np.clip(shift**2 - a * at_a + b * at_b, 1 / _VAGUEST, 1 - 1e-9)
    return mean + flip * spread * shift / shrink, spread**2 / shrink - variance
