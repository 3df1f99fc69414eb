"""Kernels on feature vectors. All are tinygp kernels: add and multiply them with `+` and `*`.

tinygp's own Matérn kernels default to the L1 distance, which is not positive definite in two or
more dimensions. Those here use the Euclidean distance and take one scale per dimension.
"""

import math
from collections.abc import Callable, Sequence

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float
from tinygp.kernels import DotProduct, Kernel
from tinygp.kernels.quasisep import Quasisep
from tinygp.transforms import Subspace

from gpmro_jax.errors import InputError
from gpmro_jax.programs.numerics import Scalar, as_pytree, checked, positive

__all__ = [
    "categorical",
    "linear",
    "matern12",
    "matern32",
    "matern52",
    "on_columns",
    "on_features",
    "separable",
    "squared_exponential",
]

Point = Float[Array, " d"]
Scales = ArrayLike | Sequence[float]
_MOST_UNROLLED_DIMENSIONS = 16


def radial_profile(smoothness: float, squared_distance: Float[Array, "..."]) -> Float[Array, "..."]:
    """The Matérn correlation for ν = 1/2, 3/2, 5/2 or ∞ (the squared exponential)."""
    if smoothness == math.inf:
        return jnp.exp(-0.5 * squared_distance)
    # The tiny term keeps the gradient of the square root finite where two points coincide.
    tiny = float(jnp.finfo(squared_distance.dtype).eps) ** 2
    r = jnp.sqrt(2 * smoothness * squared_distance + tiny)
    polynomials: dict[float, ArrayLike] = {0.5: 1.0, 1.5: 1 + r, 2.5: 1 + r + r * r / 3}
    return jnp.exp(-r) * polynomials[smoothness]


def _sum_over_dimensions(term: Callable[..., Array], a: Point, b: Point, scale: Array) -> Scalar:
    if jnp.shape(scale) not in ((), (1,), a.shape):
        raise InputError(
            f"The kernel has {len(scale)} scales, but its input has {len(a)} columns. "
            "Give one scale, or one per column."
        )
    rate = jnp.broadcast_to(1 / scale, a.shape)
    if len(a) > _MOST_UNROLLED_DIMENSIONS:
        return term(a, b, rate).sum()
    # Written out, the sum vectorises over the grid; a reduction over a short axis does not.
    return sum((term(a[i], b[i], rate[i]) for i in range(len(a))), jnp.zeros((), a.dtype))


class Radial(Kernel):
    scale: Float[Array, "..."]
    smoothness: float = eqx.field(static=True)

    def evaluate(self, a: Point, b: Point) -> Scalar:
        squared_distance = _sum_over_dimensions(
            lambda u, v, rate: ((u - v) * rate) ** 2,
            jnp.atleast_1d(a),
            jnp.atleast_1d(b),
            self.scale,
        )
        return radial_profile(self.smoothness, squared_distance)


class Categorical(Kernel):
    scale: Float[Array, "..."]

    def evaluate(self, a: Point, b: Point) -> Scalar:
        distance = _sum_over_dimensions(
            lambda u, v, rate: jnp.where(u == v, 0, rate),
            jnp.atleast_1d(a),
            jnp.atleast_1d(b),
            self.scale,
        )
        return jnp.exp(-distance)


class OnColumns(Kernel):
    kernel: Kernel
    columns: tuple[int, ...] = eqx.field(static=True)

    def evaluate(self, a: Point, b: Point) -> Scalar:
        if not all(-len(a) <= column < len(a) for column in self.columns):
            raise InputError(
                f"The kernel reads columns {list(self.columns)}, but its input has {len(a)}. "
                "Columns count from 0."
            )
        a, b = (jnp.stack([point[column] for column in self.columns]) for point in (a, b))
        return self.kernel.evaluate(a, b)


class OnFeatures(Kernel):
    kernel: Kernel
    feature_map: Callable[[Point], Array]

    def evaluate(self, a: Point, b: Point) -> Scalar:
        return self.kernel.evaluate(self.feature_map(a), self.feature_map(b))


class Separable(Kernel):
    decision_kernel: Kernel
    condition_kernel: Kernel
    # How many leading columns belong to the decision. The engine fills it in.
    split: int | None = eqx.field(static=True, default=None)

    def evaluate(self, a: Point, b: Point) -> Scalar:
        if self.split is None:
            raise InputError(
                "A separable kernel works on decisions and conditions themselves. Use it with no "
                "`features` or transform around it, or multiply two `on_columns` kernels."
            )
        on_decisions = self.decision_kernel.evaluate(a[: self.split], b[: self.split])
        return on_decisions * self.condition_kernel.evaluate(a[self.split :], b[self.split :])


def _radial(scale: Scales, smoothness: float) -> Kernel:
    return Radial(positive("scale", scale, ndim=(0, 1)), smoothness)


def _on_vectors(kernel: Kernel) -> Kernel:
    """tinygp's quasiseparable kernels take a number, where all others take a vector."""
    return Subspace(0, kernel) if isinstance(kernel, Quasisep) else kernel


def linear() -> Kernel:
    """k(a, b) = aᵀb."""
    return DotProduct()


def squared_exponential(scale: Scales = 1.0) -> Kernel:
    """k(a, b) = exp(−r²/2), with r = ‖(a − b) / scale‖."""
    return _radial(scale, math.inf)


def matern12(scale: Scales = 1.0) -> Kernel:
    """k(a, b) = exp(−r), with r = ‖(a − b) / scale‖."""
    return _radial(scale, 0.5)


def matern32(scale: Scales = 1.0) -> Kernel:
    """k(a, b) = (1 + √3 r) exp(−√3 r), with r = ‖(a − b) / scale‖."""
    return _radial(scale, 1.5)


def matern52(scale: Scales = 1.0) -> Kernel:
    """k(a, b) = (1 + √5 r + 5r²/3) exp(−√5 r), with r = ‖(a − b) / scale‖."""
    return _radial(scale, 2.5)


def categorical(scale: Scales = 1.0) -> Kernel:
    """k(a, b) = exp(−Σᵢ [aᵢ ≠ bᵢ] / scaleᵢ), for columns of level codes."""
    return Categorical(positive("scale", scale, ndim=(0, 1)))


def on_columns(kernel: Kernel, columns: int | Sequence[int]) -> Kernel:
    """`kernel` on the chosen columns of its input."""
    chosen = checked("columns", columns, "whole numbers", lambda c: c % 1 == 0, ndim=(0, 1))
    return OnColumns(_on_vectors(kernel), tuple(int(column) for column in chosen.ravel()))


def on_features(kernel: Kernel, feature_map: Callable[[Point], Array]) -> Kernel:
    """k(a, b) = kernel(feature_map(a), feature_map(b))."""
    return OnFeatures(kernel, as_pytree(feature_map))


def separable(decision_kernel: Kernel, condition_kernel: Kernel) -> Kernel:
    """k((x, θ), (x′, θ′)) = k₁(x, x′) · k₂(θ, θ′). The engine has a fast path for it."""
    return Separable(_on_vectors(decision_kernel), _on_vectors(condition_kernel))
