"""The simplex method for the best mix, in floats or in decimals of any length.

It maximises (1 − χ) averages·p + χ (t − Σⱼ capsⱼ max(−eⱼ, 0)), where eⱼ = (p·scores)ⱼ − t, which is
Rockafellar and Uryasev's form of a tail's mean. A variable may pass 0 at a price, its kink, so
any basis is a valid start. Nothing here is trusted: `proof.py` judges what comes out.
"""

import time
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int, Shaped

_LARGE = 40_000
"""Cells from which an update in place repays importing SciPy's BLAS."""


class Basis(NamedTuple):
    """The decisions in the mix, and as many conditions whose outcome is exactly t."""

    decisions: Int[np.ndarray, " k"]
    conditions: Int[np.ndarray, " k"]


class Program(NamedTuple):
    """All in one kind of number, and scaled so that differences near 1 matter."""

    scores: Shaped[np.ndarray, "n m"]
    averages: Shaped[np.ndarray, " n"]
    caps: Shaped[np.ndarray, " m"]
    chi: Any
    reach: Any
    """No less than the size of the optimum."""
    noise: Any
    """The largest gain that may be rounding alone."""


def decimals(array: Any) -> np.ndarray:
    return np.frompyfunc(Decimal, 1, 1)(np.asarray(array, float))


class Dictionary:
    """Basic variables (rows) as functions of the others (columns).

    Variables are numbered: n shares, t, m slacks e, and Σp − 1. The last two rows are the objective
    and the average. The last two columns are the constants, nudged against cycling and as they are.
    """

    def __init__(self, program: Program, basis: Basis, deadline: float) -> None:
        scores, averages, caps, chi, reach, self._noise = program
        self._n, self._m = n, m = scores.shape
        self._deadline, self._exact = deadline, scores.dtype == object
        number = decimals if self._exact else np.asarray
        self._cells = cells = number(np.zeros((m + 3, n + 3)))
        one, nudges = cells[0, 0] + 1, number(np.random.default_rng(0).uniform(10, 100, m))
        cells[:m, :n], cells[:m, n], cells[:m, -2] = scores.T, -one, self._noise * nudges
        cells[m, :n], cells[m, -2:] = one, -one
        cells[-2, :n], cells[-2, n], cells[-1, :n] = (1 - chi) * averages, chi, averages
        self._columns, self._rows = np.arange(n + 1), np.arange(n + 1, n + m + 2)
        self._flipped = np.zeros(n + m + 2, bool)
        below_zero = 4 * (reach + abs(averages) + np.maximum(-scores.min(1), 0))
        self._kinks = np.concatenate([below_zero, [0], chi * caps, [0]])
        self._walled = np.r_[np.ones(n + 1, bool), caps >= 1, True]
        """These are never led below 0, though they may start there."""
        self._ranges = np.concatenate([np.full(n + 1, one), 1 + abs(scores).max(0), [0]])
        self.is_regular = self._enter(basis)
        self._flip_rows(np.flatnonzero((cells[:-2, -2] < 0) & (self._rows != n)))

    def climb(self, tilt: Any = 0) -> int:
        """Maximise the objective plus `tilt` times the average. Gives the number of pivots."""
        most = 200 + 20 * min(self._n, self._m)
        for pivots in range(most):
            if time.monotonic() > self._deadline or not self._step(tilt):
                return pivots
        return most

    @property
    def basis(self) -> Basis:
        slacks = self._columns[self._is_slack(self._columns)] - self._n - 1
        return Basis(np.sort(self._rows[self._rows < self._n]), np.sort(slacks))

    @property
    def strategy(self) -> Shaped[np.ndarray, " n"]:
        return self._variables()[: self._n]

    @property
    def level(self) -> Any:
        """t, which is the worst outcome, or the best one in the tail."""
        return self._variables()[self._n]

    def weights(self, tilt: Any = 0) -> Shaped[np.ndarray, " m"]:
        """The dual solution: χ times the adversary's weights."""
        prices = np.where(self._flipped, self._kinks, 0)
        slopes = self._slopes() + tilt * self._cells[-1, :-2]
        prices[self._columns] = np.where(self._flipped[self._columns], slopes, -slopes)
        return prices[self._n + 1 : -1]

    def _slopes(self) -> np.ndarray:
        """The objective's row, less what the basic variables below 0 pay."""
        below = np.flatnonzero(self._flipped[self._rows])
        return self._cells[-2, :-2] - self._kinks[self._rows[below]] @ self._cells[below, :-2]

    def _variables(self) -> np.ndarray:
        values = np.zeros_like(self._kinks)
        values[self._rows] = self._cells[:-2, -1]
        return np.where(self._flipped, -values, values)

    def _is_slack(self, variables: np.ndarray) -> np.ndarray:
        return (variables > self._n) & (variables <= self._n + self._m)

    def _enter(self, basis: Basis) -> bool:
        """Large entries go first, so that they swamp no small ones. False if that fails."""
        rows, columns = np.r_[basis.conditions, self._m], np.r_[basis.decisions, self._n]
        while len(rows):
            sizes = abs(self._cells[rows][:, columns])
            i, j = np.unravel_index(sizes.argmax(), sizes.shape)
            if not sizes[i, j] > 0 or time.monotonic() > self._deadline:
                return False
            self._pivot(rows[i], columns[j])
            rows, columns = np.delete(rows, i), np.delete(columns, j)
        return True

    def _step(self, tilt: Any) -> bool:
        cells, variables = self._cells, self._columns
        kinks, ranges = self._kinks[variables], self._ranges[variables]
        # The gain from raising each variable (first row) and from lowering it (second).
        slopes, flipped = self._slopes(), self._flipped[variables]
        gains = np.stack([np.where(flipped, slopes - kinks, slopes), -slopes - kinks * ~flipped])
        gains = np.where(abs(gains) * ranges > self._noise, gains, 0)
        if tilt:
            rise = np.where(abs(cells[-1, :-2]) * ranges > self._noise, cells[-1, :-2], 0)
            gains = gains + tilt * np.stack([rise, -rise])
        walled = np.flatnonzero(self._walled[variables])
        gains[np.where(flipped[walled], 0, 1), walled] = 0
        gain = gains.max(0)
        rising = np.flatnonzero(gain > 0)
        if len(rising) == 0:
            return False
        if self._exact or 8 * len(rising) < len(gain):
            lengths = abs(cells[:-2, rising]).sum(0)
        else:
            lengths = np.sqrt(np.einsum("ij,ij->j", cells[:-2], cells[:-2])[rising])
        column = rising[(gain[rising] / (1 + lengths)).argmax()]  # The steepest edge.
        lowered = int(gains[:, column].argmax())
        if lowered:
            cells[:, column] *= -1
            self._flipped[variables[column]] ^= True
        return self._move(column, gain[column])

    def _move(self, column: int, gain: Any) -> bool:
        """Go along an edge, past every kink that leaves some gain."""
        rates = -self._cells[:-2, column]
        rows = np.flatnonzero((rates > 0) & (self._rows != self._n))
        rows = rows[np.argsort(self._cells[rows, -2] / rates[rows], kind="stable")]
        variables = self._rows[rows]
        spent = np.cumsum(self._kinks[variables] * rates[rows]) >= gain
        stops = np.flatnonzero(spent | (self._walled[variables] & ~self._flipped[variables]))
        if len(stops) == 0:
            return False
        self._flip_rows(rows[: stops[0]])
        self._pivot(rows[stops[0]], column)
        return True

    def _flip_rows(self, rows: Int[np.ndarray, " k"]) -> None:
        self._cells[rows] *= -1
        self._flipped[self._rows[rows]] ^= True

    def _pivot(self, row: int, column: int) -> None:
        cells = self._cells
        factors, entering = cells[:, column].copy(), -cells[row] / cells[row, column]
        entering[column] = 1 / cells[row, column]
        cells[:, column] *= 0
        if self._exact or cells.size < _LARGE:
            cells += np.outer(factors, entering)
        else:
            from scipy.linalg.blas import dger

            dger(1.0, entering, factors, a=cells.T, overwrite_a=True)
        cells[row] = entering
        self._rows[row], self._columns[column] = self._columns[column], self._rows[row]
