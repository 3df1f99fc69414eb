"""One kernel for any mix of numeric and categorical columns."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float
from tinygp.kernels import Kernel

from gpmro_jax.arrays import Scalar
from gpmro_jax.gp.kernels import Point, radial_profile


class Layout(NamedTuple):
    """Which columns of concatenate([x, θ]) hold what."""

    decision_numbers: tuple[int, ...]
    decision_labels: tuple[int, ...]
    condition_numbers: tuple[int, ...]
    condition_labels: tuple[int, ...]

    @property
    def width(self) -> int:
        return sum(map(len, self))

    @property
    def shift_shape(self) -> tuple[int, int]:
        """With many columns there would be more shifts than a small budget can fit."""
        shape = len(self.decision_numbers), len(self.condition_numbers)
        return shape if 0 < shape[0] * shape[1] <= 16 else (0, 0)


class EffectsKernel(Kernel):
    """k = 1 + a·kₓ + b·k_θ + c·kₓ·k_θ: a level, two main effects and their interaction.

    kₓ and k_θ each multiply a radial kernel on the numbers by a categorical one on the labels,
    and leave a share to the entry's own identity, for numbers that are really names. Numeric
    conditions may shift the numeric decisions, as a perturbation x − θ does.
    """

    variances: Float[Array, " 3"]
    rates: Float[Array, " d"]
    own_shares: Float[Array, " 2"]
    roughness: Scalar
    shifts: Float[Array, "decision_numbers condition_numbers"]
    layout: Layout = eqx.field(static=True)

    def evaluate(self, a: Point, b: Point) -> Scalar:
        return self.at_gaps([a[i] - b[i] for i in range(len(a))])

    def at_gaps(self, gaps: list[Float[Array, "*pairs"]]) -> Float[Array, "*pairs"]:
        """The kernel between points that differ by gaps[i] in column i."""
        layout, shifted = self.layout, list(gaps)
        if self.shifts.size:
            for row, i in enumerate(layout.decision_numbers):
                for column, j in enumerate(layout.condition_numbers):
                    shifted[i] = shifted[i] + self.shifts[row, column] * gaps[j]
        on_decisions = self._side(0, gaps, shifted, *layout[:2])
        on_conditions = self._side(1, gaps, gaps, *layout[2:])
        decision, condition, interaction = self.variances
        return (
            1 + on_decisions * (decision + interaction * on_conditions) + condition * on_conditions
        )

    def _side(
        self,
        side: int,
        gaps: list[Scalar],
        shifted: list[Scalar],
        numbers: tuple[int, ...],
        labels: tuple[int, ...],
    ) -> Scalar:
        similarity, same = jnp.ones(()), jnp.ones((), bool)
        if numbers:
            distance = sum(((shifted[i] * self.rates[i]) ** 2 for i in numbers), jnp.zeros(()))
            rough, smooth = radial_profile(1.5, distance), radial_profile(jnp.inf, distance)
            similarity = smooth + self.roughness * (rough - smooth)
        for i in labels:
            similarity *= jnp.where(gaps[i] == 0, 1, 1 / (1 + self.rates[i]))
        for i in numbers + labels:
            same &= gaps[i] == 0
        return similarity + self.own_shares[side] * (same - similarity)
