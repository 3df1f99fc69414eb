"""The paper's first experiment: functions drawn from a GP with kernel k_Lin · k_SE."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray
from matplotlib.figure import Figure
from tinygp.kernels import Kernel

import gpmro_jax as gm
from experiments.common import mean_and_error, parser, save
from experiments.comparison import COLOURS, GAME, METHODS, Curve, draw_performance, final_table
from gpmro_jax.algorithms.base import Algorithm
from gpmro_jax.plots.style import tidy

LENGTH_SCALE = 0.5


def sample_functions(key: PRNGKeyArray, kernel: Kernel, points: Array, count: int) -> Array:
    """By eigenvectors, since close points make the kernel matrix too singular for Cholesky."""
    variances, directions = jnp.linalg.eigh(kernel(points, points))
    rounding = len(points) * jnp.finfo(variances.dtype).eps * variances.max()
    scores = jax.random.normal(key, (count, len(points)), variances.dtype)
    return (scores * jnp.sqrt(jnp.where(variances > rounding, variances, 0))) @ directions.T


def experiment(n: int, m: int, rounds: int, draws: int, out: Path) -> dict[str, Curve]:
    xs, thetas = jnp.linspace(-1, 1, n), jnp.linspace(-1, 1, m)
    points = jnp.stack(jnp.meshgrid(xs, thetas, indexing="ij"), -1).reshape(-1, 2)
    kernel = gm.kernels.linear() * gm.kernels.squared_exponential(LENGTH_SCALE)
    table_key, run_key = jax.random.split(jax.random.key(0))
    tables = sample_functions(table_key, kernel, points, draws).reshape(draws, n, m)

    @jax.jit
    def play_all(algorithm: Algorithm) -> gm.Trace:
        def play(draw: tuple[PRNGKeyArray, Array]) -> gm.Trace:
            key, table = draw

            def objective(x: Array, theta: Array) -> Array:
                return table[jnp.abs(xs - x).argmin(), jnp.abs(thetas - theta).argmin()]

            bounds = table.min(), table.max()
            problem = gm.Problem(xs[:, None], thetas[:, None], objective, 1.0, bounds)
            return gm.run(key, algorithm, problem, gm.Model(kernel, noise_variance=1.0), rounds)

        return jax.lax.map(play, (jax.random.split(run_key, draws), tables), batch_size=4)

    methods = METHODS | {GAME: gm.gp_mro(beta=2.0, report="game")}
    traces = {name: play_all(algorithm).check() for name, algorithm in methods.items()}
    curves = {
        name: Curve(np.arange(1, rounds + 1), np.asarray(trace.worst_cases(tables)))
        for name, trace in traces.items()
    }
    mixed, pure = np.array([[s.mixed_optimum, s.pure_optimum] for s in map(gm.solve, tables)]).T

    figure = Figure(figsize=(13, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    shown = int(np.argsort(mixed - pure)[int(0.9 * draws)])
    figure.colorbar(left.pcolormesh(xs, thetas, tables[shown].T, cmap="Greys"), label="f")
    shares = left.twinx()
    for name, width in ("StableOpt", 0.012), ("GP-MRO", 0.025):
        shares.bar(xs, traces[name].strategy[shown], width, color=COLOURS[name], label=name)
    shares.set(ylim=(0, 1.02), ylabel="probability")
    shares.legend(loc="upper center", ncols=2)
    tidy(left, "One draw, and the returned strategies", "decision x", "condition θ")
    draw_performance(right, curves, mixed.mean(), pure.mean())
    save(figure, out, "gp-sample")

    print(final_table(curves, mixed.mean(), pure.mean()))
    lead = curves["GP-MRO"].worst_cases[:, -1] - curves["StableOpt"].worst_cases[:, -1]
    print(f"GP-MRO less StableOpt, draw by draw: {mean_and_error(lead)}")
    at_ends = np.asarray(traces["GP-MRO"].strategy)[:, [0, -1]].sum(1)
    print(f"GP-MRO puts most of its mass on x = ±1 in {np.mean(at_ends > 0.5):.0%} of the draws.")
    return curves


if __name__ == "__main__":
    flags = parser(__doc__).parse_args()
    with jax.enable_x64(True):
        experiment(*((20, 6, 10, 8) if flags.small else (100, 30, 40, 200)), flags.out)
