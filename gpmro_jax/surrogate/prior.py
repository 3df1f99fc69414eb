"""The default model's parts (kernel, warp and noise), and the priors on their parameters."""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from gpmro_jax.surrogate.evidence import Grid
from gpmro_jax.surrogate.kernel import Kernel, Side

JITTER = 1e-8
_MOST_SHIFTS = 16
_MOST_CELLS_FOR_SHIFTS = 250_000
"""Shifts make kₓ differ by condition, which costs m times as much."""
Values = Float[np.ndarray, "*cells"]


class Warp(NamedTuple):
    """latent = (asinh((reward − centre) / width) − offset) / gain.

    A large width makes it linear. A small one makes it a logarithm of the distance from the
    centre, which may lie at either end of the rewards or between them.
    """

    centre: Any
    width: Any
    offset: Any
    gain: Any

    def reward(self, latent: Any) -> Values:
        growth = self._growth(latent)
        return self.centre + self.width / 2 * (growth - 1 / growth)

    def latent(self, reward: Any) -> Values:
        return (np.arcsinh((reward - self.centre) / self.width) - self.offset) / self.gain

    def slope(self, latent: Any) -> Values:
        """d latent / d reward."""
        growth = self._growth(latent)
        return 2 / (self.gain * self.width) / (growth + 1 / growth)

    def _growth(self, latent: Any) -> Values:
        """NumPy's exp is several times as fast as its sinh and cosh."""
        cap = abs(self.offset) + 12 * max(self.gain, 2)  # Far out, but short of an overflow.
        return np.exp(np.clip(self.offset + self.gain * latent, -cap, cap))


class Noise(NamedTuple):
    """Its deviation is least + the condition's factor × the two parts, added in squares."""

    least: float
    steady: float
    """In the reward's units."""
    growing: float
    """In latent units, so that under a logarithmic warp it is a share of the reward."""
    factors: Float[np.ndarray, " m"]


class Surrogate(NamedTuple):
    kernel: Kernel
    warp: Warp
    noise: Noise

    def noise_std(self, latent: Any, conditions: Any) -> Values:
        """In the reward's units."""
        slope = self.warp.slope(latent)
        return self._deviation(slope, conditions) / slope

    def latent_noise(self, latent: Any, conditions: Any) -> Values:
        """The variance of one result after the warp."""
        return self._deviation(self.warp.slope(latent), conditions) ** 2 + JITTER

    def _deviation(self, slope: Values, conditions: Any) -> Values:
        least, steady, growing, factors = self.noise
        return least * slope + factors[conditions] * np.sqrt((steady * slope) ** 2 + growing**2)


def shift_shape(grid: Grid) -> tuple[int, int]:
    """With many columns there would be more shifts than a small budget can fit."""
    shape = len(grid.layout.condition_numbers), len(grid.layout.decision_numbers)
    fits = 0 < math.prod(shape) <= _MOST_SHIFTS and math.prod(grid.shape) <= _MOST_CELLS_FOR_SHIFTS
    return shape if fits else (0, 0)


def kernel_prior(grid: Grid) -> Float[np.ndarray, "2 p"]:
    """Means and deviations of independent normal priors, for numeric columns in [0, 1]."""
    priors = [
        *[(math.log(variance), 1.0) for variance in (0.3, 0.3, 0.5)],
        (math.log(3e-4), 3.0),
        (0.0, 2.0),  # logit of the roughness
        *[(-3.0, 2.0)] * 2,  # logits of the own shares
    ]
    for numbers, labels in grid.layout[:2], grid.layout[2:]:
        priors += [(math.log(3 / math.sqrt(len(numbers))), 1.0) for _ in numbers]
        priors += [(math.log(2 / len(labels)), 1.0) for _ in labels]
    return np.array(priors + [(0.0, 0.3)] * math.prod(shift_shape(grid))).T


def build_kernel(grid: Grid, parameters: Float[np.ndarray, " p"]) -> Kernel:
    roughness, *shares = (1 / (1 + np.exp(-parameters[4:7]))).tolist()
    rates, first = [], 7
    for columns in grid.layout:
        rates.append(np.exp(parameters[first : first + len(columns)]))
        first += len(columns)
    sides = Side(rates[0], rates[1], shares[0]), Side(rates[2], rates[3], shares[1])
    shifts = parameters[first:].reshape(shift_shape(grid))
    return Kernel(np.exp(parameters[:4]), roughness, *sides, shifts)
