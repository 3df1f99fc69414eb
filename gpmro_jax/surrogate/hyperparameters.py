"""Fits the default model by MAP, with one compilation for any number of observations.

JAX computes the kernel and its gradient on fixed-size tiles of pairs. The Cholesky factor between
the two is the only step whose shape follows the data, so LAPACK does it on the host.
"""

from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float
from scipy.linalg import lapack
from threadpoolctl import ThreadpoolController

from gpmro_jax.arrays import Scalar
from gpmro_jax.errors import NumericalError
from gpmro_jax.gp.fitting import begin_descent, descend
from gpmro_jax.gp.warp import Warp
from gpmro_jax.surrogate.kernel import Layout
from gpmro_jax.surrogate.prior import Surrogate, build_surrogate, hyperprior
from gpmro_jax.surrogate.replicates import rounding_noise

MOST_FITTED = 512
"""Past this many observations the fit sees an evenly spread subset."""
_TILE = 4096
_EVALUATIONS = 60
_TOLERANCE = 5e-3

_descend = jax.jit(descend)
_begin = jax.jit(begin_descent)
_blas = cache(ThreadpoolController)


def fit_surrogate(
    layout: Layout,
    points: Float[np.ndarray, "t d"],
    rewards: Float[np.ndarray, " t"],
    noise_std: float | None,
    warped: bool = True,
) -> Surrogate:
    """Always starts from the prior's mean, so that the result depends on the data alone."""
    subset = np.linspace(0, len(rewards) - 1, min(len(rewards), MOST_FITTED)).round().astype(int)
    points, rewards = points[subset], rewards[subset]
    centre, extent = float(np.median(rewards)), float(np.ptp(rewards))
    spread = float(np.std((rewards - centre) / extent)) * extent if extent else abs(centre)
    spread = max(spread, noise_std or 0) or 1.0
    prior = hyperprior(
        layout, warped and extent > 0, None if noise_std is None else noise_std / spread
    )
    scaled = (rewards - centre) / spread
    least_noise = rounding_noise(points, scaled) if noise_std is None and warped else 0.0
    posterior = _LogPosterior(layout, prior, points, scaled, least_noise)

    # Parameters are counted in the prior's standard deviations from its mean.
    state = _begin(np.zeros(prior.shape[1]))
    # On matrices this small, BLAS threads only fight XLA's for the cores.
    with _blas().limit(limits=1, user_api="blas"):
        # Equal rewards say nothing of how they vary, and a fit would conclude that they never do.
        for _ in range(_EVALUATIONS if extent else 1):
            state = _descend(state, *posterior.loss_and_gradient(np.asarray(state.trial)))
            if np.abs(np.asarray(state.trial) - np.asarray(state.best)).max() < _TOLERANCE:
                break
    if not np.isfinite(state.loss):
        raise NumericalError("The model could not be fitted. Check the rewards for a mistyped one.")

    fitted = jax.device_get(posterior.surrogate(np.asarray(state.best)))
    warp = fitted.warp
    warp = Warp(centre + spread * warp.centre, spread * warp.width, warp.offset, warp.gain)
    return jax.device_put(Surrogate(fitted.kernel, warp, spread * fitted.noise_std))


class _LogPosterior:
    def __init__(
        self,
        layout: Layout,
        prior: Float[np.ndarray, "2 p"],
        points: Float[np.ndarray, "t d"],
        rewards: Float[np.ndarray, " t"],
        least_noise: float,
    ) -> None:
        self._layout, self._prior, self._count = layout, prior, len(rewards)
        self._pairs = np.tril_indices(len(rewards))
        gaps = points[self._pairs[0]] - points[self._pairs[1]]
        gaps = np.pad(gaps, ((0, -len(gaps) % _TILE), (0, 0)))
        self._tiles = jax.device_put([tile.T.copy() for tile in np.split(gaps, len(gaps) // _TILE)])
        real = np.arange(MOST_FITTED) < len(rewards)
        padded = np.pad(rewards, (0, MOST_FITTED - len(rewards)))
        self._data = jax.device_put((padded, real, np.asarray(least_noise)))

    def surrogate(self, scores: Float[np.ndarray, " p"]) -> Surrogate:
        parameters = self._prior[0] + self._prior[1] * scores
        return _build(self._layout, parameters, *self._data)

    def loss_and_gradient(
        self, scores: Float[np.ndarray, " p"]
    ) -> tuple[np.float64, Float[np.ndarray, " p"]]:
        """½ rᵀK⁻¹r + ½ log det K, less the warp's log Jacobian, plus the prior's penalty."""
        count, (rows, columns) = self._count, self._pairs
        parameters = self._prior[0] + self._prior[1] * scores
        terms = [_forward(self._layout, parameters, tile, *self._data) for tile in self._tiles]
        latent, noise, stretch = np.asarray(terms[0][1])
        gram = np.diag(noise[:count])
        gram[rows, columns] += np.concatenate([term[0] for term in terms])[: len(rows)]
        factor, status = lapack.dpotrf(gram, lower=True)
        if status != 0:
            return np.float64(np.inf), np.zeros_like(scores)
        alpha = lapack.dpotrs(factor, latent[:count], lower=True)[0]
        misfit = 0.5 * latent[:count] @ alpha + np.log(factor.diagonal()).sum()

        # The gradient by K is (K⁻¹ − ααᵀ)/2, and each pair below the diagonal stands for two.
        by_gram = lapack.dpotri(factor, lower=True)[0] - np.outer(alpha, alpha)
        by_gram[np.diag_indices(count)] /= 2
        by_pair = np.zeros((len(self._tiles), _TILE))
        by_pair.ravel()[: len(rows)] = by_gram[rows, columns]
        by_point = np.zeros((len(self._tiles), 3, MOST_FITTED))
        by_point[0, :, :count] = alpha, by_gram.diagonal(), np.full(count, -1.0)
        gradients = [
            _backward(self._layout, parameters, *tile, *self._data)
            for tile in zip(self._tiles, by_pair, by_point, strict=True)
        ]
        loss = misfit - stretch[:count].sum() + 0.5 * scores @ scores
        return loss, self._prior[1] * np.sum(gradients, axis=0) + scores


def _terms(
    layout: Layout,
    parameters: Float[Array, " p"],
    gaps: Float[Array, "d pairs"],
    rewards: Float[Array, " t"],
    real: Bool[Array, " t"],
    least_noise: Scalar,
) -> tuple[Float[Array, " pairs"], Float[Array, "3 t"]]:
    model = build_surrogate(layout, parameters, rewards, real, least_noise)
    stretch = jnp.log(model.warp.slope(rewards))
    by_point = jnp.stack([model.warp.latent(rewards), model.latent_noise(rewards), stretch])
    return model.kernel.at_gaps(list(gaps)), by_point


_forward = jax.jit(_terms, static_argnums=0)
_build = jax.jit(build_surrogate, static_argnums=0)


@partial(jax.jit, static_argnums=0)
def _backward(
    layout: Layout,
    parameters: Float[Array, " p"],
    gaps: Float[Array, "d pairs"],
    by_pair: Float[Array, " pairs"],
    by_point: Float[Array, "3 t"],
    rewards: Float[Array, " t"],
    real: Bool[Array, " t"],
    least_noise: Scalar,
) -> Float[Array, " p"]:
    pull_back = jax.vjp(lambda p: _terms(layout, p, gaps, rewards, real, least_noise), parameters)[
        1
    ]
    return pull_back((by_pair, by_point))[0]
