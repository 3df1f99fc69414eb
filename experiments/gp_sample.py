"""The paper's first experiment: functions drawn from a GP with kernel k_Lin · k_SE."""

from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray
from tinygp.kernels import Kernel

import gpmro_jax as gm
from experiments.common import parser
from experiments.comparison import BURN_INS, GAME, Curve, methods, worst_cases
from experiments.gp_sample_map import Results, draw, summary
from gpmro_jax.algorithms.base import Algorithm
from gpmro_jax.engine import problems
from gpmro_jax.programs.compiling import quick_jit


def sample_functions(key: PRNGKeyArray, kernel: Kernel, points: Array, count: int) -> Array:
    """By eigenvectors, since close points make the kernel matrix too singular for Cholesky."""
    variances, directions = jnp.linalg.eigh(kernel(points, points))
    rounding = len(points) * jnp.finfo(variances.dtype).eps * variances.max()
    scores = jax.random.normal(key, (count, len(points)), variances.dtype)
    return (scores * jnp.sqrt(jnp.where(variances > rounding, variances, 0))) @ directions.T


class Draws(NamedTuple):
    tables: Array
    keys: PRNGKeyArray

    @classmethod
    def of(cls, n: int, m: int, count: int) -> "Draws":
        xs, thetas = jnp.linspace(-1, 1, n), jnp.linspace(-1, 1, m)
        points = jnp.stack(jnp.meshgrid(xs, thetas, indexing="ij"), -1).reshape(-1, 2)
        table_key, run_key = jax.random.split(jax.random.key(0))
        kernel = problems.sample_model().kernel
        tables = sample_functions(table_key, kernel, points, count).reshape(count, n, m)
        return cls(tables, jax.random.split(run_key, count))


@quick_jit
def play_all(algorithm: Algorithm, draws: Draws, rounds: int) -> gm.Trace:
    def play(draw: tuple[PRNGKeyArray, Array]) -> gm.Trace:
        key, table = draw
        return gm.run(key, algorithm, *problems.sampled(table), rounds)

    return jax.lax.map(play, (draws.keys, draws.tables))


def measure(n: int, m: int, horizons: list[int], count: int) -> Results:
    """All methods at the first horizon, and the two rivals at each, since η depends on T."""
    draws, rules = Draws.of(n, m, count), methods() | {GAME: gm.gp_mro(2.0, report="game")}
    tables = np.asarray(draws.tables)
    traces = {name: play_all(rule, draws, horizons[0]).check() for name, rule in rules.items()}
    curves = {name: worst_cases(trace, tables) for name, trace in traces.items()}
    # StableOpt does not know T, so its longest run holds the shorter ones.
    rival = worst_cases(play_all(rules["StableOpt"], draws, horizons[-1]).check(), tables)
    leads = {}
    for rounds in horizons:
        trace = play_all(rules["GP-MRO"], draws, rounds).check()
        for report in BURN_INS:
            leads[report, rounds] = worst_cases(trace, tables, report)[:, -1] - rival[:, rounds - 1]
    mixed, pure = np.array([[s.mixed_optimum, s.pure_optimum] for s in map(gm.solve, tables)]).T
    strategies = {name: np.asarray(traces[name].strategy) for name in ("StableOpt", "GP-MRO")}
    shortfalls = {rounds: pure - rival[:, rounds - 1] for rounds in horizons}
    return Results(tables, mixed, pure, curves, strategies, leads, shortfalls)


def experiment(
    n: int, m: int, rounds: int, draws: int, out: Path, doublings: int = 0
) -> dict[str, Curve]:
    results = measure(n, m, [rounds * 2**k for k in range(doublings + 1)], draws)
    draw(results, out)
    print(summary(results))
    return results.by_round()


if __name__ == "__main__":
    flags = parser(__doc__).parse_args()
    with jax.enable_x64(True):
        sizes = (20, 6, 10, 8) if flags.small else (100, 30, 40, 400)
        experiment(*sizes, flags.out, doublings=1 if flags.small else 3)
