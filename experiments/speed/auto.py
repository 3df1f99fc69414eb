"""The default method inside the scan against `optimize`, on the real tables: answers and times.

Both sides run in this process, one after the other. `run_many` gets one device per core, and is
timed on a second call with other keys, so that compiling is counted apart.
"""

import sys
import time

import jax
import jax.numpy as jnp
import numpy as np

import gpmro_jax as gm
from experiments.benchmark.families import real_table
from experiments.common import markdown_table, mean_and_error, parser, usable_cores
from experiments.efficiency.families import DATA

BUDGETS = {"amidation": 150, "deoxyf": 100, "nib-etoh": 100}


def look_up(table: jax.Array, codes: jax.Array, x: jax.Array, theta: jax.Array) -> jax.Array:
    return table[(codes == x).all(1).argmax(), theta[0].astype(int)]


def in_the_scan(name: str, budget: int, runs: int) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The true worst cases, whether each certificate held, and the times to compile and to run."""
    read = real_table(name)
    columns = np.array([list(decision.values()) for decision in read.decisions]).T
    codes = jnp.array([np.unique(own, return_inverse=True)[1] for own in columns], float).T
    objective = jax.tree_util.Partial(look_up, jnp.asarray(read.rewards), codes)
    conditions = jnp.arange(len(read.conditions), dtype=float)[:, None]
    problem = gm.Problem(codes, conditions, objective, bounds=(-100, 200))
    model, seconds, traces = gm.auto_model(labels=range(len(columns) + 1)), [], []
    for keys in jax.random.split(jax.random.key(0), (2, runs // 2)):
        start = time.perf_counter()
        traces.append(jax.block_until_ready(gm.run_many(keys, gm.auto(), problem, model, budget)))
        seconds.append(time.perf_counter() - start)
    strategy, lower, upper = (
        np.concatenate([getattr(trace, field) for trace in traces])
        for field in ("strategy", "lower", "upper")
    )
    values, best = (strategy @ read.rewards).min(1), gm.solve(read.rewards).value
    held = (lower <= values + 1e-4) & (best <= upper + 1e-4)
    return values, held, seconds[0] - seconds[1], seconds[1] / (runs // 2)


def on_the_host(name: str, budget: int, runs: int) -> tuple[np.ndarray, float]:
    read, values, start = real_table(name), [], time.perf_counter()

    def f(decision: dict, condition: dict) -> float:
        return read.rewards[read.decisions.index(decision), read.conditions.index(condition)]

    for seed in range(runs):
        result = gm.optimize(f, read.decisions, read.conditions, budget, seed=seed)
        rows = [read.decisions.index(decision) for decision in result.decisions]
        values.append((result.probabilities @ read.rewards[rows]).min())
    return np.array(values), (time.perf_counter() - start) / runs


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--runs", type=int, default=32, help="inside the scan")
    arguments.add_argument("--host-runs", type=int, default=32)
    arguments.add_argument("--tables", nargs="+", choices=BUDGETS, default=BUDGETS)
    flags = arguments.parse_args()
    if not DATA.is_dir():
        sys.exit("This needs the real tables in ../shared/data. See docs/results.md.")
    jax.config.update("jax_num_cpu_devices", usable_cores())
    header = ["Table", "In the scan", "Holds", "`optimize`", "Compiling (s)", "A run (s)"]
    print(markdown_table([*header, "`optimize` (s)", "Times as fast"], []))
    for name in flags.tables:
        budget, *runs = (14, 4, 2) if flags.small else (BUDGETS[name], flags.runs, flags.host_runs)
        ours, held, compiling, seconds = in_the_scan(name, budget, runs[0])
        theirs, host_seconds = on_the_host(name, budget, runs[1])
        cells = [mean_and_error(ours, 2), f"{held.sum()}/{len(held)}", mean_and_error(theirs, 2)]
        times = f"{compiling:.0f} | {seconds:.2f} | {host_seconds:.2f}"
        print(
            f"| {name} | {' | '.join(cells)} | {times} | {host_seconds / seconds:.1f}× |",
            flush=True,
        )


if __name__ == "__main__":
    main()
