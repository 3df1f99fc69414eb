"""The GP prior over the reward."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int
from tinygp.kernels import Kernel

from gpmro_jax.errors import InputError
from gpmro_jax.gp.grid import Features, PointGrid
from gpmro_jax.gp.process import MOST_OBSERVATIONS as MOST_OBSERVATIONS
from gpmro_jax.gp.process import noise_floor
from gpmro_jax.gp.structure import with_split
from gpmro_jax.programs.numerics import Scalar, as_pytree, checked, non_negative

_DEFINITENESS_SAMPLE = 128


class Model(eqx.Module):
    """A GP prior.

    Args:
        kernel: Any tinygp kernel over the feature vector.
        noise_variance: λ, in the reward's units squared. It may differ from the true noise.
        mean: The constant prior mean, in the reward's units.
        features: `(x, theta) -> z`. By default `concatenate([x, theta])`.
    """

    kernel: Kernel
    noise_variance: Scalar
    mean: Scalar
    features: Features | None

    def __init__(
        self,
        kernel: Kernel,
        noise_variance: ArrayLike,
        mean: ArrayLike = 0.0,
        features: Features | None = None,
    ) -> None:
        if not isinstance(kernel, Kernel):
            raise InputError(
                f"kernel must be a tinygp kernel, like kernels.matern52(0.5), not {kernel!r:.60}."
            )
        if features is not None and not callable(features):
            raise InputError("features must be a function (x, theta) -> z.")
        self.kernel = kernel
        self.noise_variance = non_negative("noise_variance", noise_variance)
        self.mean = checked("mean", mean)
        self.features = None if features is None else as_pytree(features)

    def kernel_on(self, grid: PointGrid) -> Kernel:
        if self.features is not None:
            return self.kernel
        return with_split(self.kernel, grid.decisions.shape[1])

    def looks_definite(self, grid: PointGrid) -> Bool[Array, ""]:
        """Whether the kernel is positive semi-definite on a fixed sample of the grid.

        A short scale shows its faults only among neighbours, so the sample has some on each axis.
        """
        n, m = grid.shape
        cells = np.random.default_rng(0).choice(n * m, min(n * m, _DEFINITENESS_SAMPLE), False)
        rows, columns = _central(grid.decisions), _central(grid.conditions)
        points = jax.vmap(grid.point)(
            jnp.r_[(cells // m).astype(np.int32), rows, jnp.full_like(columns, rows[0])],
            jnp.r_[(cells % m).astype(np.int32), jnp.full_like(rows, columns[0]), columns],
        )
        gram = self.kernel_on(grid)(points, points).astype(points.dtype)
        slack = 10 * noise_floor(points.dtype) * jnp.abs(gram).max() + jnp.finfo(gram.dtype).tiny
        factor = jnp.linalg.cholesky(gram + slack * jnp.eye(len(points), dtype=gram.dtype))
        return jnp.isfinite(factor).all()


def _central(points: Float[Array, "p d"]) -> Int[Array, " k"]:
    distances = jnp.sum((points - points.mean(0)) ** 2, 1).astype(jnp.float32)
    return jax.lax.top_k(-distances, min(len(points), _DEFINITENESS_SAMPLE))[1]
