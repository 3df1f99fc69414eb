"""Regression on many whole rows, through the Kronecker structure of their covariance.

The solver takes the kernel to be one product A ⊗ B and the noise to be separable, so that two small
eigendecompositions invert it (Saatçi, 2011). Both are approximations, but Matheron's rule corrects
draws from the true prior with this same solver, so the draws show the error that it really makes.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.models.data import Grid, Places, Vector
from gpmro_jax.models.hyperparameters import UNHEARD
from gpmro_jax.models.kernel import Kernel, same_block
from gpmro_jax.namespace import namespace

Sheets = Float[np.ndarray, "*draws r c"]
MOST_DENSE = 500
"""Up to this many places, whole rows are solved as any other results are."""


def between_rows(kernel: Kernel, grid: Grid, first: Any, second: Any) -> Float[np.ndarray, "p q"]:
    """A. Its constant stands in for the level and for the conditions' main effect."""
    a, b, c, _ = kernel.variances
    alike = kernel.on_decisions(grid.decisions.take(first), grid.decisions.take(second))
    return namespace(alike).clip(b / c, 1 / a, 100) + alike


def between_columns(kernel: Kernel, grid: Grid) -> Float[np.ndarray, "m m"]:
    """B."""
    a, _, c, _ = kernel.variances
    return a + c * kernel.on_conditions(grid.conditions, grid.conditions)


class RowRegression(NamedTuple):
    """It stands in for `Regression`. Results lie on a sheet of r rows and c columns."""

    places: Places
    values: Vector
    noise: Vector
    on_sheet: tuple[Int[np.ndarray, " s"], Int[np.ndarray, " s"]]
    first: Int[np.ndarray, " r"]
    """A place in each row of the sheet."""
    columns: Int[np.ndarray, " c"]
    down: Float[np.ndarray, "r r"]
    across: Float[np.ndarray, "c c"]
    spectrum: Float[np.ndarray, "r c"]
    trends: Float[np.ndarray, "trends r c"]
    """Each times its prior deviation."""
    is_blank: Bool[np.ndarray, "r c"]

    @classmethod
    def of(cls, kernel: Kernel, grid: Grid, places: Places, values: Vector, noise: Vector) -> Self:
        key = places.rows * (places.blocks.max() + 1) + places.blocks
        _, first, i = np.unique(key, return_index=True, return_inverse=True)
        columns, j = np.unique(places.columns, return_inverse=True)
        logs, heard = np.full((len(first), len(columns)), np.nan), noise < UNHEARD
        logs[i[heard], j[heard]] = np.log(noise[heard] + kernel.variances[3])
        known = np.ma.masked_invalid(logs)
        by_column = known.mean(0).filled(known.mean())
        by_row = (known - by_column).mean(1).filled(0)

        rows, b = places.rows[first], between_columns(kernel, grid)[np.ix_(columns, columns)]
        a = between_rows(kernel, grid, rows, rows)
        a += kernel.block_variance / b.mean() * same_block(places.take(first))
        (left, down), (right, across) = _whitened(a, by_row), _whitened(b, by_column)
        trends = grid.trends[np.ix_(rows, columns)] * kernel.trend_variances**0.5
        parts = down, across, 1 + np.outer(left, right), np.moveaxis(trends, -1, 0)
        return cls(places, values, noise, (i, j), first, columns, *parts, np.isnan(logs))

    @property
    def information_gain(self) -> float:
        return np.log(self.spectrum).sum() / 2

    def leave_one_out(self) -> tuple[Vector, Vector]:
        sheet, variance = self._filled(self.values), 1 / self._precisions()
        mean = sheet - variance * self._inverse(sheet)
        return mean[self.on_sheet], np.maximum(variance[self.on_sheet] - self.noise, 1e-12)

    def predicted(self, kernel: Kernel, grid: Grid, n: int, seen: Any) -> Any:
        """The first n rows of the table, as predicted from these values at the places."""
        weights, rows = self._inverse(self._filled(seen)), self.places.rows[self.first]
        weights[..., self.is_blank] = 0
        tables = between_rows(kernel, grid, np.arange(n), rows) @ weights
        tables = tables @ between_columns(kernel, grid)[self.columns]
        is_own = np.arange(n)[:, None] == rows
        tables[..., self.columns] += kernel.variances[3] * (is_own @ weights)
        slopes = np.tensordot(weights, self.trends, ((-2, -1), (1, 2)))
        return tables + np.tensordot(slopes * kernel.trend_variances**0.5, grid.trends[:n], (-1, 2))

    def variance(self, kernel: Kernel, grid: Grid, n: int) -> Float[np.ndarray, "n m"]:
        a = between_rows(kernel, grid, np.arange(n), self.places.rows[self.first])
        b, top = between_columns(kernel, grid), between_rows(kernel, grid, [0], [0]).item()
        explained = (a @ self.down) ** 2 @ (1 / self.spectrum)
        explained = explained @ (self.across.T @ b[self.columns]) ** 2
        variance = np.maximum(top * b.diagonal() - explained, 0) + kernel.variances[3]
        # A measured row is known from its own cells, and a blank in it from their neighbours.
        precision, inside = self._precisions(), self.places.rows < n
        rows = self.places.rows[self.first]
        variance[np.ix_(rows[rows < n], self.columns)] = 1 / precision[rows < n]
        own = 1 / (precision[self.on_sheet] + 1 / self.noise)
        variance[self.places.take(inside)[:2]] = own[inside]
        return variance

    def _precisions(self) -> Float[np.ndarray, "r c"]:
        return self.down**2 @ (1 / self.spectrum) @ self.across.T**2

    def _inverse(self, sheets: Sheets) -> Sheets:
        """K⁻¹ times each full sheet. The trends come in by Woodbury's identity."""

        def without_trends(sheets: Sheets) -> Sheets:
            return self.down @ (self.down.T @ sheets @ self.across / self.spectrum) @ self.across.T

        if not len(self.trends):
            return without_trends(sheets)
        solved, axes = without_trends(self.trends), ((-2, -1), (1, 2))
        inner = np.eye(len(solved)) + np.tensordot(self.trends, solved, axes)
        slopes = np.tensordot(sheets, solved, axes) @ np.linalg.inv(inner)
        return without_trends(sheets) - np.tensordot(slopes, solved, 1)

    def _filled(self, seen: Float[np.ndarray, "*draws s"]) -> Sheets:
        """Each blank at its prediction, where it teaches nothing, by conjugate gradients."""
        from scipy.sparse.linalg import LinearOperator, cg

        sheets, blank = np.zeros((*seen.shape[:-1], *self.is_blank.shape)), self.is_blank
        sheets[..., *self.on_sheet] = seen
        sheets[..., blank], shape = 0, (*seen.shape[:-1], -1)
        if not blank.any():
            return sheets
        scale = self._precisions()[blank] ** -0.5

        def product(flat: Vector) -> Vector:
            alone = np.zeros(sheets.shape)
            alone[..., blank] = flat.reshape(shape) * scale
            return (self._inverse(alone)[..., blank] * scale).ravel()

        target = -(self._inverse(sheets)[..., blank] * scale).ravel()
        operator = LinearOperator((len(target),) * 2, product, dtype=float)
        sheets[..., blank] = cg(operator, target, rtol=1e-3, maxiter=40)[0].reshape(shape) * scale
        return sheets


def _whitened(gram: Float[np.ndarray, "p p"], log_noise: Vector) -> tuple[Vector, Any]:
    scale = np.exp(-log_noise / 2)[:, None]
    values, vectors = np.linalg.eigh(scale * gram * scale.T)
    return np.maximum(values, 0), scale * vectors
