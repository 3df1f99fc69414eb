"""Random small problems, in the package's form and in the reference's.

The shapes are fixed, so that Hypothesis varies values without recompiling.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from hypothesis import strategies as st

import gpmro_jax as gm
from gpmro_jax.engine.paths import Path
from gpmro_jax.gp.lazy import Tiling
from tests.reference import gp as reference

N, M, ROUNDS = 11, 4, 18
seeds = st.integers(0, 2**31 - 1)

PATHS = {
    "stored": ("joint", Path(24, 24)),
    "partly-stored": ("joint", Path(24, 8)),
    "shared-gram": ("joint", Path(24, 24, shared_gram=True)),
    "accelerator": ("joint", Path(24, 24, on_cpu=False)),
    "separable": ("separable", Path(24, 24)),
    "additive": ("additive", Path(24, 24)),
    "lazy-stored": ("joint", Path(32, 16, Tiling(2, 2, 2))),
    "lazy-unstored": ("joint", Path(32, 0, Tiling(3, 1, 1))),
    "lazy-separable": ("separable", Path(32, 32, Tiling(1, 3, 3))),
}


class Case(NamedTuple):
    problem: gm.Problem
    model: gm.Model
    table: np.ndarray
    gram: np.ndarray
    rng: np.random.Generator

    def moments(self, decisions, conditions, rewards):
        cells = np.asarray(decisions, int) * M + np.asarray(conditions, int)
        noise, mean = self.model.noise_variance, self.model.mean
        moments = reference.posterior(self.gram, noise, mean, cells, np.asarray(rewards))
        return [moment.reshape(N, M) for moment in moments]


def look_up(decisions, conditions, table, x, theta):
    row = jnp.argmin(jnp.abs(decisions - x).sum(1))
    return table[row, jnp.argmin(jnp.abs(conditions - theta).sum(1))]


def make_case(seed, structure="joint"):
    rng = np.random.default_rng(seed)
    decisions, conditions = rng.random((N, 2)), rng.random((M, 1))
    scales, amplitude = rng.uniform(0.2, 1.5, 3), rng.uniform(0.3, 3)
    z = reference.joint_points(decisions, conditions)
    if structure == "joint":
        kernel, gram = gm.kernels.matern52(scales), reference.radial("matern52", scales, z, z)
    else:
        left, right = gm.kernels.matern32(scales[:2]), gm.kernels.squared_exponential(scales[2])
        on_x = reference.radial("matern32", scales[:2], z[:, :2], z[:, :2])
        on_theta = reference.radial("squared_exponential", scales[2], z[:, 2:], z[:, 2:])
        kernel, gram = gm.kernels.separable(left, right), on_x * on_theta
        if structure == "additive":
            kernel = kernel + gm.kernels.on_columns(left, [0, 1]) + gm.kernels.on_columns(right, 2)
            gram = gram + on_x + on_theta
    gram, mean = amplitude * gram, rng.normal()
    factor = np.linalg.cholesky(gram + 1e-8 * np.eye(N * M))
    table = mean + (factor @ rng.normal(size=N * M)).reshape(N, M)
    bounds = table.min() - rng.random(), table.max() + rng.random()
    objective = jax.tree_util.Partial(look_up, decisions, conditions, table)
    problem = gm.Problem(decisions, conditions, objective, rng.uniform(0, 0.3), bounds)
    model = gm.Model(float(amplitude) * kernel, 10 ** rng.uniform(-4, 0), mean)
    return Case(problem, model, table, gram, rng)
