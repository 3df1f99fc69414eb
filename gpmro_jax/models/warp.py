"""From rewards to the latent scale on which they are Gaussian, and the noise on either scale.

See Snelson, Rasmussen and Ghahramani, "Warped Gaussian processes", NIPS 2003.
"""

from typing import Any, NamedTuple

from jaxtyping import Float

from gpmro_jax.namespace import namespace

Values = Float[Any, "*cells"]


class Warp(NamedTuple):
    """latent = (asinh((reward − centre) / width) − offset) / gain.

    A large width makes it linear. A small one makes it a logarithm of the distance from the
    centre, which may lie at either end of the rewards or between them.
    """

    centre: Any
    width: Any
    offset: Any
    gain: Any

    def latent(self, reward: Values) -> Values:
        xp = namespace(reward, self.centre)
        return (xp.arcsinh((reward - self.centre) / self.width) - self.offset) / self.gain

    def reward(self, latent: Values) -> Values:
        xp = namespace(latent, self.centre)
        cap = abs(self.offset) + 12 * xp.maximum(self.gain, 2)  # Far out, but short of an overflow.
        growth = xp.exp(xp.clip(self.offset + self.gain * latent, -cap, cap))
        return self.centre + self.width / 2 * (growth - 1 / growth)

    def stretch(self, reward: Values) -> Values:
        """d reward / d latent."""
        distance = (reward - self.centre) / self.width
        return self.gain * self.width * namespace(distance).sqrt(1 + distance * distance)


class Noise(NamedTuple):
    """Its deviation is `least` + the condition's factor × the two parts, added in squares."""

    least: Any
    steady: Any
    """In the reward's units."""
    growing: Any
    """In latent units, so that under a logarithmic warp it is a share of the reward."""
    factors: Float[Any, " m"]

    def latent_std(self, stretch: Values, factors: Values) -> Values:
        parts = (self.steady / stretch) ** 2 + self.growing**2
        return self.least / stretch + factors * namespace(parts).sqrt(parts)


def jitter(like: Any) -> float:
    """The least latent noise variance with which a Cholesky factor exists in this precision."""
    return max(1e-8, 300 * float(namespace(like).finfo(like.dtype).eps))
