"""GP-MRO over a box against GP-MRO over a grid of 10,000 decisions: true worst cases, by seed."""

from functools import partial

import jax
import numpy as np
from jaxtyping import Array
from scipy.stats import qmc

import gpmro_jax as gm
from experiments.common import markdown_table, mean_and_error, parser
from experiments.speed import engine_side
from experiments.speed.workloads import Workload
from gpmro_jax.engine.problems import hills_at, hills_model


def worst_cases(traces: gm.Trace, problem: gm.Problem) -> np.ndarray:
    decisions, probabilities = traces.mixture()
    return np.einsum("rk,rkm->rm", probabilities, problem.table(decisions)).min(1)


def on_g_poly(is_box: bool, n: int, m: int, rounds: int, seeds: int) -> np.ndarray:
    """The speed benchmark's workload in g_poly's own units, over all rounds and the later half."""
    workload = Workload("g_poly", n, m, rounds, seeds, box=is_box)
    algorithm, problem, *rest = engine_side.arguments(workload)
    traces = gm.run_many(engine_side.keys(workload), algorithm, problem, *rest)
    played = traces.decisions if is_box else problem.decisions[np.asarray(traces.decision_index)]
    later = np.asarray(problem.table(played[:, rounds // 2 :])).mean(1).min(1)
    return 100 * np.array([worst_cases(traces, problem), later])


def on_hills(dims: int, n: int, rounds: int, seeds: int) -> list[np.ndarray]:
    """Each seed has its own four hills, and its own Sobol grid."""
    results, model = [], hills_model(dims)
    rng = np.random.default_rng(dims)
    centres = rng.uniform(0.2, 0.8, (seeds, 1, dims)) + rng.uniform(-0.2, 0.2, (seeds, 4, dims))
    grids = np.stack([qmc.Sobol(dims, rng=rng).random_base2(n.bit_length())[:n] for _ in centres])

    def problem(is_box: bool, centres: Array, grid: Array) -> gm.Problem:
        return hills_at(centres, gm.Box(np.zeros(dims), 1.0) if is_box else grid)

    for is_box in True, False:
        problems = jax.vmap(partial(problem, is_box))(centres, grids)
        keys = jax.random.split(jax.random.key(0), seeds)
        results.append(
            worst_cases(gm.run_many(keys, gm.gp_mro(), problems, model, rounds), problems)
        )
    best_on_grid = [gm.solve(table).value for table in np.asarray(problems.table())]
    return [*results, np.array(best_on_grid)]


def row(name: str, box: np.ndarray, grid: np.ndarray, known: np.ndarray | None = None) -> list[str]:
    figures = [mean_and_error(values) for values in (box, grid, box - grid)]
    wins = f"{np.sum(box > grid)} of {len(box)}"
    return [name, *figures, wins, "" if known is None else f"{known.mean():.3f}"]


def experiment(n: int, m: int, rounds: int, seeds: int) -> str:
    box, grid = (on_g_poly(is_box, n, m, rounds, seeds) for is_box in (True, False))
    rows = [row("g_poly", box[0], grid[0]), row("g_poly, the later half", box[1], grid[1])]
    rows += [row(f"{d} dimensions", *on_hills(d, n, rounds, seeds)) for d in (6, 10)]
    header = ["Problem", "Box", "Grid", "Difference", "Box wins", "The grid's optimum"]
    return markdown_table(header, rows)


if __name__ == "__main__":
    small = parser(__doc__).parse_args().small
    with jax.enable_x64(True):
        print(experiment(*((100, 8, 12, 2) if small else (10_000, 100, 200, 16))))
