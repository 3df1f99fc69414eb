"""From rewards to the latent scale on which they are Gaussian, and back.

See Snelson, Rasmussen and Ghahramani, "Warped Gaussian processes", NIPS 2003.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax.scipy.special import erf
from jaxtyping import Bool, Float

from gpmro_jax.models.data import distinct_values
from gpmro_jax.models.priors import Parameters
from gpmro_jax.programs.arrays import Array, Flag, Scalar

Values = Float[Array, "*cells"]
_DECILE = 1.2816
"""A standard normal's ninth decile."""
_LARGEST_EXPONENT = 40.0


class Scale(NamedTuple):
    """Three quantiles of the distinct results, which no outlier and no pile of zeros can move."""

    low: Scalar
    middle: Scalar
    high: Scalar

    @classmethod
    def of(cls, values: Float[Array, " r"], kept: Bool[Array, " r"]) -> Self:
        ordered, count = distinct_values(values, kept)
        left_out = (count + 3) // 10
        high, low = ordered[left_out], ordered[count - 1 - left_out]
        middle = (ordered[count // 2] + ordered[(count - 1) // 2]) / 2
        # Equal results have no scale, so any will do.
        margin = jnp.where(high > low, 0, jnp.where(middle == 0, 1, abs(middle)))
        return cls(low - margin, middle, high + margin)

    @property
    def unit(self) -> Scalar:
        return (self.high - self.low) / (2 * _DECILE)


class Warp(NamedTuple):
    """latent = gain × (asinh((reward − centre) / width) − offset).

    A large width makes it linear. A small one makes it a logarithm of the distance from the
    centre, which may lie at either end of the rewards or between them.
    """

    centre: Scalar
    width: Scalar
    offset: Scalar
    gain: Scalar

    @classmethod
    def of(cls, parameters: Parameters, scale: Scale, known_noise: Scalar) -> Self:
        """It takes the scale's quantiles to a standard normal's."""
        centre = scale.middle + scale.unit * parameters.warp_centre
        # A noise that is known in the reward's units is Gaussian only if the warp is straight
        # across it. The least width keeps the warp from singling out one repeated value.
        width = scale.unit * (0.02 + parameters.warp_width) + 3 * known_noise
        low, middle, high = jnp.arcsinh((jnp.stack(scale) - centre) / width)
        return cls(centre, width, middle, 2 * _DECILE / (high - low))

    def latent(self, reward: Values) -> Values:
        return self.gain * (jnp.arcsinh((reward - self.centre) / self.width) - self.offset)

    def reward(self, latent: Values, noise_variance: Values | float = 0.0) -> Values:
        """The mean of the results that this latent value gives, with this latent noise."""
        exponent = jnp.clip(latent / self.gain + self.offset, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        growth = jnp.exp(exponent)  # On a CPU, sinh is several times slower.
        skew = jnp.exp(jnp.minimum(noise_variance / self.gain**2 / 2, 1))
        return self.centre + self.width * skew * (growth - 1 / growth) / 2

    def stretch(self, reward: Values) -> Values:
        """d reward / d latent."""
        return jnp.hypot(self.width, reward - self.centre) / self.gain


class Link(NamedTuple):
    """From a latent value to the expected result."""

    warp: Warp
    noise_std: Values
    """On the latent scale."""
    is_chance: Flag
    """Whether each result is a pass or a fail, which lie half a unit from `middle`."""
    middle: Scalar

    def expected(self, latent: Values) -> Values:
        return jax.lax.cond(self.is_chance, self._chance, self._reward, latent)

    def _chance(self, latent: Values) -> Values:
        # XLA vectorises erf in float32 only.
        margin = (latent / (self.noise_std * 2**0.5)).astype(jnp.float32)
        return self.middle + erf(margin).astype(latent.dtype) / 2

    def _reward(self, latent: Values) -> Values:
        return self.warp.reward(latent, self.noise_std**2)
