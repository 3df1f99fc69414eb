"""The default model's parameters, their priors, and the posterior density that a fit maximises.

A fit works on *scores*: each parameter's distance from its prior mean, in prior deviations.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Float

from gpmro_jax.models.data import Entries, Grid, Places, Replicates, Vector, extremes, quantile
from gpmro_jax.models.kernel import Kernel, SideKernel
from gpmro_jax.models.warp import Noise, Warp, jitter
from gpmro_jax.namespace import largest, namespace

Scores = Float[Any, " p"]
MOST_EVALUATIONS = 60
TOLERANCE = 2e-4
"""A fit stops once a step gains less than this share of the loss."""
MOST_FITTED = 320
"""Past this many places, a fit sees a subset."""
_ROWS_PER_COLUMN = 3
UNHEARD = 1e4
"""A latent noise variance at which a result informs nothing."""
UNEVENNESS = 0.3
"""A condition's noise factor is exp(this × sinh(score)), which has heavy tails."""


class Parameters(NamedTuple):
    """Unconstrained, as logarithms and logits."""

    noise: Any
    """Its steady part and its growing part."""
    warp: Any
    """Its centre and width."""
    unevenness: Any
    variances: Any
    roughness: Any
    decisions: Any
    """The rates of the numbers, those of the labels, and the shares of all terms but the first."""
    conditions: Any
    shifts: Any
    trends: Any
    blocks: Any


class Hyperparameters(NamedTuple):
    kernel: Kernel
    warp: Warp
    noise: Noise

    def latent_noise(self, rewards: Any, columns: Any) -> Any:
        """The variance, after the warp, of one result of about this size."""
        std = self.noise.latent_std(self.warp.stretch(rewards), self.noise.factors[columns])
        return std**2 + jitter(std)


def _side_prior(entries: Entries) -> list[tuple[float, float]]:
    numbers, labels = entries.numbers.shape[1], entries.labels.shape[1]
    return [
        *[(math.log(3 / math.sqrt(numbers or 1)), 1.0)] * numbers,
        *[(math.log(2 / (labels or 1)), 1.0)] * labels,
        (-3.0, 2.0),
        *[DESCRIPTOR_PRIOR] * len(entries.embeddings),
    ]


DESCRIPTOR_PRIOR = -1.0, 2.0
TREND_PRIOR = math.log(0.3), 1.5
BLOCK_PRIOR = math.log(0.03), 2.5
VARIANCE_PRIOR = (math.log(0.3), 1.0), (math.log(0.3), 1.0), (math.log(0.5), 1.0), (-8.0, 3.0)
WARP_PRIOR = (0.0, 1.0), (math.log(2), 1.2)


def prior_of(grid: Grid, learns_noise: bool) -> Parameters:
    """The mean and the deviation of each parameter's normal prior, as two rows."""
    noise = [(math.log(0.1), 2.0), (math.log(0.02), 2.0)] if learns_noise else [(-30.0, 0.0)] * 2
    priors = Parameters(
        noise=noise,
        warp=WARP_PRIOR,
        unevenness=[(0.0, float(learns_noise))] * grid.shape[1],
        variances=VARIANCE_PRIOR,
        roughness=[(0.0, 2.0)],
        decisions=_side_prior(grid.decisions),
        conditions=_side_prior(grid.conditions),
        shifts=[(0.0, 0.3)] * (grid.movers.shape[1] * grid.decisions.numbers.shape[1]),
        trends=[TREND_PRIOR] * grid.trends.shape[2],
        blocks=[BLOCK_PRIOR],
    )
    return Parameters(*(np.array(pairs).reshape(-1, 2).T for pairs in priors))


def spiky_start(grid: Grid) -> Scores:
    """The priors' means, but with the variance of a cell's own effect at 1."""
    zeros, (mean, std) = (
        Parameters(*(0 * own[0] for own in prior_of(grid, True))),
        VARIANCE_PRIOR[3],
    )
    return np.concatenate(zeros._replace(variances=[0, 0, 0, -mean / std]))


def kernel_of(grid: Grid, raw: Parameters) -> Kernel:
    xp = namespace(raw.variances)
    roughness = 1 / (1 + xp.exp(-raw.roughness[0]))

    def side(entries: Entries, logs: Any) -> SideKernel:
        numbers, values = entries.numbers.shape[1], xp.exp(logs)
        rates = numbers + entries.labels.shape[1]
        shares = xp.concatenate([xp.ones(1, values.dtype), values[rates:]])
        return SideKernel(values[:numbers], values[numbers:rates], shares / shares.sum(), roughness)

    return Kernel(
        xp.exp(raw.variances),
        side(grid.decisions, raw.decisions),
        side(grid.conditions, raw.conditions),
        raw.shifts.reshape(grid.movers.shape[1], grid.decisions.numbers.shape[1]),
        xp.exp(raw.trends),
        xp.exp(raw.blocks[0]),
    )


class LogPosterior(NamedTuple):
    """The marginal likelihood of some results, scaled to a deviation of 1, times the priors."""

    grid: Grid
    prior: Parameters
    data: Replicates
    vagueness: Vector
    """The deviation of a value that only stands in for a range."""
    least_noise: Any
    centre: Any
    spread: Any
    is_warped: bool = True
    """If not, the values are latent already, and `vagueness` is all their noise."""

    @classmethod
    def of(
        cls, grid: Grid, data: Replicates, vagueness: Vector, noise: Any, learns_noise: bool
    ) -> Self:
        """`noise` is the least deviation of a result."""
        xp, kept = namespace(data.means), data.counts > 0
        centre, (low, high) = quantile(data.means, kept, 0.5), extremes(data.means, kept)
        unit = xp.maximum(xp.maximum(high - low, data.scatter.max() ** 0.5), noise)
        unit = xp.where(unit > 0, unit, xp.where(centre == 0, 1, abs(centre)))
        scaled, count = (data.means - centre) / unit * kept, xp.maximum(kept.sum(), 1)
        variance = (scaled**2).sum() / count - (scaled.sum() / count) ** 2
        variance += (data.scatter / unit / unit).sum() / xp.maximum(data.counts.sum(), 1)
        spread = xp.maximum(unit * xp.where(variance > 0, variance, 1) ** 0.5, noise)
        data = data._replace(means=scaled * unit / spread, scatter=data.scatter / spread / spread)
        prior = prior_of(grid, learns_noise)
        whole = cls(grid, prior, data, vagueness / spread, noise / spread, centre, spread)
        return whole.subset()

    @classmethod
    def of_latent(cls, grid: Grid, places: Places, values: Vector, noise: Vector) -> Self:
        data = Replicates(places, 0 * places.rows, 1 + 0 * values, values, 0 * values)
        return cls(grid, prior_of(grid, False), data, noise**0.5, 0.0, 0.0, 1.0, False).subset()

    def subset(self) -> Self:
        """Replicated places come first, up to a third, since they alone show the noise."""
        data, xp = self.data, namespace(self.vagueness)
        if len(data.means) <= MOST_FITTED:
            return self
        repeated = (data.repeats > 0) & (xp.cumsum(data.repeats > 0) <= MOST_FITTED // 3)
        rng = np.random.default_rng(0)
        luck = rng.random(len(data.means))
        if self.grid.in_rows and xp is np:  # Scattered cells would share too few rows and columns.
            down, across = (_shuffled_ranks(index, rng) for index in data.places[:2])
            luck = 1 / (2 + np.maximum(down, _ROWS_PER_COLUMN * across) + luck)
        kept = xp.sort(largest(luck + repeated + 2 * (data.counts > 0), MOST_FITTED))
        data = Replicates(data.places.take(kept), *(column[kept] for column in data[1:]))
        return self._replace(data=data, vagueness=self.vagueness[kept])

    @property
    def size(self) -> int:
        return sum(prior.shape[1] for prior in self.prior)

    def parameters(self, scores: Scores) -> Parameters:
        xp, (mean, std) = namespace(scores), np.concatenate(self.prior, 1).astype(scores.dtype)
        values, parts = xp.clip(mean + std * scores, -30, 12), []
        for prior in self.prior:
            parts.append(values[: prior.shape[1]])
            values = values[prior.shape[1] :]
        return Parameters(*parts)

    def hyperparameters(self, scores: Scores) -> Hyperparameters:
        """In the reward's own units."""
        raw, spread = self.parameters(scores), self.spread
        factors = noise_factors(raw.unevenness)
        warp, noise = self._warp_and_noise(raw.noise, raw.warp, self.typical(factors))
        return Hyperparameters(
            kernel_of(self.grid, raw),
            Warp(self.centre + spread * warp[0], spread * warp[1], warp[2][0], warp[3][0]),
            Noise(spread * noise.least, spread * noise.steady, noise.growing, factors),
        )

    def terms(self, scores: Scores) -> tuple[Any, Vector, Any]:
        """K, the latent values r, and the replicates' misfit less the warp's log Jacobian.

        The loss is ½ rᵀK⁻¹r + ½ log det K + that third term + the prior's ½ |scores|².
        """
        xp, raw = namespace(scores), self.parameters(scores)
        factors = noise_factors(raw.unevenness)
        own = factors[self.data.places.columns]
        latent, noise, rest = self.pointwise(raw.noise, raw.warp, self.typical(factors), own)
        gram = kernel_of(self.grid, raw).among(self.grid, self.data.places) + xp.diag(noise)
        return gram, latent, rest.sum()

    def typical(self, factors: Float[Any, " m"]) -> Any:
        """The root mean square of the noise factors, over the places with a result."""
        kept = self.data.counts > 0
        return (((factors[self.data.places.columns] * kept) ** 2).sum() / kept.sum()) ** 0.5

    def pointwise(self, noise: Any, warp: Any, typical: Any, factors: Vector) -> tuple[Any, ...]:
        """Each place's latent value, its noise, and the rest of its loss."""
        xp, data, kept = namespace(factors), self.data, self.data.counts > 0
        if not self.is_warped:
            return data.means + 0 * factors, self.vagueness**2 + 0 * factors, 0 * factors
        bend, scatter = self._warp_and_noise(noise, warp, typical)
        stretch = bend.stretch(data.means)
        std = scatter.latent_std(stretch, factors)
        variance = std**2 / xp.maximum(data.counts, 1) + (self.vagueness / stretch) ** 2
        std = std * stretch + jitter(data.means) ** 0.5
        misfit = data.repeats * xp.log(std) + data.scatter / (2 * std**2)
        return (
            kept * bend.latent(data.means),
            xp.where(kept, variance + jitter(data.means), UNHEARD),
            kept * (xp.log(stretch) + misfit * self.prior.noise[1].any()),
        )

    def _warp_and_noise(self, logs: Any, warp: Any, typical: Any) -> tuple[Warp, Noise]:
        """The warp is scaled so that the rewards come out with mean 0 and variance 1."""
        xp, kept = namespace(logs), self.data.counts > 0
        noise = Noise(self.least_noise, xp.exp(logs[0]), xp.exp(logs[1]), None)
        # The warp must be nearly straight across the noise, or it would bias the expected reward.
        # So too across a censored range, or it would magnify the pile of equal stand-ins.
        blur = noise.least + (noise.steady + noise.growing / 3) * typical + self.vagueness.max()
        width = 0.02 + 3 * blur + xp.exp(warp[1])
        bent = xp.arcsinh((self.data.means - warp[0]) / width)
        offset = (bent * kept).sum(-1, keepdims=True) / kept.sum()
        variance = ((bent - offset) ** 2 * kept).sum(-1, keepdims=True) / kept.sum()
        gain = xp.sqrt(xp.where(variance.real > 1e-12, variance, width**-2))
        return Warp(warp[0], width, offset, gain), noise


def _shuffled_ranks(index: Any, rng: np.random.Generator) -> Any:
    distinct, ranks = np.unique(index, return_inverse=True)
    return rng.permutation(len(distinct))[ranks]


def noise_factors(unevenness: Float[Any, " m"]) -> Float[Any, " m"]:
    xp = namespace(unevenness)
    return xp.exp(UNEVENNESS * xp.sinh(xp.clip(unevenness, -4, 4)))
