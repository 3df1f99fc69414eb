"""A monotone map that makes skewed or heavy-tailed rewards look Gaussian to the model."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from gpmro_jax.arrays import Scalar

_LARGEST_ARGUMENT = 12.0


class Warp(eqx.Module):
    """latent = (asinh((reward − centre) / width) − offset) / gain.

    A large width makes it linear. A small one makes it a logarithm of the distance from the
    centre, which may lie at either end of the rewards or between them.
    """

    centre: Scalar
    width: Scalar
    offset: Scalar
    gain: Scalar

    def __call__(self, latent: Float[Array, "*cells"]) -> Float[Array, "*cells"]:
        """The reward at a latent value."""
        argument = jnp.minimum(jnp.abs(self._argument(latent)), self._cap())
        growth = jnp.exp(argument)
        return (
            self.centre + self.width * jnp.sign(self._argument(latent)) * (growth - 1 / growth) / 2
        )

    def latent(self, reward: Float[Array, "*cells"]) -> Float[Array, "*cells"]:
        return (jnp.arcsinh((reward - self.centre) / self.width) - self.offset) / self.gain

    def slope(self, reward: Float[Array, "*cells"]) -> Float[Array, "*cells"]:
        """d latent / d reward."""
        return 1 / (self.gain * self.width * jnp.hypot(1, (reward - self.centre) / self.width))

    def _argument(self, latent: Array) -> Array:
        return self.offset + self.gain * latent

    def _cap(self) -> Scalar:
        """Far beyond any reward seen, but short of an overflow."""
        return jnp.abs(self.offset) + _LARGEST_ARGUMENT * jnp.maximum(self.gain, 2)
