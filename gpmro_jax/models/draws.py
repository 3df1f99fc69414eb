"""Reward tables that could be true, given the results."""

from typing import Any, NamedTuple, Self

from jaxtyping import Float

from gpmro_jax.models.data import Results, extremes
from gpmro_jax.models.fit import Fitter, RewardFit
from gpmro_jax.models.hyperparameters import Hyperparameters, Scores
from gpmro_jax.models.likelihood import Kind, Kinds
from gpmro_jax.models.mishaps import Mishaps
from gpmro_jax.models.model import Surrogate
from gpmro_jax.models.posterior import Observed, Targets, deviations, predictor
from gpmro_jax.models.warp import Warp
from gpmro_jax.namespace import Normal, namespace, special, when

Table = Float[Any, "n m"]
Tables = Float[Any, "draws n m"]
DRAWS = 32
"""How many draws the posterior carries from one fit to the next."""
COUNT = 384
"""How many stand behind an answer and its certificate."""
MOST_CELLS = 16_384
"""A larger table is drawn for its most promising decisions alone."""
FARTHEST = 8.0
"""No draw lies further than this many ranges from the results. A logarithmic warp's tail would."""
MEMBERS = 6
INFLATION = 1.2
FREEDOM = 0.25
"""The degrees of freedom of the draws' scale, for each place with a result."""


class Predictive(NamedTuple):
    """The model's belief about the expected reward of each cell of `targets`."""

    targets: Targets
    surrogate: Surrogate
    has_mishaps: Any
    mishaps: Mishaps
    seen: tuple[Any, Any]
    """The range of the usual results."""
    known: tuple[Any, Any]
    """The least and the most that a usual reward can be: two numbers, or two tables."""

    @classmethod
    def of(
        cls,
        targets: Targets,
        surrogate: Surrogate,
        results: Results,
        kinds: Kinds,
        known: Any,
        is_exact: bool = False,
    ) -> Self:
        has_mishaps = ((kinds != Kind.USUAL) & (kinds != Kind.ABSENT)).any()
        shape, seen = targets.grid.shape, extremes(results.values, kinds == Kind.USUAL)
        mishaps = when(
            has_mishaps, lambda: Mishaps.of(results, kinds, shape, is_exact).head(targets.rows)
        )
        return cls(targets, surrogate, has_mishaps, mishaps, seen, known)

    @property
    def mean(self) -> Table:
        """It is latent, as `std` is."""
        return self.targets.table(self.surrogate.posterior.mean)

    @property
    def std(self) -> Table:
        return self.targets.table(self.surrogate.posterior.variance) ** 0.5

    @property
    def span(self) -> Any:
        (low, high), warp = self.seen, self.surrogate.hyperparameters.warp
        return namespace(low).where(high > low, high - low, warp.width)

    def doom_chance(self) -> Table:
        """That each cell always fails, or always gives its unusual result."""
        table, nothing = self.targets.table, 0 * self.mean

        def hazard() -> Table:
            mean, variance = map(table, self.surrogate.hazard.posterior[:2])
            return special(mean).ndtr(mean / (variance + 1e-12) ** 0.5)

        def chance() -> Table:
            return self.mishaps.chance(when(self.surrogate.has_hazard, hazard, nothing))

        return when(self.has_mishaps, chance, nothing)

    def at(self, width: float) -> Table:
        """Each cell on its own, this many deviations above its median."""
        xp, latent = namespace(self.mean), self.mean + width * self.std

        def hazard(posterior: Any) -> Any:
            return (posterior.mean - width * posterior.variance**0.5)[None]

        warp = self.surrogate.hyperparameters.warp
        return self.rewards(warp, latent[None], hazard, lambda shape: xp.full(shape, width))[0]

    def draw(self, normal: Normal, pairs: int, widths: Any = 1, fear: Any = 1) -> Tables:
        """Antithetic pairs of the draws that the posterior carries, for choosing a trial.

        With a `fear` of 0, an untried cell is doomed only where that is more likely than not.
        """
        xp, posterior = namespace(self.mean), self.surrogate.posterior
        order = xp.argsort(normal((len(posterior.deviations),)))[:pairs]
        signs = xp.repeat(xp.asarray([[1.0], [-1.0]], self.mean.dtype), len(order), 0)
        order = xp.tile(order, 2)
        deviations = signs * widths * posterior.deviations[order]
        latent = self.targets.table(posterior.mean[None] + deviations)

        def hazard(posterior: Any) -> Any:
            return posterior.mean[None] + fear * signs * posterior.deviations[order]

        return self.rewards(self.surrogate.hyperparameters.warp, latent, hazard, normal)

    def rewards(self, warp: Warp, latent: Tables, hazard: Any, normal: Normal) -> Tables:
        """From latent tables to expected rewards. `hazard` gives a posterior's matching values."""
        xp = namespace(latent)
        (low, high), reach = self.seen, FARTHEST * self.span
        usual = xp.clip(xp.clip(warp.reward(latent), low - reach, high + reach), *self.known)

        def in_hazard() -> Any:
            return self.targets.table(hazard(self.surrogate.hazard.posterior)) > 0

        def with_mishaps() -> Tables:
            safe = xp.zeros(latent.shape, bool)
            return self.mishaps.applied(
                usual, when(self.surrogate.has_hazard, in_hazard, safe), normal
            )

        return when(self.has_mishaps, with_mishaps, usual)

    def ensemble_draw(
        self, member: Hyperparameters, data: Observed, widths: Any, normal: Normal
    ) -> Tables:
        """New draws under one member's parameters, an antithetic pair for each width."""
        xp, targets, pairs = namespace(widths), self.targets, len(widths)
        predict = predictor(member.kernel, targets, data)
        half = deviations(member.kernel, targets, data, predict, normal, pairs)
        latent = predict(data.values)[None] + xp.vstack([half, -half]) * xp.tile(widths, 2)[:, None]

        def hazard(posterior: Any) -> Any:
            count = len(posterior.deviations)
            blend = normal((2 * pairs, count)) / count**0.5
            return posterior.mean[None] + blend @ posterior.deviations

        return self.rewards(member.warp, targets.table(latent), hazard, normal)


def member_count(places: int) -> int:
    """Many results leave the parameters little room, and make each member costly."""
    return max(
        k for k in range(1, MEMBERS + 1) if k == 1 or (k * places <= 3000 and not COUNT % (2 * k))
    )


def anchors(size: int, members: int, normal: Normal) -> Float[Any, "members size"]:
    """Centres for the priors, as a Latin hypercube.

    Refitting from each spreads the parameters as far as the data leave them undecided (anchored
    ensembles: Pearce, Leibfried and Brintrup, AISTATS 2020).
    """
    white = normal((members, size))
    return special(white).ndtri((white.argsort(0) + 0.5) / members).astype(white.dtype)


def member(
    fitter: Fitter, kinds: Kinds, start: Scores, anchor: Scores
) -> tuple[Hyperparameters, Observed]:
    density = fitter.density(kinds)
    model = density.hyperparameters(fitter.maximise(density, start, anchor))
    return fitter.regression(model, kinds == Kind.USUAL)


def calibration(fit: RewardFit) -> tuple[Any, Any]:
    """The median scale of the draws behind a certificate, and the deviation of its logarithm.

    The scale is uncertain, as in a Student-t process (Shah, Wilson and Ghahramani, AISTATS 2014),
    and grows if left-out results are predicted worse than the model claims.
    """
    xp, heard = namespace(fit.surprises), (fit.data.noise < 1e3).sum() + 1e-9
    kept = fit.kinds == Kind.USUAL
    misfit = ((fit.surprises * kept) ** 2).sum() / xp.maximum(kept.sum(), 1)
    return INFLATION * xp.maximum(misfit**0.5 - heard**-0.5, 1), (2 * FREEDOM * heard) ** -0.5
