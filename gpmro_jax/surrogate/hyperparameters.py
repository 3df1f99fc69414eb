"""Fits the default model by MAP. The gradient is written out, so that nothing has to compile."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.linalg import lapack
from scipy.optimize import minimize

from gpmro_jax.errors import NumericalError
from gpmro_jax.surrogate.censoring import censored_ranges, stand_ins
from gpmro_jax.surrogate.evidence import Data, Grid
from gpmro_jax.surrogate.gram import Gram
from gpmro_jax.surrogate.prior import JITTER, Noise, Surrogate, Warp, build_kernel, kernel_prior
from gpmro_jax.surrogate.replicates import looks_noise_free, rounding_noise
from gpmro_jax.surrogate.sites import Sites, gather

Vector = Float[np.ndarray, " p"]
MOST_FITTED = 320
"""Past this many pairs the fit sees an evenly spread subset."""
_EVALUATIONS = 60
_UNEVENNESS = 0.35
"""The scale of the heavy-tailed prior on how log noise varies by condition."""
_EDGE_NOISE = 0.4
"""Without noise, a yes beside a no would shrink every length scale to their distance."""
_COARSE = 6
_STEP = 1e-20
_OWN = 4
"""The logs of the steady and the growing noise, and the warp's centre and log width."""


class Assumptions(NamedTuple):
    bounds: tuple[float, float] = (-math.inf, math.inf)
    noise_std: float | None = None
    is_reward: bool = True
    """False for a yes or no, which gets no warp, one size of noise and no screening."""


def fit_surrogate(
    grid: Grid, data: Data, assumed: Assumptions, start: Vector | None = None
) -> tuple[Surrogate, Vector]:
    """The model and its parameters, from the prior's mean or from `start`."""
    posterior = _LogPosterior(grid, data, assumed)
    scores = np.zeros(posterior.prior.shape[1]) if start is None else start
    if posterior.varies:  # A fit to equal rewards would conclude that they never vary.
        free = posterior.prior[1] > 0

        def loss(moved: Vector) -> tuple[float, Vector]:
            whole = np.zeros(len(free))
            whole[free] = moved
            value, gradient = posterior.loss_and_gradient(whole)
            return value, gradient[free]

        options = {"maxfun": _EVALUATIONS, "ftol": 2e-4, "gtol": 0.05, "maxcor": 20}
        found = minimize(loss, scores[free], jac=True, method="L-BFGS-B", options=options)
        if not found.fun < 1e20:
            raise NumericalError("The model could not be fitted. Check the rewards for a typo.")
        scores = np.zeros(len(free))
        scores[free] = found.x
    return posterior.surrogate(scores), scores


def _subset(sites: Sites) -> Int[np.ndarray, " s"]:
    """Replicated pairs first, up to a third, since they alone show the noise."""
    order = np.random.default_rng(0).permutation(len(sites.cells))
    repeated = order[sites.repeats[order] > 0][: MOST_FITTED // 3]
    return np.sort(np.r_[repeated, order[~np.isin(order, repeated)]][:MOST_FITTED])


def _noise_prior(
    data: Data, sites: Sites, assumed: Assumptions, spread: float
) -> tuple[float, list[tuple[float, float]]]:
    """The least noise, and the priors on the logs of its steady part and of its growing part."""
    none = math.log(1e-9), 0.0
    if not assumed.is_reward:
        return _EDGE_NOISE, [(math.log(0.1), 2.0), none]
    if assumed.noise_std is not None:
        return assumed.noise_std / spread, [none, none]
    if looks_noise_free(data):
        return 0.0, [none, none]
    least = max(rounding_noise(data, sites) / spread, 1e-7)
    # With no replicate to show noise, results are taken nearly at their word, and doubted later.
    doubt = 2.0 if sites.repeats.any() else 0.5
    # Coarse results that agree by chance would make their level or condition look exact.
    is_coarse = len(np.unique(data.values)) <= _COARSE
    return least, [(math.log(0.1), doubt), none if is_coarse else (math.log(0.02), doubt)]


class _LogPosterior:
    """Rewards are scaled to a deviation of 1, and parameters to their priors' deviations."""

    def __init__(self, grid: Grid, data: Data, assumed: Assumptions) -> None:
        sites = gather(data)
        means, vagueness, cut = sites.means.copy(), np.zeros(len(sites.means)), sites.sides != 0
        if cut.any():
            ranges = censored_ranges(means[cut], sites.sides[cut], data, assumed.bounds)
            means[cut], vagueness[cut] = stand_ins(*ranges, data)
        self._centre, extent = float(np.median(means)), float(np.ptp(np.r_[means, data.values]))
        self.varies = extent > 0
        spread = abs(self._centre)
        if self.varies:
            within = (sites.scatter / extent / extent).sum() / data.size
            spread = math.sqrt(np.var((means - self._centre) / extent) + within) * extent
        self._spread = spread = max(spread, assumed.noise_std or 0) or 1.0

        kept, m = _subset(sites), grid.shape[1]
        self._grid, self._gram = grid, Gram(grid, sites.cells[kept])
        self._conditions = sites.cells[kept] % m
        self._means, self._vagueness = (
            (means[kept] - self._centre) / spread,
            vagueness[kept] / spread,
        )
        self._counts, self._repeats = sites.counts[kept], sites.repeats[kept]
        self._scatter = sites.scatter[kept] / spread / spread
        self._least_noise, noise_prior = _noise_prior(data, sites, assumed, spread)
        is_fitted, is_uneven = noise_prior[0][1] > 0, noise_prior[1][1] > 0
        if not is_fitted:
            self._repeats = self._scatter = np.zeros(len(kept))
        is_warped = assumed.is_reward and self.varies
        own = [*noise_prior, (0.0, 1.0), (math.log(2), 1.2) if is_warped else (math.log(100), 0.0)]
        by_condition = np.zeros((2, m))
        by_condition[1, self._conditions] = _UNEVENNESS * is_uneven * (m > 1)
        self.prior = np.c_[np.transpose(own), kernel_prior(grid), by_condition]
        self._kernel = slice(_OWN, -m)
        self._is_heavy = np.arange(self.prior.shape[1]) >= self.prior.shape[1] - m

    def surrogate(self, scores: Vector) -> Surrogate:
        parameters = self._parameters(scores)
        factors = np.exp(parameters[self._kernel.stop :])
        own = np.r_[parameters[:_OWN], np.sqrt(np.mean(factors[self._conditions] ** 2))]
        centre, width, offset, gain = (float(np.squeeze(part)) for part in self._warp(own[:, None]))
        warp = Warp(self._centre + self._spread * centre, self._spread * width, offset, gain)
        least, steady = self._spread * self._least_noise, self._spread * math.exp(own[0])
        noise = Noise(least, steady, math.exp(own[1]), factors)
        return Surrogate(build_kernel(self._grid, parameters[self._kernel]), warp, noise)

    def loss_and_gradient(self, scores: Vector) -> tuple[float, Vector]:
        """½ rᵀK⁻¹r + ½ log det K + the replicates' misfit − the warp's log Jacobian + the prior."""
        parameters = self._parameters(scores)
        factors = np.exp(parameters[self._kernel.stop :])[self._conditions]
        typical = np.sqrt(np.mean(factors**2))
        # A complex step in each of these inputs gives the derivatives of the cheap, pointwise part.
        steps = 1j * _STEP * np.eye(_OWN + 2)[:, :, None]
        own = np.r_[parameters[:_OWN], typical][:, None, None] + steps[:-1]
        latent, noise, rest = self._pointwise(own, factors * (1 + steps[-1]))

        gram, pull_back = self._gram(build_kernel(self._grid, parameters[self._kernel]))
        gram.flat[:: len(gram) + 1] += noise[0].real
        factor, status = lapack.dpotrf(gram.T, lower=True, overwrite_a=True)
        if status != 0:
            return 1e25, np.zeros_like(scores)
        alpha = lapack.dpotrs(factor, latent[0].real, lower=True)[0]
        loss = 0.5 * latent[0].real @ alpha + np.log(factor.diagonal()).sum() + rest[0].real.sum()
        half = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        by_gram = half + half.T
        by_gram.flat[:: len(gram) + 1] /= 2
        by_gram = 0.5 * (by_gram - np.outer(alpha, alpha))

        by_site = (alpha * latent.imag + by_gram.diagonal() * noise.imag + rest.imag) / _STEP
        by_own = by_site[:-1].sum(1)
        by_factor = by_site[-1] + by_own[-1] * factors**2 / (typical * len(factors))
        by_condition = np.bincount(self._conditions, by_factor, self._grid.shape[1])
        gradient = self.prior[1] * np.r_[by_own[:-1], pull_back(by_gram), by_condition]
        # Student's t with 2 degrees of freedom, or the normal.
        penalty = np.where(self._is_heavy, 1.5 * np.log1p(scores**2 / 2), scores**2 / 2)
        pull = np.where(self._is_heavy, 3 * scores / (2 + scores**2), scores)
        return float(loss + penalty.sum()), gradient + pull

    def _parameters(self, scores: Vector) -> Vector:
        return np.clip(self.prior[0] + self.prior[1] * scores, -30, 12)

    def _warp(self, own: np.ndarray) -> Warp:
        """It is scaled so that the rewards come out with mean 0 and variance 1."""
        # The warp must be nearly straight across the noise, or it would bias the expected reward.
        # So too across a censored range, or it would magnify the pile of equal stand-ins.
        noise = self._least_noise + (np.exp(own[0]) + np.exp(own[1]) / 3) * own[4]
        width = 0.02 + 3 * (noise + self._vagueness.max()) + np.exp(own[3])
        bent = np.arcsinh((self._means - own[2]) / width)
        offset = bent.mean(-1, keepdims=True)
        variance = ((bent - offset) ** 2).mean(-1, keepdims=True)
        return Warp(
            own[2], width, offset, np.sqrt(np.where(variance.real > 1e-20, variance, width**-2))
        )

    def _pointwise(self, own: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each site's latent value, its noise, and the rest of its loss."""
        warp = self._warp(own)
        latent = warp.latent(self._means)
        slope = 1 / (warp.gain * np.sqrt(warp.width**2 + (self._means - warp.centre) ** 2))
        std = self._least_noise + factors * np.sqrt(
            np.exp(2 * own[0]) + np.exp(2 * own[1]) / slope**2
        )
        noise = (std**2 / self._counts + self._vagueness**2) * slope**2 + JITTER
        return (
            latent,
            noise,
            self._repeats * np.log(std) + self._scatter / (2 * std**2) - np.log(slope),
        )
