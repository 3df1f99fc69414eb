"""Runs the default model on the host: fits it now and then, and updates it in between."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from gpmro_jax.errors import NumericalError
from gpmro_jax.models import draws
from gpmro_jax.models.censoring import censored_ranges
from gpmro_jax.models.data import Mask, Places, ReplicateGroups, Results
from gpmro_jax.models.draws import DRAWS, Predictive, Tables
from gpmro_jax.models.fit import Fitter, RewardFit, has_hazard
from gpmro_jax.models.host_fit import maximise
from gpmro_jax.models.likelihood import Kind, Kinds, kinds_by_scale
from gpmro_jax.models.model import Surrogate
from gpmro_jax.models.posterior import Observed, Targets
from gpmro_jax.models.stated import LEAST_PAIRS, against_noise, reward_range
from gpmro_jax.namespace import Normal
from gpmro_jax.search.cache import Cache, Same
from gpmro_jax.search.evidence import Evidence

Rows = Int[np.ndarray, " k"]


class Fitted(NamedTuple):
    """It is on the measured decisions alone, so that it serves every pool."""

    fitter: Fitter
    rewards: RewardFit
    hazard: Any
    against_noise: Mask


class Subtable(NamedTuple):
    """The model on some of the pool's decisions."""

    rows: Rows
    places: Int[np.ndarray, " n"]
    """Where each of the pool's decisions stands in the model's grid."""
    model: Predictive
    kinds: Kinds


class HostModel:
    """All that the evidence says of one outcome, computed when first needed. It needs a result.

    Args:
        is_wary: Believe an outlier until a repeat refutes it, as one must if it breaks a limit.
    """

    def __init__(self, evidence: Evidence, seed: Any, cache: Cache, is_wary: bool = False) -> None:
        self.evidence, self._seed, self._cache, self._is_wary = evidence, seed, cache, is_wary
        self._basis = basis = evidence.results.take(slice(evidence.basis))
        rows, first = np.unique(basis.places.rows, return_index=True)
        self._measured = rows[np.argsort(first)]
        self.has_results = bool(basis.has_value.any())

    def normal(self, *key: int) -> Normal:
        return np.random.default_rng([*self._seed, *key]).standard_normal

    @cached_property
    def fitted(self) -> Fitted:
        grid, assumed = self.evidence.grid.take(self._measured), self.evidence.assumed
        results = _moved(self._basis, self._places_of(self._measured))
        arrays = *grid.decisions[:2], *results.places, results.values, results.sides, grid.trends

        def fit() -> Fitted:
            on_scale = kinds_by_scale(results, grid.shape[1]) == Kind.USUAL
            against = against_noise(results, on_scale, assumed.noise_std)
            upheld = assumed._replace(noise_std=None) if against.any() else assumed
            fitter = Fitter(grid, results, ReplicateGroups.of(results), upheld, maximise)
            rewards = fitter.rewards()
            if not np.isfinite(rewards.surprises).all():
                raise NumericalError("The model could not be fitted. Check the rewards for a typo.")
            hazard = fitter.hazard(rewards.kinds) if has_hazard(rewards.kinds) else None
            return Fitted(fitter, rewards, hazard, against)

        self._key: Hashable = assumed, *(array.tobytes() for array in arrays)
        return self._cache.recall("fit", self._key, fit)

    @property
    def is_exact(self) -> bool:
        """Whether results are stated to have no noise, and no replicate says otherwise."""
        assumed = self.fitted.fitter.assumed if self.has_results else self.evidence.assumed
        return assumed.noise_std == 0 and not self.evidence.results.places.blocks.any()

    @property
    def recent_rows(self) -> Rows:
        """Those of the results since the last fit, and of the pending trials."""
        evidence = self.evidence
        return np.r_[evidence.results.places.rows[evidence.basis :], evidence.pending.rows]

    def marginal(self) -> Predictive:
        """Each cell's own posterior, for the whole pool and as of the last fit."""
        rows, kinds = np.arange(self.evidence.grid.shape[0]), self.fitted.rewards.kinds

        def compute() -> Predictive:
            targets, _, surrogate = self._surrogate(rows, 0)
            return self._predictive(targets, surrogate, self._basis, kinds)

        return self._cache.recall("marginals", (self._key, Same(self.evidence.grid)), compute)

    def on_rows(self, rows: Rows) -> Subtable:
        """The model with its draws, after the later results and the pending trials."""
        evidence, fitted = self.evidence, self.fitted
        later = evidence.results.take(slice(evidence.basis, None))
        key = self._key, Same(evidence.grid), evidence.blocks, rows.tobytes()
        targets, places, start = self._cache.recall(
            "table", key, lambda: self._surrogate(rows, DRAWS)
        )
        results, pending = _moved(evidence.results, places), evidence.pending

        def observe(state: tuple[Surrogate, Kinds], _: Any) -> tuple[Surrogate, Kinds]:
            (surrogate, kinds), count = state, len(state[1])
            result, earlier = results.take([count]), (results.take(slice(count)), kinds)
            surrogate, kind = surrogate.observe(
                targets, result, earlier, fitted.fitter.assumed, self.normal(1, count)
            )
            return surrogate, np.append(kinds, kind)

        def expect(surrogate: Surrogate, place: tuple[int, ...]) -> Surrogate:
            normal = self.normal(2, int(surrogate.posterior.updates))
            return surrogate.awaiting(targets, Places(*np.array(place)[:, None]), normal)

        steps = np.c_[*later.places, np.nan_to_num(later.values, nan=-np.inf), later.sides].tolist()
        first = start, fitted.rewards.kinds
        observed, kinds = self._cache.fold("later", key, lambda: first, steps, observe)
        awaited = np.c_[places[pending.rows], pending.columns, pending.blocks].tolist()
        awaited = [] if evidence.grid.in_rows else awaited  # Their rule allows for them itself.
        surrogate = self._cache.fold("pending", Same(observed), lambda: observed, awaited, expect)
        return Subtable(rows, places, self._predictive(targets, surrogate, results, kinds), kinds)

    def drawn(self, table: Subtable, is_quick: bool = False, count: int = draws.COUNT) -> Tables:
        """Draws that allow for uncertain parameters and an uncertain scale."""
        fitter, fit, *_ = self.fitted
        normal, (scale, scatter) = self.normal(3, len(table.kinds)), draws.calibration(fit)
        if is_quick:
            return table.model.draw(normal, DRAWS, scale * np.exp(scatter * normal((2 * DRAWS, 1))))

        def members() -> list[tuple[Any, Observed]]:
            size = draws.member_count(len(fit.data.values)) if fit.scores.any() else 1
            centres = draws.anchors(len(fit.scores), size, self.normal(5, len(table.kinds)))
            return (
                [draws.member(fitter, fit.kinds, fit.scores, own) for own in centres]
                if size > 1
                else [fit[1:3]]
            )

        tables, ensemble = (
            [],
            self._cache.recall("ensemble", (self._key, len(table.kinds)), members),
        )
        for model, data in ensemble:
            widths = scale * np.exp(scatter * normal((count // len(ensemble) // 2,)))
            data = self._renumbered(table.places, data)
            tables.append(table.model.ensemble_draw(model, data, widths, normal))
        return np.concatenate(tables)

    def knows_the_scale(self, table: Subtable) -> bool:
        """Whether enough pairs differ for the size of the surprises to come to be guessed."""
        counts, (low, high) = self.evidence.tally(table.kinds < Kind.FAILED), table.model.seen
        pairs = np.count_nonzero(counts)
        if pairs == counts.size and self.is_exact:
            return True
        enough = pairs >= min(LEAST_PAIRS, counts.size) and counts.sum() >= min(pairs + 2, 4)
        return bool(enough and (low < high or table.model.surrogate.has_hazard or self._is_wary))

    def bounds(self, table: Subtable) -> tuple[float, float]:
        model, evidence = table.model.surrogate.hyperparameters, self.evidence
        return reward_range(model, evidence.results, table.kinds, evidence.assumed.bounds)[0]

    def _renumbered(self, places: Int[np.ndarray, " n"], data: Observed) -> Observed:
        """A fit's observations, renumbered for a grid in which the pool has these places."""
        rows = places[self._measured[data.places.rows]]
        return data._replace(places=data.places._replace(rows=rows))

    def _surrogate(self, rows: Rows, draws: int) -> tuple[Targets, Any, Surrogate]:
        order = np.r_[rows, np.setdiff1d(self._measured, rows)]
        targets = Targets(self.evidence.grid.take(order), len(rows), self.evidence.blocks)
        places = self._places_of(order)
        rewards, hazard = self.fitted.rewards, self.fitted.hazard
        rewards = rewards._replace(data=self._renumbered(places, rewards.data))
        hazard = hazard and hazard._replace(data=self._renumbered(places, hazard.data))
        normal = self.normal(0, self.evidence.basis)
        return targets, places, Surrogate.of(targets, rewards, hazard, normal, draws)

    def _predictive(
        self, targets: Targets, surrogate: Surrogate, results: Results, kinds: Kinds
    ) -> Predictive:
        known: Any
        known, _ = reward_range(surrogate.hyperparameters, results, kinds, self.evidence.assumed[0])
        if self.is_exact:  # A result that equals a threshold must meet it.
            usual = kinds == Kind.USUAL
            ranges = censored_ranges(results.values, results.sides, results, usual, known)
            bounds, known = known, [np.full(targets.grid.shape, end) for end in known]
            for table, ends in zip(known, ranges, strict=True):
                table[results.places.take(usual)[:2]] = np.clip(ends[usual], *bounds)
            known = known[0][: targets.rows], known[1][: targets.rows]
        return Predictive.of(
            targets, surrogate, results, kinds, known, self.is_exact or self._is_wary
        )

    def _places_of(self, order: Rows) -> Int[np.ndarray, " n"]:
        places = np.full(self.evidence.grid.shape[0], -1)
        places[order] = np.arange(len(order))
        return places


def _moved(results: Results, places: Int[np.ndarray, " n"]) -> Results:
    return results._replace(places=results.places._replace(rows=places[results.places.rows]))
