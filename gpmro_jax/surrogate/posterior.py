"""The latent reward's posterior over every cell: one batch, and then one update per result."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Float, Int
from scipy.linalg import blas, lapack

from gpmro_jax.errors import NumericalError
from gpmro_jax.surrogate.evidence import Grid
from gpmro_jax.surrogate.kernel import Kernel, Side

Table = Float[np.ndarray, "n m"]
Vector = Float[np.ndarray, " s"]
Cells = Int[np.ndarray, " s"]
_BLOCK = 1 << 16
_LEAST_CELLS = 256
"""In a block. Each block reads the whole whitener, which would otherwise take most of the time."""
_MANY = 12
"""From this many cells on, it pays to compute kₓ once per distinct decision."""
_MOST_KEPT = 30_000_000
"""How many numbers may be held to save work: kernel values, and again as many for updates."""


class Cross:
    """The kernel between every cell and some cells, in blocks of decisions."""

    def __init__(self, grid: Grid, kernel: Kernel, cells: Cells) -> None:
        self._grid, self._kernel, self._cells = grid, kernel, cells
        n, m = grid.shape
        self._rows, self._columns = np.divmod(cells, m)
        self._kc = self._conditions(np.arange(m))
        self._step = max(_BLOCK // len(cells), _LEAST_CELLS, m) // m
        self._is_small = n * len(cells) * (m if kernel.shifts.size else 1) <= _MOST_KEPT
        self._kept: list[np.ndarray] = []

    def among(self) -> Float[np.ndarray, "s s"]:
        """The kernel among those cells."""
        gram = self._kernel.combine(
            self._decisions(self._rows, self._columns), self._kc[self._columns]
        )
        gram[self._cells[:, None] == self._cells] += self._kernel.variances[3]
        return gram

    def times(self, weights: Vector) -> Table:
        """Σ weights[s] · k(cell, s), for every cell."""
        a, b, c, own = self._kernel.variances
        scaled = (a + c * self._kc) * weights
        parts = [
            np.einsum("nms,ms->nm", kx, scaled) if kx.shape[1] > 1 else kx[:, 0] @ scaled.T
            for kx in self._factors()
        ]
        total = np.concatenate(parts) + (1 + b * self._kc) @ weights
        np.add.at(total, (self._rows, self._columns), own * weights)
        return total

    def blocks(self) -> Iterator[Float[np.ndarray, "cells s"]]:
        first = 0
        for factor in self._factors():
            for start in range(0, len(factor), self._step):
                block = self._kernel.combine(factor[start : start + self._step], self._kc)
                block = block.reshape(-1, len(self._cells))
                inside = np.flatnonzero((self._cells >= first) & (self._cells < first + len(block)))
                block[self._cells[inside] - first, inside] += self._kernel.variances[3]
                first += len(block)
                yield block

    def _factors(self) -> Iterable[Float[np.ndarray, "rows #m s"]]:
        if self._is_small and not self._kept:
            self._kept = list(self._computed_factors())
        return self._kept or self._computed_factors()

    def _computed_factors(self) -> Iterator[Float[np.ndarray, "rows #m s"]]:
        n, m = self._grid.shape
        width = m if self._kernel.shifts.size else 1
        step = self._step * (m // width)
        for start in range(0, n, step):
            cells = np.arange(start * width, min(start + step, n) * width)
            yield self._decisions(*np.divmod(cells, width)).reshape(-1, width, len(self._cells))

    def _decisions(self, rows: Cells, columns: Cells) -> Float[np.ndarray, "p s"]:
        grid, kernel = self._grid, self._kernel

        def inputs(rows: Cells, columns: Cells) -> tuple[np.ndarray, np.ndarray]:
            numbers, labels = (grid.decisions[rows][:, part] for part in grid.layout[:2])
            if kernel.shifts.size:
                numbers += (
                    grid.conditions[columns][:, grid.layout.condition_numbers] @ kernel.shifts
                )
            return numbers, labels

        if kernel.shifts.size or len(self._cells) < _MANY:
            pair = inputs(rows, columns), inputs(self._rows, self._columns)
            return self._side(kernel.on_decisions, *pair, rows[:, None] == self._rows)
        (rows, down), (others, across) = (
            np.unique(r, return_inverse=True) for r in (rows, self._rows)
        )
        pair = inputs(rows, columns), inputs(others, columns)
        return self._side(kernel.on_decisions, *pair, rows[:, None] == others)[:, across][down]

    def _conditions(self, columns: Cells) -> Float[np.ndarray, "m s"]:
        table, parts = self._grid.conditions, self._grid.layout[2:]
        a, b = (
            tuple(table[places][:, part] for part in parts) for places in (columns, self._columns)
        )
        return self._side(self._kernel.on_conditions, a, b, columns[:, None] == self._columns)

    def _side(self, side: Side, a: tuple, b: tuple, same: np.ndarray) -> np.ndarray:
        alike = side.likeness(a, b).blended(self._kernel.roughness)
        return (1 - side.own_share) * alike + side.own_share * same


class Batch(NamedTuple):
    """Observations, solved among themselves."""

    cells: Cells
    values: Vector
    noise: Vector
    whitener: Float[np.ndarray, "s s"]
    """The inverse of the Cholesky factor."""

    @classmethod
    def of(
        cls, gram: Float[np.ndarray, "s s"], cells: Cells, values: Vector, noise: Vector
    ) -> Self:
        noisy = gram.copy()
        noisy.flat[:: len(gram) + 1] += noise
        factor, status = lapack.dpotrf(noisy.T, lower=True, overwrite_a=True)
        if status != 0 or not np.isfinite(values).all():
            raise NumericalError("The posterior broke down. Check the rewards for a mistyped one.")
        return cls(cells, values, noise, lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])

    def solve(self, vector: Vector) -> Vector:
        return self.whitener.T @ (self.whitener @ vector)

    def left_out(self) -> tuple[Vector, Vector]:
        """Each cell's mean and variance, given the other observations alone."""
        variance = 1 / np.einsum("ij,ij->j", self.whitener, self.whitener)
        mean = self.values - variance * self.solve(self.values)
        return mean, np.maximum(variance - self.noise, 1e-12)


@dataclass(frozen=True, eq=False)
class Posterior:
    mean: Table
    variance: Table
    grid: Grid
    kernel: Kernel
    batch: Batch
    cross: Cross
    later: tuple[tuple[int, float, float, Table], ...] = ()
    """Each further observation's cell, value and noise, and its whitened covariance."""

    @classmethod
    def of(cls, grid: Grid, kernel: Kernel, batch: Batch) -> Self:
        cross = Cross(grid, kernel, batch.cells)
        explained = []
        for block in cross.blocks():
            whitened = blas.dtrmm(1.0, batch.whitener, block.T, lower=True, overwrite_b=True)
            explained.append(np.einsum("ij,ij->j", whitened, whitened))
        variance = np.maximum(kernel.prior_variance - np.concatenate(explained), 0)
        mean = cross.times(batch.solve(batch.values))
        return cls(mean, variance.reshape(grid.shape), grid, kernel, batch, cross)

    def covariance(self, cells: Cells, weights: Vector) -> Table:
        """Of every cell with a weighted sum of these."""
        prior = Cross(self.grid, self.kernel, cells).times(weights)
        covariance = prior - self.cross.times(self.batch.solve(prior.ravel()[self.batch.cells]))
        for *_, earlier in self.later:
            covariance -= (earlier.ravel()[cells] @ weights) * earlier
        return covariance

    def observe(self, cell: int, value: float, noise: float) -> Self:
        if len(self.later) * self.mean.size > _MOST_KEPT:
            return self._gathered().observe(cell, value, noise)
        covariance = self.covariance(np.array([cell]), np.ones(1))
        spread = np.sqrt(max(covariance.flat[cell], 0) + noise)
        whitened = covariance / spread
        return replace(
            self,
            mean=self.mean + whitened * ((value - self.mean.flat[cell]) / spread),
            variance=np.maximum(self.variance - whitened**2, 0),
            later=(*self.later, (cell, value, noise, whitened)),
        )

    def _gathered(self) -> Self:
        cells, values, noise = (
            np.r_[self.batch[part], [one[part] for one in self.later]] for part in range(3)
        )
        batch = Batch.of(Cross(self.grid, self.kernel, cells).among(), cells, values, noise)
        return self.of(self.grid, self.kernel, batch)
