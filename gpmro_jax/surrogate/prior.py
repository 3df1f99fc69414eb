"""The default model's parts (kernel, warp and noise), and the priors on their parameters."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from gpmro_jax.arrays import Scalar
from gpmro_jax.gp.warp import Warp
from gpmro_jax.surrogate.kernel import EffectsKernel, Layout

_JITTER = 1e-8


class Surrogate(eqx.Module):
    kernel: EffectsKernel
    warp: Warp
    noise_std: Scalar
    """In the reward's units."""

    def latent_noise(self, reward: Float[Array, "*cells"]) -> Float[Array, "*cells"]:
        """The variance that the noise has after the warp, near this reward."""
        return (self.noise_std * self.warp.slope(reward)) ** 2 + _JITTER


def hyperprior(layout: Layout, warped: bool, noise_std: float | None) -> Float[np.ndarray, "2 p"]:
    """The means and standard deviations of independent normal priors. A deviation of 0 fixes one.

    They are meant for rewards of standard deviation 1 and numeric columns in [0, 1].
    """
    rates = np.zeros(layout.width)
    for numbers, labels in (layout[:2], layout[2:]):
        rates[list(numbers)] = math.log(3 / math.sqrt(max(len(numbers), 1)))
        rates[list(labels)] = math.log(2 / max(len(labels), 1))
    priors = [
        (math.log(0.1), 2.0) if noise_std is None else (math.log(noise_std + 1e-12), 0.0),
        (0.0, 1.0),  # the warp's centre
        (math.log(2), 1.2) if warped else (math.log(100), 0.0),  # its log width
        (0.0, 2.0),  # logit of the roughness
        *[(-3.0, 2.0)] * 2,  # logits of the own shares
        *[(math.log(variance), 1.0) for variance in (0.3, 0.3, 0.5)],
        *[(rate, 1.0) for rate in rates],
        *[(0.0, 0.3)] * math.prod(layout.shift_shape),
    ]
    return np.array(priors).T


def build_kernel(layout: Layout, parameters: Float[Array, " p"]) -> EffectsKernel:
    shares, scales = jax.nn.sigmoid(parameters[3:6]), jnp.exp(parameters[6 : 9 + layout.width])
    shifts = parameters[9 + layout.width :].reshape(layout.shift_shape)
    return EffectsKernel(scales[:3], scales[3:], shares[1:], shares[0], shifts, layout)


def build_surrogate(
    layout: Layout,
    parameters: Float[Array, " p"],
    rewards: Float[Array, " t"],
    real: Bool[Array, " t"],
    least_noise: Scalar,
) -> Surrogate:
    """The warp is scaled so that the `real` rewards come out with mean 0 and variance 1."""
    noise, centre = least_noise + jnp.exp(parameters[0]), parameters[1]
    # The warp must be nearly straight across the noise, or it would bias the expected reward.
    width = 0.02 + 3 * noise + jnp.exp(parameters[2])
    bent = jnp.arcsinh((rewards - centre) / width)
    weights = real / real.sum()
    offset = weights @ bent
    variance = weights @ (bent - offset) ** 2
    gain = jnp.sqrt(jnp.where(variance > 1e-20, variance, 1 / width**2))
    return Surrogate(build_kernel(layout, parameters), Warp(centre, width, offset, gain), noise)
