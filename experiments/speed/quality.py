"""Time beside quality: what each way to play the large problem gives, and how long it takes."""

import time
from dataclasses import replace

import jax
import numpy as np

import gpmro_jax as gm
from experiments.box import worst_cases
from experiments.common import markdown_table, mean_and_error, parser
from experiments.speed import engine_side, numpy_peer
from experiments.speed.workloads import BETA, Workload

WAYS = {
    "Grid, `burn_in=0.5`": (gm.gp_mro(BETA, burn_in=0.5), None),
    "Box, `burn_in=0.5`": (gm.gp_mro(BETA, burn_in=0.5), {}),
    "The same, `pool=512`": (gm.gp_mro(BETA, burn_in=0.5), {"pool": 512}),
    "The same, `steps=1`": (gm.gp_mro(BETA, burn_in=0.5), {"steps": 1}),
    'Box, `report="game"`': (gm.gp_mro(BETA, report="game"), {}),
    "Box, `equilibrium`": (gm.equilibrium(), {}),
}


def played(workload: Workload, algorithm: object, box: dict | None) -> tuple[np.ndarray, list]:
    """Each seed's true worst case in g_poly's own units, and its time."""
    _, problem, *rest = engine_side.arguments(workload)
    if box is not None:
        searched = gm.Box(problem.decisions.min(0), problem.decisions.max(0), **box)
        parts = problem.conditions, problem.objective, problem.noise_std, problem.bounds
        problem = gm.Problem(searched, *parts)
    values, seconds = [], []
    for key in engine_side.keys(workload):
        start, trace = time.perf_counter(), gm.run(key, algorithm, problem, *rest)
        seconds.append(time.perf_counter() - start)
        values.append(worst_cases(jax.tree.map(lambda part: part[None], trace), problem)[0])
    return 100 * np.array(values), seconds


def experiment(workload: Workload) -> str:
    """NumPy makes the grid's picks, so its answer is that of the first row."""
    one = replace(workload, runs=1)
    noises, start = engine_side.noises(one), time.perf_counter()
    numpy_peer.play(one, noises)
    peer, rows = time.perf_counter() - start, []
    for name, way in WAYS.items():
        values, (first, *later) = played(workload, *way)
        times = (f"{own:.2f} ({peer / own:.1f}×)" for own in (first, np.median(later)))
        rows.append([name, mean_and_error(values, 1), *times])
    optimum = 100 * gm.solve(engine_side.arguments(workload)[1].table()).value
    table = markdown_table(["Way", "Worst case", "First call (s)", "Later calls (s)"], rows)
    return f"{table}\n\nNumPy took {peer:.1f} s. The grid's optimum is {optimum:.1f}."


if __name__ == "__main__":
    sizes = (100, 8, 12, 2) if parser(__doc__).parse_args().small else (10_000, 100, 200, 6)
    with jax.enable_x64(True):
        print(experiment(Workload("g_poly", *sizes)))
