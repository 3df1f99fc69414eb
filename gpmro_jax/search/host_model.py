"""Hands one outcome's evidence to the model, padded, and keeps its samples between trials."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool

from gpmro_jax.errors import NumericalError
from gpmro_jax.method.climbing import Functions
from gpmro_jax.models import outcome
from gpmro_jax.models.cells import Review
from gpmro_jax.models.data import Grid, taken
from gpmro_jax.models.outcome import Conditioned, Fit, Forecast, Layout, Outcome
from gpmro_jax.models.reading import read
from gpmro_jax.programs.arrays import Key
from gpmro_jax.search import padding
from gpmro_jax.search.cache import Cache
from gpmro_jax.search.encode import most_rows
from gpmro_jax.search.evidence import Evidence
from gpmro_jax.search.padding import Places
from gpmro_jax.search.stated_noise import against_noise
from gpmro_jax.spaces.ranges import MOST_KINDS

_FEW_GROUPS = 2
_REPEATS = 4
"""With more than a few groups of results, each sample gives this many times the draws."""
_MOST_RESERVED = 256


class Effort(NamedTuple):
    """Which draws to make. Equal efforts give the same random functions, on any table."""

    number: int
    samples: Sequence[int]
    chains: int = 1


class Drawn(NamedTuple):
    forecast: Forecast
    review: Review
    """Without padding."""
    given: Conditioned
    grid: Grid
    layout: Layout


def key_of(*numbers: int) -> Key:
    return np.random.SeedSequence(numbers).generate_state(2)


class HostModel:
    """All that the evidence says of one outcome, computed when first needed. It needs a result.

    Args:
        expected: How many results there will be. Room for them now saves compiling again later.
    """

    def __init__(
        self, evidence: Evidence, seed: Sequence[int], cache: Cache, expected: int = 0
    ) -> None:
        self.evidence, self._seed, self._cache = evidence, seed, cache
        self._size = padding.room_for(max(len(evidence.rows), min(expected, _MOST_RESERVED)))
        self.has_results = bool(evidence.results.has_value.any())

    @property
    def outcome(self) -> Outcome:
        return self._read[0]

    @property
    def against_noise(self) -> Bool[np.ndarray, " r"]:
        return self._read[1][: len(self.evidence.rows)]

    @property
    def is_exact(self) -> bool:
        """Whether results are stated to have no noise, and no replicate says otherwise."""
        return bool((self.outcome if self.has_results else self.evidence).assumed.noise_std == 0)

    @property
    def most_rows(self) -> int:
        """How many decisions can be drawn at once."""
        return most_rows(self.evidence.width)

    @cached_property
    def identity(self) -> tuple[bytes, ...]:
        """Of all that the parameters rest on."""
        basis = self._basis
        points = basis.grid.points(basis.rows, basis.results.columns, basis.blocks)
        results, under = basis.results, points.conditions
        pairs = *points.decisions[:2], under.numbers, under.kinds, under.offsets, points.trends
        arrays = *pairs, basis.blocks, results.low, results.high, results.first, *basis.assumed
        return tuple(np.asarray(array).tobytes() for array in arrays if array is not None)

    def at_basis(self) -> "HostModel":
        """The model as it stood when its parameters were last sampled."""
        basis = self._basis._replace(basis=len(self._basis.rows))
        return HostModel(basis, self._seed, self._cache, self._size)

    def fitted(self, chains: int) -> Fit:
        def fit() -> Fit:
            known, _ = self._outcome_of(self._basis)
            key = key_of(*self._seed, 0, len(self._basis.rows))
            return outcome.fit(key, known, padding.sampled_subset(self._basis), chains, chains)

        return self._cache.recall(f"{chains} chains", self.identity, fit)

    def key(self, effort: Effort) -> Key:
        return key_of(*self._seed, 1, effort.number)

    def drawn(self, rows: Places, effort: Effort, least_rows: int = 0) -> Drawn:
        """Tables on these rows of the pool, padded to at least `least_rows`."""
        grid = padding.table_of(self.evidence, rows, least_rows)
        layout = padding.layout_of(self.evidence, rows, grid, self._size)
        samples, repeats = self.spared(effort, layout)
        fit = self.fitted(effort.chains)
        forecast, review, given = outcome.forecast(
            self.key(effort), self.outcome, fit, grid, layout, samples, repeats=repeats
        )
        if np.isnan(forecast.tables).any():
            raise NumericalError("The model could not be fitted. Check the rewards for a typo.")
        review = jax.tree.map(lambda array: array[: len(self.evidence.rows)], review)
        return Drawn(forecast, review, given, grid, layout)

    def functions(self, effort: Effort, given: Conditioned, grid: Grid) -> Functions:
        """The draws of an effort's first sample, which has been conditioned already."""
        sample = taken(self.fitted(effort.chains).samples, (0, effort.samples[0]))
        return Functions.of(outcome.sample_key(self.key(effort), 0), given, sample, grid)

    def functions_behind(self, effort: Effort, layout: Layout, turn: int, grid: Grid) -> Functions:
        model = self.outcome, self.fitted(effort.chains), layout
        return Functions.behind_answer(self.key(effort), model, turn, grid)

    @staticmethod
    def spared(effort: Effort, layout: Layout) -> tuple[Places, int]:
        """The samples to draw at, and how often at each. Many results leave them little room."""
        repeats = min(_REPEATS, len(effort.samples)) if len(layout.members) > _FEW_GROUPS else 1
        return np.array(effort.samples[: len(effort.samples) // repeats]), repeats

    @cached_property
    def _read(self) -> tuple[Outcome, Bool[np.ndarray, " r"]]:
        return self._outcome_of(self.evidence)

    @cached_property
    def _basis(self) -> Evidence:
        """A later result that changes what kind of model is needed cannot wait for the next fit."""
        evidence, results = self.evidence, self.evidence.results
        finished, basis = int((~results.is_pending).sum()), evidence.head(evidence.basis)

        def regime(known: Outcome) -> tuple[int, bool]:
            return int(known.reading.regime), bool(np.isnan(known.assumed.noise_std))

        if evidence.basis < finished:
            key = *(np.asarray(array).tobytes() for array in basis.results), self._size
            has_values = basis.results.has_value.any()
            before = has_values and self._cache.recall(
                "regime", key, lambda: regime(self._outcome_of(basis)[0])
            )
            if before != regime(self.outcome):
                return evidence.head(finished)
        return basis

    def _outcome_of(self, evidence: Evidence) -> tuple[Outcome, Bool[np.ndarray, " r"]]:
        results, points = padding.padded_results(evidence, self._size)
        assumed, by_kind = evidence.assumed, results._replace(columns=points.conditions.kinds)
        m = evidence.grid.shape[1] if evidence.grid.conditions.is_listed else MOST_KINDS
        if assumed.noise_std == 0 and evidence.blocks.any():  # A block's offset is a kind of noise.
            assumed = assumed._replace(noise_std=np.finfo(float).tiny)
        reading = read(by_kind, assumed, evidence.grid.is_listed, m=m)
        against = against_noise(results, reading.is_usual, float(assumed.noise_std))
        if against.any():
            assumed = assumed._replace(noise_std=np.float64(np.nan))
            reading = read(by_kind, assumed, evidence.grid.is_listed, m=m)
        return Outcome(results, points, assumed, reading), against
