"""The library's side of a workload."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

import gpmro_jax as gm
from experiments.speed.workloads import BETA, Workload


def configure(devices: int) -> None:
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", devices)


def keys(workload: Workload) -> jax.Array:
    return jax.random.split(jax.random.key(0), workload.runs)


def noises(workload: Workload) -> np.ndarray:
    """The observation noise that the engine draws, for the peers to use as well."""

    def draw(key: jax.Array) -> jax.Array:
        return jax.random.normal(jax.random.split(key)[1], (workload.rounds,), workload.dtype)

    return workload.noise_std * np.asarray(jax.vmap(draw)(keys(workload)))


def arguments(workload: Workload) -> tuple:
    """Those of `run`, after the key."""
    decisions, conditions = (points.astype(workload.dtype) for points in workload.sets())

    def objective(x: jax.Array, theta: jax.Array) -> jax.Array:
        return workload.reward(x, theta, jnp)

    searched = gm.Box(decisions.min(0), decisions.max(0)) if workload.box else decisions
    problem = gm.Problem(searched, conditions, objective, workload.noise_std, workload.bounds)
    kernel = gm.kernels.matern52(workload.scale)
    kernel = gm.kernels.separable(kernel, kernel) if workload.separable else kernel
    return gm.gp_mro(BETA), problem, gm.Model(kernel, workload.noise_std**2), workload.rounds


def player(workload: Workload) -> Callable[[], np.ndarray]:
    """A function that plays the workload as a user would, and returns the picks."""
    options = {} if workload.cache_mb is None else {"cache_mb": workload.cache_mb}
    seeds, given = keys(workload), arguments(workload)

    def play() -> np.ndarray:
        if workload.runs == 1:
            trace = gm.run(seeds[0], *given, **options)
        else:
            trace = gm.run_many(seeds, *given, **options)
        picks = np.stack([trace.decision_index, trace.condition_index], -1)
        return picks.reshape(workload.runs, workload.rounds, 2)

    return play
