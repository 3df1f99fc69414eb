"""Fits the kernel, the noise and the warp to the rewards by MAP."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from gpmro_jax.arrays import Scalar
from gpmro_jax.errors import NumericalError
from gpmro_jax.gp.fitting import minimize, negative_log_likelihood
from gpmro_jax.gp.warp import Warp
from gpmro_jax.study.model.kernel import EffectsKernel, Layout

_BUFFERS = (64, 192, 512)
"""A fit compiles once per buffer. Past the last it sees an evenly spread subset."""
_EVALUATIONS = 60
_JITTER = 1e-6
KNOBS = dict(warp=1.0, shift=1.0, main=0.0)


class Parameters(NamedTuple):
    """Unconstrained, for rewards of standard deviation 1 and numeric columns in [0, 1]."""

    log_variances: Float[Array, " 3"]
    log_rates: Float[Array, " d"]
    own_logits: Float[Array, " 2"]
    roughness_logit: Scalar
    shifts: Float[Array, "decision_numbers condition_numbers"]
    log_noise: Scalar
    warp_centre: Scalar
    warp_log_width: Scalar


class Surrogate(eqx.Module):
    kernel: EffectsKernel
    warp: Warp
    noise_std: Scalar
    """In the reward's units."""

    def latent_noise(self, reward: Float[Array, "*cells"]) -> Float[Array, "*cells"]:
        """The variance that the noise has after the warp, near this reward."""
        return (self.noise_std * self.warp.slope(reward)) ** 2 + _JITTER


def hyperprior(layout: Layout, warped: bool) -> tuple[Parameters, Parameters]:
    """The means and standard deviations of independent normal priors."""
    rates = np.zeros(layout.width)
    for numbers, labels in (layout[:2], layout[2:]):
        rates[list(numbers)] = np.log(3 / np.sqrt(max(len(numbers), 1)))
        rates[list(labels)] = np.log(2 / max(len(labels), 1))
    warped = warped and KNOBS["warp"] > 0
    pairs = [
        (np.log([0.3, 0.3, 0.5]) + np.array([1, 1, 0]) * KNOBS["main"], 1.0),
        (rates, 1.0),
        (np.full(2, -3.0), 2.0),
        (0.0, 2.0),
        (np.zeros(layout.shift_shape), 0.3 * KNOBS["shift"]),
        (np.log(0.1), 2.0),
        (0.0, 1.0),
        (np.log(2.0), 1.2) if warped else (np.log(100.0), 0.0),
    ]
    means = Parameters(*(np.asarray(mean, float) for mean, _ in pairs))  # type: ignore[arg-type]
    return means, Parameters(*(np.asarray(std) for _, std in pairs))  # type: ignore[arg-type]


def fit_surrogate(
    layout: Layout,
    points: Float[np.ndarray, "t d"],
    rewards: Float[np.ndarray, " t"],
    noise_std: float | None,
    warped: bool = True,
) -> Surrogate:
    """Always starts from the prior's mean, so that the result depends on the data alone."""
    if len(rewards) > _BUFFERS[-1]:
        subset = np.linspace(0, len(rewards) - 1, _BUFFERS[-1]).astype(int)
        points, rewards = points[subset], rewards[subset]
    padding = next(size for size in _BUFFERS if size >= len(rewards)) - len(rewards)
    centre, varies = float(np.median(rewards)), bool(np.ptp(rewards) > 0)
    spread = float(np.std(rewards / np.ptp(rewards)) * np.ptp(rewards)) if varies else abs(centre)
    spread = max(spread, noise_std or 0) or 1.0
    surrogate, loss = _fit(
        layout,
        hyperprior(layout, warped and varies),
        np.pad(points, ((0, padding), (0, 0))),
        np.pad((rewards - centre) / spread, (0, padding)),
        np.arange(len(rewards) + padding) < len(rewards),
        np.asarray(np.nan if noise_std is None else noise_std / spread),
        # Equal rewards say nothing of how they vary, and a fit would conclude that they never do.
        np.asarray(_EVALUATIONS if varies else 1),
    )
    if not np.isfinite(loss):
        raise NumericalError("The model could not be fitted. Check the rewards for a mistyped one.")
    warp = jax.device_get(surrogate.warp)
    warp = Warp(centre + spread * warp.centre, spread * warp.width, warp.offset, warp.gain)
    return jax.device_put(
        Surrogate(surrogate.kernel, warp, spread * np.asarray(surrogate.noise_std))
    )


@eqx.filter_jit
def _fit(
    layout: Layout,
    prior: tuple[Parameters, Parameters],
    points: Float[Array, "t d"],
    rewards: Float[Array, " t"],
    real: Bool[Array, " t"],
    known_noise: Scalar,
    evaluations: Array,
) -> tuple[Surrogate, Scalar]:
    flat_means, unravel = jax.flatten_util.ravel_pytree(prior[0])
    flat_stds = jnp.concatenate(
        [jnp.full(mean.size, std) for mean, std in zip(*prior, strict=True)]
    )

    def build(scores: Float[Array, " p"]) -> Surrogate:
        p = unravel(flat_means + flat_stds * scores)
        noise = jnp.where(jnp.isnan(known_noise), jnp.exp(p.log_noise), known_noise)
        # The warp must be nearly straight across the noise, or it would bias the expected reward.
        width = 0.02 + 3 * noise + jnp.exp(p.warp_log_width)
        bent = jnp.arcsinh((rewards - p.warp_centre) / width)
        offset = jnp.mean(bent, where=real)
        variance = jnp.var(bent, where=real)
        gain = jnp.sqrt(jnp.where(variance > 1e-20, variance, 1 / width**2))
        kernel = EffectsKernel(
            jnp.exp(p.log_variances),
            jnp.exp(p.log_rates),
            jax.nn.sigmoid(p.own_logits),
            jax.nn.sigmoid(p.roughness_logit),
            p.shifts,
            layout,
        )
        return Surrogate(kernel, Warp(p.warp_centre, width, offset, gain), noise)

    def loss(scores: Float[Array, " p"]) -> Scalar:
        model = build(scores)
        gram = jnp.where(real & real[:, None], model.kernel(points, points), 0)
        gram += jnp.diag(jnp.where(real, model.latent_noise(rewards), 1))
        misfit = negative_log_likelihood(gram, jnp.where(real, model.warp.latent(rewards), 0))
        stretch = jnp.sum(jnp.log(model.warp.slope(rewards)), where=real)
        return misfit - stretch + 0.5 * scores @ scores

    best, value = minimize(loss, jnp.zeros_like(flat_means), evaluations, tolerance=3e-3)
    return build(best), value
