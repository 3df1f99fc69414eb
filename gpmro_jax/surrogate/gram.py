"""The kernel among the measured cells, and the way back from it to the kernel's parameters."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.surrogate.evidence import Grid
from gpmro_jax.surrogate.kernel import Kernel, Side
from gpmro_jax.surrogate.prior import shift_shape

Square = Float[np.ndarray, "s s"]


class Gram:
    def __init__(self, grid: Grid, cells: Int[np.ndarray, " s"]) -> None:
        rows, columns = np.divmod(cells, grid.shape[1])
        self._movers = grid.conditions[columns][:, grid.layout.condition_numbers]
        is_shifted = shift_shape(grid) != (0, 0)
        self._decisions = _Entries(grid.decisions, rows, *grid.layout[:2], not is_shifted)
        self._conditions = _Entries(grid.conditions, columns, *grid.layout[2:], True)
        self._same_cell = np.nonzero(cells[:, None] == cells)

    def __call__(self, kernel: Kernel) -> tuple[Square, Callable[[Square], np.ndarray]]:
        """K, and the map from a loss's gradient by K to its gradient by `build_kernel`'s input."""
        moves = self._movers @ kernel.shifts if kernel.shifts.size else 0.0
        kx, back_x = self._decisions(kernel.on_decisions, kernel.roughness, moves)
        kc, back_c = self._conditions(kernel.on_conditions, kernel.roughness, 0.0)
        gram = kernel.combine(kx, kc)
        gram[self._same_cell] += kernel.variances[3]

        def pull_back(by_gram: Square) -> np.ndarray:
            a, b, c, _ = kernel.variances
            with_x, with_c = by_gram * kx, by_gram * kc
            sums = with_x.sum(), with_c.sum(), np.vdot(with_x, kc), by_gram[self._same_cell].sum()
            rough_x, own_x, rates_x, by_moves = back_x(a * by_gram + c * with_c)
            rough_c, own_c, rates_c, _ = back_c(b * by_gram + c * with_x)
            by_shifts = self._movers.T @ by_moves if kernel.shifts.size else kernel.shifts
            shares = rough_x + rough_c, own_x, own_c
            return np.concatenate(
                [kernel.variances * sums, shares, rates_x, rates_c, by_shifts.ravel()]
            )

        return gram, pull_back


class _Entries:
    """One side of the kernel. With `merge` it is computed once per distinct entry."""

    def __init__(
        self,
        table: Float[np.ndarray, "p d"],
        places: Int[np.ndarray, " s"],
        numbers: tuple[int, ...],
        labels: tuple[int, ...],
        merge: bool,
    ) -> None:
        self._spread = None
        if merge:
            places, inverse = np.unique(places, return_inverse=True)
            self._spread = inverse, np.eye(len(places))[inverse]
        self._numbers, self._labels = table[places][:, numbers], table[places][:, labels]
        self._same = (places[:, None] == places).astype(float)
        differ = self._labels.T[:, :, None] != self._labels.T[:, None]
        self._differ = differ.reshape(len(labels), len(places) ** 2).astype(float)

    def __call__(
        self, side: Side, roughness: float, moves: np.ndarray | float
    ) -> tuple[Square, Callable[[Square], tuple[float, float, np.ndarray, np.ndarray]]]:
        numbers, own = self._numbers + moves, side.own_share
        parts = side.likeness((numbers, self._labels), (numbers, self._labels))
        alike = parts.blended(roughness)
        values = (1 - own) * alike + own * self._same

        def pull_back(by_values: Square) -> tuple[float, float, np.ndarray, np.ndarray]:
            if self._spread is not None:
                by_values = self._spread[1].T @ by_values @ self._spread[1]
            weighted = by_values * alike
            by_own = (np.vdot(by_values, self._same) - weighted.sum()) * own * (1 - own)
            rates = side.label_rates
            by_labels = -(1 - own) * (self._differ @ weighted.ravel()) * rates / (1 + rates)
            if not numbers.shape[1]:
                return 0.0, by_own, by_labels, numbers
            by_radial = (1 - own) * parts.by_labels * by_values
            by_rough = np.vdot(by_radial, parts.rough - parts.smooth) * roughness * (1 - roughness)
            by_squares = by_radial * (
                -1.5 * roughness * parts.decay - 0.5 * (1 - roughness) * parts.smooth
            )
            by_numbers = by_squares.sum(1)[:, None] * numbers - by_squares @ numbers
            by_numbers *= 4 * side.number_rates**2
            return by_rough, by_own, np.r_[(by_numbers * numbers).sum(0), by_labels], by_numbers

        if self._spread is not None:
            values = values.take(self._spread[0], 0).take(self._spread[0], 1)
        return values, pull_back
