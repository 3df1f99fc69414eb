"""The GP prior over the reward."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool
from tinygp.kernels import Kernel

from gpmro_jax.arrays import Scalar, checked, non_negative
from gpmro_jax.errors import InputError
from gpmro_jax.gp.grid import Features, Grid
from gpmro_jax.gp.process import noise_floor
from gpmro_jax.gp.structure import with_split

MOST_OBSERVATIONS = 10_000
_DEFINITENESS_SAMPLE = 256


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
        self.kernel = kernel
        self.noise_variance = non_negative("noise_variance", noise_variance)
        self.mean = checked("mean", mean)
        self.features = features

    def kernel_on(self, grid: Grid) -> Kernel:
        if self.features is not None:
            return self.kernel
        return with_split(self.kernel, grid.decisions.shape[1])

    def looks_definite(self, grid: Grid) -> Bool[Array, ""]:
        """Whether the kernel is positive semi-definite on a fixed sample of the grid."""
        n, m = grid.shape
        cells = np.random.default_rng(0).choice(n * m, min(n * m, _DEFINITENESS_SAMPLE), False)
        points = jax.vmap(grid.point)(jnp.asarray(cells // m), jnp.asarray(cells % m))
        gram = self.kernel_on(grid)(points, points).astype(points.dtype)
        slack = 10 * noise_floor(points.dtype) * jnp.abs(gram).max() + jnp.finfo(gram.dtype).tiny
        factor = jnp.linalg.cholesky(gram + slack * jnp.eye(len(cells), dtype=gram.dtype))
        return jnp.isfinite(factor).all()
