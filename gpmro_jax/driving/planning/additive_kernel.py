"""The paper's additive Matérn kernel, and its exact posterior at a constant cost per cell.

Between two neighbouring observed values of z₃ ("knots"), a Matérn 5/2 function of the distance
to any knot is a combination of six functions: (1, d, d²)·exp(−d) in the distance d to the knot
below, and the same for the knot above. So is any weighted sum over the observations, and a cell
needs the coefficients of its own interval instead of a pass over all observations.
"""

import math
from collections.abc import Callable
from functools import reduce
from operator import add
from typing import NamedTuple, Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from tinygp.kernels import Kernel

from gpmro_jax.gp.kernels import radial_profile
from gpmro_jax.gp.process import GaussianProcess
from gpmro_jax.programs.numerics import Scalar

Cells = Float[Array, "m n"]
Moments = Callable[[Cells], tuple[Cells, Cells]]
"""From the clearances of a scenario to the mean and the variance of its cells."""
_ROOT_STARTS = (8, 14, 19, 23, 26, 28)
"""Where each row of R begins in `Intervals.table`."""


class AdditiveMatern(Kernel):
    """k(z, z′) = Σᵢ amplitudeᵢ² · Matérn₅⸝₂(|zᵢ − z′ᵢ| / scaleᵢ)."""

    amplitudes: Float[Array, " 3"]
    scales: Float[Array, " 3"]

    def term(self, axis: int, a: Array, b: Array) -> Array:
        return self.amplitudes[axis] ** 2 * radial_profile(2.5, ((a - b) / self.scales[axis]) ** 2)

    def evaluate(self, a: Float[Array, " 3"], b: Float[Array, " 3"]) -> Scalar:
        return self.term(0, a[0], b[0]) + self.term(1, a[1], b[1]) + self.term(2, a[2], b[2])


class Intervals(NamedTuple):
    """What depends on the observations alone. Interval i lies between knots i − 1 and i."""

    order: Int[Array, " t"]
    knots: Float[Array, " t"]
    """In increasing order, and in the unit in which the kernel decays as exp(−d)."""
    table: Float[Array, "intervals 29"]
    """Its two knots, the 6 coefficients of the mean, and a triangle R with ‖R·basis‖ = ‖W k₃‖."""

    @classmethod
    def of(cls, process: GaussianProcess) -> Self:
        kernel, order = cast(AdditiveMatern, process.kernel), jnp.argsort(process.points[:, 2])
        knots = process.points[order, 2] * _rate(kernel)
        whitened = _coefficients(kernel, knots, process.inverse_factor.T[order])
        # The 6 × 6 Gram matrix would do in exact arithmetic, but it loses half of the digits.
        root = jnp.linalg.qr(whitened.swapaxes(1, 2), mode="r")
        ends = jnp.pad(knots, 1, "edge")
        mean, triangle = whitened @ process.innovations, root[:, *np.triu_indices(6)]
        return cls(order, knots, jnp.column_stack([ends[:-1], ends[1:], mean, triangle]))

    def moments(
        self, process: GaussianProcess, progress: Float[Array, " n"], excursion: Float[Array, " n"]
    ) -> Moments:
        """Do once the work that all scenarios with these z₁ and z₂ share.

        With u = W(k₁ + k₂), σ² = k(z, z) − ‖u‖² − 2 (Wᵀu)·k₃ − ‖W k₃‖².
        """
        kernel, seen = cast(AdditiveMatern, process.kernel), process.points
        own = kernel.term(0, seen[:, :1], progress) + kernel.term(1, seen[:, 1:2], excursion)
        u = process.inverse_factor @ own
        own_mean = process.prior_mean + process.innovations @ u
        own_variance = jnp.sum(kernel.amplitudes**2) - jnp.sum(u * u, axis=0)
        cross = _coefficients(kernel, self.knots, (process.inverse_factor.T @ u)[self.order])
        n, cross = len(progress), cross.swapaxes(1, 2).reshape(-1, 6)

        def of_clearances(clearance: Cells) -> tuple[Cells, Cells]:
            position = clearance * _rate(kernel)
            interval = _count_below(self.knots, position)
            # Whole rows gather fastest, and the barriers keep XLA from repeating work per use.
            rows = _take(self.table, interval)
            basis = []
            for side in 0, 1:
                d = jnp.abs(position - rows[..., side])
                d, decay = jax.lax.optimization_barrier((d, jnp.exp(-d)))
                basis += [decay, d * decay, d * d * decay]

            def combine(table: Array, start: int, functions: list[Array]) -> Array:
                return reduce(add, (table[..., start + i] * f for i, f in enumerate(functions)))

            explained = sum(combine(rows, _ROOT_STARTS[i], basis[i:]) ** 2 for i in range(6))
            mixed = combine(_take(cross, interval * n + jnp.arange(n, dtype=jnp.int32)), 0, basis)
            return own_mean + combine(rows, 2, basis), own_variance - 2 * mixed - explained

        return of_clearances


def _take(table: Array, rows: Int[Array, "..."]) -> Array:
    return table.at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _count_below(knots: Float[Array, " t"], values: Cells) -> Int[Array, "m n"]:
    """A binary search. On a CPU it takes a fraction of the time of `jnp.searchsorted`."""
    depth = len(knots).bit_length()
    padded = jnp.pad(knots, (1, 2**depth - len(knots)), constant_values=jnp.inf)

    def halve(level: Array, count: Array) -> Array:
        further = count + (2 ** (depth - 1) >> level).astype(jnp.int32)
        return jnp.where(_take(padded, further) < values, further, count)

    return jax.lax.fori_loop(0, depth, halve, jnp.zeros(values.shape, jnp.int32))


def _rate(kernel: AdditiveMatern) -> Scalar:
    return math.sqrt(5) / kernel.scales[2]


def _coefficients(
    kernel: AdditiveMatern, knots: Float[Array, " t"], weights: Float[Array, "t p"]
) -> Float[Array, "intervals 6 p"]:
    """Σⱼ weights[j]·k₃(·, knot j) in each interval's basis, by one sweep up and one down."""
    profile = kernel.amplitudes[2] ** 2 * jnp.array([[1], [1], [1 / 3]])

    def pass_knot(sums: Array, knot: tuple[Array, Array]) -> tuple[Array, Array]:
        (constant, linear, square), (h, weight) = sums, knot
        moved = jnp.stack([constant + h * (linear + h * square), linear + 2 * h * square, square])
        sums = jnp.exp(-h) * moved + profile * weight
        return sums, sums

    none, spacing = jnp.zeros((1, 3, weights.shape[1])), jnp.diff(knots)
    below = jax.lax.scan(pass_knot, none[0], (jnp.pad(spacing, (1, 0)), weights))[1]
    above = jax.lax.scan(pass_knot, none[0], (jnp.pad(spacing, (0, 1)), weights), reverse=True)[1]
    return jnp.concatenate([jnp.concatenate([none, below]), jnp.concatenate([above, none])], 1)
