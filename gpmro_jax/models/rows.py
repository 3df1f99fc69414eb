"""Regression on many whole rows, through the Kronecker structure of their covariance.

The solver takes the kernel to be one product A ⊗ B and the noise to be separable, so that two small
eigendecompositions invert it (Saatçi, 2011). Both are approximations, but Matheron's rule corrects
draws from the true prior with this same solver, so the draws show the error that it really makes.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.models.data import Grid, Mask, Places, Vector
from gpmro_jax.models.hyperparameters import UNHEARD
from gpmro_jax.models.kernel import Kernel, same_block
from gpmro_jax.namespace import namespace, segment_sum

Sheets = Float[np.ndarray, "*draws r c"]
SHRINKAGE = 0.25
"""How many rows the kernel's correlations are worth, for each condition."""
POOLING = 0.5
"""How many results' worth of the pooled spread goes into each condition's own."""
_LEVEL = 1e3
"""A is this plus kₓ. It stands in for the conditions' means, which many rows fix anyway."""
MOST_DENSE = 500
"""Up to this many places, whole rows are solved as any other results are."""


def with_covariance(
    kernel: Kernel, grid: Grid, places: Places, values: Vector, heard: Mask
) -> Kernel:
    """Whole rows show how far each condition spreads the decisions, and which go together.

    Their sample correlations are shrunk towards the kernel's (Schäfer and Strimmer, 2005).
    Scattered results will not do, since they share few rows and a search picks the good ones.
    """
    xp, (n, m) = namespace(values), grid.shape
    counts = segment_sum(heard, places.cells(m), n * m).reshape(n, m)
    sheet = segment_sum(heard * values, places.cells(m), n * m).reshape(n, m) / counts.clip(1)
    sizes = (counts > 0).sum(0)
    sheet = (sheet - sheet.sum(0) / sizes.clip(1)) * (counts > 0)
    scatter, freedom, prior = sheet.T @ sheet, (sizes - 1).clip(0), between_columns(kernel, grid)
    pooled = (scatter.trace() + prior[0, 0]) / (freedom.sum() + 1)
    spreads = xp.sqrt((scatter.diagonal() + POOLING * pooled) / (freedom + POOLING))
    units = xp.sqrt(scatter.diagonal() / freedom.clip(1) + 1e-12)
    alike = scatter / xp.outer(units, units) + SHRINKAGE * m * (
        prior / prior[0, 0] + 1e-2 * xp.eye(m)
    )
    spreads = spreads / xp.sqrt(alike.diagonal())
    # The rows differ only by the part of kₓ that they do not share.
    rows = grid.decisions.take(places.rows[:: max(len(places.rows) // 64, 1)])
    unshared = xp.maximum(1 - kernel.on_decisions(rows, rows).mean(), 0.2)
    return kernel._replace(
        across=(alike * xp.outer(spreads, spreads) / unshared).astype(values.dtype)
    )


def between_rows(kernel: Kernel, grid: Grid, first: Any, second: Any) -> Float[Any, "p q"]:
    return kernel.on_decisions(grid.decisions.take(first), grid.decisions.take(second))


def between_columns(kernel: Kernel, grid: Grid) -> Float[Any, "m m"]:
    """B."""
    a, _, c, _ = kernel.variances
    if kernel.across is not None:
        return kernel.across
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
        logs[i[heard], j[heard]] = np.log(noise + kernel.variances[3])[heard]
        known = np.ma.masked_invalid(logs)
        by_column = known.mean(0).filled(known.mean())
        by_row = (known - by_column).mean(1).filled(0)

        rows, b = places.rows[first], between_columns(kernel, grid)[np.ix_(columns, columns)]
        a = _LEVEL + between_rows(kernel, grid, rows, rows)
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
        tables = (_LEVEL + between_rows(kernel, grid, np.arange(n), rows)) @ weights
        tables = tables @ between_columns(kernel, grid)[self.columns]
        is_own = np.arange(n)[:, None] == rows
        tables[..., self.columns] += kernel.variances[3] * (is_own @ weights)
        slopes = np.tensordot(weights, self.trends, ((-2, -1), (1, 2)))
        return tables + np.tensordot(slopes * kernel.trend_variances**0.5, grid.trends[:n], (-1, 2))

    def variance(self, kernel: Kernel, grid: Grid, n: int) -> Float[np.ndarray, "n m"]:
        a = _LEVEL + between_rows(kernel, grid, np.arange(n), self.places.rows[self.first])
        b, top = between_columns(kernel, grid), _LEVEL + 1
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
