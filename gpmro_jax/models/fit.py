"""From results to a fitted model: its parameters, its verdict on each result, and its hazard."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpmro_jax.models import likelihood
from gpmro_jax.models.censoring import censored_ranges, propagated, stand_ins
from gpmro_jax.models.data import (
    Assumptions,
    Grid,
    Mask,
    ReplicateGroups,
    Replicates,
    Results,
    Vector,
    extremes,
    steps_between,
)
from gpmro_jax.models.hyperparameters import (
    UNHEARD,
    Hyperparameters,
    LogPosterior,
    Scores,
    kernel_of,
    spiky_start,
)
from gpmro_jax.models.kernel import Kernel
from gpmro_jax.models.likelihood import Kind, Kinds
from gpmro_jax.models.posterior import Observed, Regression
from gpmro_jax.models.rows import MOST_DENSE, RowRegression, with_covariance
from gpmro_jax.namespace import blank, iterate, namespace, segment_max, when

Maximise = Callable[..., Scores]
"""From a density, the scores to start at and optionally the priors' centre, to the best scores."""
HAZARD_NOISE = 1e-3
_LONGEST_WAIT = 64


class RewardFit(NamedTuple):
    scores: Scores
    hyperparameters: Hyperparameters
    data: Observed
    kinds: Kinds
    left_out: tuple[Vector, Vector]
    """Each group's latent mean and variance, as predicted from the other groups alone."""
    surprises: Vector
    """Each result's deviations from its prediction by all other results."""
    outlier_limit: Any


class HazardFit(NamedTuple):
    """A process that is above 0 where trials fail or get a penalty (Gelbart and others, 2014)."""

    kernel: Kernel
    data: Observed


def refit_count(count: int) -> int:
    """How many of the first results the parameters rest on: four fits per doubling."""
    step = min(1 << max(count.bit_length() - 3, 0), _LONGEST_WAIT)
    return count // step * step


class Fitter(NamedTuple):
    grid: Grid
    results: Results
    groups: ReplicateGroups
    assumed: Assumptions
    maximise: Maximise

    def rewards(self, start: Scores | None = None) -> RewardFit:
        """Fits with every result on the scale, then without the odd ones, to judge those fairly."""
        results, m = self.results, self.grid.shape[1]
        xp, by_scale = namespace(results.values), likelihood.kinds_by_scale(results, m)
        # A real spike needs a large effect of each cell's own, which a smooth start never finds.
        spiky = spiky_start(self.grid).astype(results.values.dtype)
        start = xp.zeros_like(spiky) if start is None else start

        def verdicts(fit: RewardFit, is_first: Any) -> tuple[Kinds, Any]:
            """Also whether a result that was set aside proves to be real."""
            kept, model, limit = fit.kinds == Kind.USUAL, fit.hyperparameters, fit.outlier_limit
            # At first a slip can pass for a noisy condition, so judge by the usual noise.
            factors = model.noise.factors
            factors = xp.where(is_first, xp.minimum(factors, xp.median(factors)), factors)
            model = model._replace(noise=model.noise._replace(factors=factors))
            z = self._surprises(model, kept, fit.left_out)
            limit = xp.where(is_first & (limit < np.inf), likelihood.ODD, limit)
            kinds = likelihood.judged(results, fit.kinds, z, limit, m)
            kinds = xp.where(is_first & (by_scale != Kind.USUAL), by_scale, kinds)
            is_real = likelihood.borne_out(model, results, kept, m) & (kinds < Kind.PENALTY)
            return xp.where(is_real, Kind.USUAL, kinds), (is_real & ~kept).any()

        def sweep(state: tuple) -> tuple[tuple, Any]:
            _, scores, kinds, is_first, had_spike = state
            again, has_spike = verdicts(fit := self.refitted(kinds, scores), is_first)
            # A fit with a real spike in it would find the spike's neighbours odd.
            again = xp.where(had_spike & (kinds == Kind.USUAL), kinds, again)
            scores = xp.where(has_spike, spiky, fit.scores)
            state = fit, scores, again, is_first & False, had_spike | has_spike
            return state, (again != kinds).any()

        nothing = blank(xp, lambda: self.refitted(by_scale, start))
        return iterate(xp, sweep, (nothing, start, by_scale, *xp.asarray([True, False])), 4)[0]

    def refitted(self, kinds: Kinds, start: Scores) -> RewardFit:
        density, kept = self.density(kinds), kinds == Kind.USUAL
        low, high = extremes(self.results.values, kept)
        # A fit to equal rewards would conclude that they never vary.
        scores = when(low < high, lambda: self.maximise(density, start), 0 * start)
        model, data = self.regression(density.hyperparameters(scores), kept)
        left_out = data.leave_one_out()
        z = self._surprises(model, kept, left_out)
        limit = likelihood.outlier_limit(self.results, kept, z)
        limit += np.inf if self.assumed.noise_std == 0 else 0  # Exact results are believed.
        return RewardFit(scores, model, data, kinds, left_out, z, limit)

    def density(self, kinds: Kinds) -> LogPosterior:
        kept, stated = kinds == Kind.USUAL, self.assumed.noise_std
        data, vagueness, _ = self._with_stand_ins(kept)
        noise = _rounding_noise(self.results, kept, data) if stated is None else stated
        return LogPosterior.of(self.grid, data, vagueness, noise, stated is None)

    def regression(self, model: Hyperparameters, kept: Mask) -> tuple[Hyperparameters, Observed]:
        data, vagueness, ranges = self._with_stand_ins(kept)
        xp, heard = namespace(kept), data.counts > 0
        noise = model.latent_noise(data.means, data.places.columns) / xp.maximum(data.counts, 1)
        blurred = noise + (vagueness / model.warp.stretch(data.means)) ** 2
        start = heard * model.warp.latent(data.means), xp.where(heard, blurred, UNHEARD)
        if self.grid.in_rows:
            kernel = with_covariance(model.kernel, self.grid, data.places, start[0], heard)
            model = model._replace(kernel=kernel)
        if xp is not np:  # Only the host takes censored results.
            return model, self._solved(model.kernel, start)
        latent = model.warp.latent(ranges[0]), model.warp.latent(ranges[1])
        return model, self._solved(model.kernel, start, heard & (data.sides != 0), latent, noise, 4)

    def hazard(self, kinds: Kinds) -> HazardFit:
        """A classifier by expectation propagation. A place that has once worked counts as safe."""
        xp, size, own = namespace(kinds), len(self.groups.first), self.groups.of_result
        places, zeros = self.results.places.take(self.groups.first), xp.zeros(len(kinds))
        is_safe = segment_max(zeros + (kinds < Kind.PENALTY), own, size) > 0
        heard = segment_max(zeros + (kinds < Kind.ABSENT), own, size) > 0
        ranges = xp.where(is_safe, -np.inf, 0), xp.where(is_safe, 0, np.inf)

        def classified(kernel: Kernel, values: Vector, noise: Vector) -> Observed:
            return self._solved(kernel, (values, noise), heard, ranges, HAZARD_NOISE, 6)

        values = xp.where(is_safe, -1.0, 1.0) * heard
        density = LogPosterior.of_latent(self.grid, places, values, xp.where(heard, 1.0, UNHEARD))
        scores = xp.zeros(density.size, values.dtype)
        kernel = kernel_of(self.grid, density.parameters(scores))
        data = classified(kernel, values, xp.where(heard, 1.0, UNHEARD))
        density = LogPosterior.of_latent(self.grid, places, data.values, data.noise)
        kernel = kernel_of(self.grid, density.parameters(self.maximise(density, scores)))
        return HazardFit(kernel, classified(kernel, data.values, data.noise))

    def _solved(self, kernel: Kernel, start: tuple[Vector, Vector], *ranges: Any) -> Observed:
        """`ranges` is as in `propagated`. Many whole rows make do with the values to `start` at."""
        places = self.results.places.take(self.groups.first)
        if self.grid.in_rows and len(places.rows) > MOST_DENSE and namespace(*start) is np:
            return RowRegression.of(kernel, self.grid, places, *start)
        gram = kernel.among(self.grid, places)
        data = Regression.of(gram, places, *start)
        return propagated(gram, data, *ranges) if ranges else data

    def _with_stand_ins(self, kept: Mask) -> tuple[Replicates, Vector, tuple[Vector, Vector]]:
        data, xp = self.groups.summary(self.results, kept), namespace(kept)
        if xp is not np or not data.sides.any():
            return data, 0 * data.means, (data.means, data.means)
        ranges = censored_ranges(data.means, data.sides, self.results, kept, self.assumed.bounds)
        means, vagueness = stand_ins(ranges, self.results, kept)
        cut = (data.sides != 0) & (data.counts > 0)
        return data._replace(means=xp.where(cut, means, data.means)), vagueness * cut, ranges

    def _surprises(self, model: Hyperparameters, kept: Mask, left_out: Any) -> Vector:
        moments = likelihood.given_replicates(model, self.results, self.groups, kept, left_out)
        low, high = extremes(self.results.values, kept)
        return likelihood.surprise(model, self.results, *moments, high - low)


def has_hazard(kinds: Kinds) -> Any:
    """One failure or penalty shows no pattern."""
    return ((kinds == Kind.PENALTY) | (kinds == Kind.FAILED)).sum() > 1


def _rounding_noise(results: Results, kept: Mask, data: Replicates) -> Any:
    """The least noise to assume. Coarse rewards, such as pass or fail, often agree by chance.

    After r agreements, the next replicate differs by one step with a chance of about 1 / (r + 2).
    The more levels the rewards take, the less an agreement can be put down to chance.
    """
    levels, step = steps_between(results.values, kept)
    agreements = (data.repeats * (data.scatter < step**2 / 4)).sum()
    return step / (2 * (agreements + 2)) ** 0.5 * 2 / levels
