"""The fitted model over a table: it follows results one by one, and so do its draws."""

from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Float

from gpmro_jax.models import likelihood
from gpmro_jax.models.censoring import censored_ranges, matched_observation
from gpmro_jax.models.data import Assumptions, Places, Results, extremes
from gpmro_jax.models.fit import HAZARD_NOISE, HazardFit, RewardFit, has_hazard
from gpmro_jax.models.hyperparameters import UNHEARD, Hyperparameters
from gpmro_jax.models.kernel import Kernel
from gpmro_jax.models.likelihood import Kind, Kinds
from gpmro_jax.models.posterior import TablePosterior, Targets
from gpmro_jax.namespace import Normal, namespace, when

Table = Float[Any, "n m"]


class Hazard(NamedTuple):
    kernel: Kernel
    posterior: TablePosterior


class Surrogate(NamedTuple):
    hyperparameters: Hyperparameters
    posterior: TablePosterior
    hazard: Hazard
    """None on the host, and zeros in JAX, unless `has_hazard`."""
    has_hazard: Any
    outlier_limit: Any

    @classmethod
    def of(
        cls,
        targets: Targets,
        fit: RewardFit,
        hazard: HazardFit,
        normal: Any,
        draws: int,
        room: int = 0,
    ) -> Self:
        def over_table(kernel: Kernel, data: Any) -> TablePosterior:
            return TablePosterior.of(kernel, targets, data, normal, draws, room)

        model, is_hazardous = fit.hyperparameters, has_hazard(fit.kinds)
        return cls(
            model,
            over_table(model.kernel, fit.data),
            when(is_hazardous, lambda: Hazard(hazard.kernel, over_table(*hazard))),
            is_hazardous,
            fit.outlier_limit,
        )

    def observe(
        self,
        targets: Targets,
        result: Results,
        earlier: tuple[Results, Kinds],
        assumed: Assumptions | None,
        normal: Normal,
    ) -> tuple[Self, Any]:
        """The model after one more result, and that result's kind. No parameter changes.

        Without `assumed`, no result is censored.
        """
        model, place, kept = self.hyperparameters, result.places, earlier[1] == Kind.USUAL
        xp, (low, high) = namespace(kept), extremes(earlier[0].values, kept)
        covariance = self.posterior.covariance(model.kernel, targets, place)
        mean = targets.measured(self.posterior.mean, place)
        variance = xp.maximum(targets.measured(covariance, place), 0)

        z = likelihood.surprise(model, result, mean, variance, high - low)
        kind = xp.where(
            abs(z) > self.outlier_limit, xp.where(z > 0, Kind.TOO_HIGH, Kind.TOO_LOW), 0
        )
        # It is a penalty if it lies nearer to the mildest one than to any usual result.
        penalties = earlier[1] == Kind.PENALTY
        fence = (extremes(earlier[0].values, penalties)[1] + low) / 2
        fence = xp.maximum(fence, low - likelihood.GAP * (high - low))
        kind = xp.where(penalties.any() & (result.values < fence), Kind.PENALTY, kind)
        kind = xp.where(result.has_value, kind, Kind.FAILED)[0]

        reward = xp.where(kind == Kind.USUAL, result.values, low)
        value, noise = model.warp.latent(reward), model.latent_noise(reward, place.columns)

        if assumed is not None and result.sides.any():
            ends = censored_ranges(reward, result.sides, earlier[0], kept, assumed.bounds)
            value, noise = matched_observation(mean, variance, noise, *map(model.warp.latent, ends))
        value = xp.where(kind == Kind.USUAL, value, mean)[0]
        noise = xp.where(kind == Kind.USUAL, noise, UNHEARD**2)[0]
        white = normal((len(self.posterior.deviations),))
        posterior = self.posterior.observe(targets, place, covariance, value, noise, white)
        hazard = when(
            self.has_hazard, lambda: self._hazard_after(targets, place, kind, normal), self.hazard
        )
        return self._replace(posterior=posterior, hazard=hazard), kind

    def awaiting(self, targets: Targets, place: Places, normal: Normal) -> Self:
        """As if a pending trial came out at its mean: Ginsbourger's kriging believer (2010)."""
        model, posterior = self.hyperparameters, self.posterior
        mean = targets.measured(posterior.mean, place)
        noise = model.latent_noise(model.warp.reward(mean), place.columns)[0]
        covariance = posterior.covariance(model.kernel, targets, place)
        white = normal((len(posterior.deviations),))
        after = posterior.observe(targets, place, covariance, mean[0], noise, white)
        return self._replace(posterior=after)

    def _hazard_after(self, targets: Targets, place: Places, kind: Any, normal: Normal) -> Hazard:
        (kernel, posterior), xp = self.hazard, namespace(kind)
        covariance = posterior.covariance(kernel, targets, place)
        mean, variance = (targets.measured(a, place) for a in (posterior.mean, covariance))
        ends = xp.where(kind < Kind.PENALTY, xp.asarray([-np.inf, 0]), xp.asarray([0, np.inf]))
        value, noise = matched_observation(mean, xp.maximum(variance, 0), HAZARD_NOISE, *ends)
        white = normal((len(posterior.deviations),))
        return Hazard(
            kernel, posterior.observe(targets, place, covariance, value[0], noise[0], white)
        )
