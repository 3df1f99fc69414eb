"""What people wait for: each job as a process of its own, with its wall time and peak memory.

With --baseline, an older checkout runs the same jobs, in turn with this one. Times are medians and
include imports. Needs Linux or macOS.
"""

import json
import shutil
import statistics
import tempfile
from collections.abc import Callable, Iterator
from operator import methodcaller
from pathlib import Path

from experiments.common import markdown_table, parser
from experiments.speed.checkout import HERE, PATIENCE, Checkout, Cost

Job = Callable[[Checkout], Cost]
Rows = Iterator[list[str]]
COSTS = ["Wall (s)", "CPU (s)", "Peak MB"]
_SMALL_TABLE = "crop,dry,mild,wet\nmillet,6,5,1\nmaize,3,7,4\nrice,1,5,8\n"


class Bench:
    """Runs jobs on this checkout, and on the baseline if there is one."""

    def __init__(self, folder: Path, baseline: Path | None, small: bool) -> None:
        self.new, self.small = Checkout(HERE.parents[1], folder / "new"), small
        self.sides = [self.new, *([Checkout(baseline, folder / "old")] if baseline else [])]
        self.header = ["Job", "Runs", *COSTS]
        if baseline:
            self.header += ["Baseline (s)", "Baseline's MB", "Times as fast"]

    def alone(self, job: Job, runs: int = 1) -> Cost:
        return _typical([job(self.new) for _ in range(1 if self.small else runs)])

    def compare(self, name: str, job: Job, runs: int, warm_up: bool = False) -> list[str]:
        """A row under `header`. A warm-up is a run that does not count, and fills the caches."""
        runs, skipped = (1, 0) if self.small else (runs, int(warm_up))
        rounds = [[job(side) for side in self.sides] for _ in range(skipped + runs)][skipped:]
        new, *baseline = map(_typical, zip(*rounds, strict=True))
        row = [name, str(runs), *_cells(new)]
        for old in baseline:
            wall, _, megabytes = _cells(old)
            row += [wall, megabytes, f"**{_ratio(old, new)}**"]
        return row


def _typical(runs: list[Cost]) -> Cost:
    """The median run by wall time, with the highest peak of all."""
    wall = statistics.median_high(run.wall for run in runs)
    middle = next(run for run in runs if run.wall == wall)
    return middle._replace(megabytes=max(run.megabytes for run in runs))


def _cells(cost: Cost) -> list[str]:
    if cost.output is None:
        return [f"stopped at {PATIENCE}", "", f"over {cost.megabytes:,.0f}"]
    return [f"{cost.wall:.2f}", f"{cost.cpu:.2f}", f"{cost.megabytes:,.0f}"]


def _ratio(above: Cost, below: Cost) -> str:
    if below.output is None:
        return "unknown"
    return "over " * (above.output is None) + f"{above.wall / below.wall:.1f}×"


def _on_copy(study: str, command: str) -> Job:
    """Every run meets the study as it was made, with nothing that an earlier run left in it."""

    def job(side: Checkout) -> Cost:
        shutil.copy(side.folder / study, side.folder / "copy")
        return side.command(command.format("copy"))

    return job


def starting(bench: Bench) -> Rows:
    """The first minutes"""
    yield bench.header
    for side in bench.sides:
        (side.folder / "crops.csv").write_text(_SMALL_TABLE, encoding="utf-8")
    yield bench.compare("`--help`", methodcaller("command", "--help"), 5, warm_up=True)
    solve = methodcaller("command", "solve crops.csv --wide")
    yield bench.compare("`solve` on 3 × 3", solve, 5, warm_up=True)
    n, m, budget = (30, 4, 12) if bench.small else (300, 12, 200)
    search = methodcaller("call", "optimize", n, m, budget, cache="optimize-cache")
    yield bench.compare(f"The first `optimize`, {budget} evaluations on {n} × {m}", search, 1)
    yield bench.compare("`optimize`, again", search, 3)
    if not bench.small:
        demo = methodcaller("command", "demo", cache="demo-cache")
        yield bench.compare("`demo`, with an empty compile cache", demo, 1)
        yield bench.compare("`demo`, again", demo, 1)


def study(bench: Bench) -> Rows:
    """A study on 300 × 12, with the compile cache filled"""
    yield bench.header
    results = 20 if bench.small else 2000
    for side in bench.sides:
        side.call("fill_study", "study", 10, 6, 12, results)
    for name in "ask", "status", "report":
        job = _on_copy("study", name + " {}")
        yield bench.compare(f"`{name}` at {results:,} results", job, 3, warm_up=True)
    correction = _on_copy("study", "tell {} 1 50 --correct")
    yield bench.compare(f"`tell` at {results:,} results", correction, 5)


def replicates(bench: Bench) -> Rows:
    """A study with more results than pairs"""
    yield ["Job", *COSTS, "Times the first"]
    ligands, m, most = (1, 2, 40) if bench.small else (4, 8, 4998)
    costs = []
    for results in 10 * ligands * m, most:
        bench.new.call("fill_study", f"study-{results}", ligands, 2, m, results)
        costs.append(bench.alone(_on_copy(f"study-{results}", "ask {}"), 3))
        name = f"`ask` at {results:,} results on {10 * ligands} × {m}"
        yield [name, *_cells(costs[-1]), _ratio(costs[-1], costs[0])]


def limits(bench: Bench) -> Rows:
    """20 evaluations at each limit, with their compiling"""
    yield ["Size", *COSTS]
    sizes = [(200_000, 10, (3, 2)), (1000, 2000, (3, 2)), (1000, 50, (200, 200))]
    for n, m, columns in [(40, 5, (4, 4))] if bench.small else sizes:
        cost = bench.alone(methodcaller("call", "optimize", n, m, 20, columns, cache=f"{n}-{m}"))
        yield [f"{n:,} × {m:,}, with {columns[0]} + {columns[1]} columns", *_cells(cost)]


def whole_rows(bench: Bench) -> Rows:
    """A study in whole rows"""
    yield ["Job", *COSTS]
    n, m, rows = (12, 5, 6) if bench.small else (220, 400, 100)
    bench.new.call("fill_rows", "rows", n, m, rows)
    for name in "ask", "status":
        cost = bench.alone(_on_copy("rows", name + " {}"), 3)
        yield [f"`{name}` at {rows} rows of {n} × {m}", *_cells(cost)]


def mixture(bench: Bench) -> Rows:
    """Shares that sum to 1, with the compile cache filled"""
    yield bench.header
    parts, m, rows = (3, 2, 8) if bench.small else (13, 8, 60)
    job = methodcaller("call", "mixture", parts, m, rows)
    yield bench.compare(f"{rows} whole rows of {parts} parts under {m} conditions", job, 1, True)


def refusal(bench: Bench) -> Rows:
    """Input past a limit"""
    yield bench.header
    name = "Refusing 6 factors of 10 levels under 3 conditions"
    yield bench.compare(name, methodcaller("call", "refuse", 6, 10, 3), 1)


def growth(bench: Bench) -> Rows:
    """The growth of `optimize`, without its imports"""
    yield ["Decisions × conditions", "Evaluations", "Time (s)", "Growth", "Peak MB", "Growth"]
    n, m, budget = (10, 2, 4) if bench.small else (300, 12, 100)
    sizes = [(n, m, budget), (10 * n, m, budget), (n, 10 * m, budget), (n, m, 10 * budget)]
    costs: list[Cost] = []
    for size in sizes[:2] if bench.small else sizes:
        cost = bench.alone(methodcaller("call", "optimize", *size), 3)
        costs.append(cost._replace(wall=json.loads(cost.output)) if cost.output else cost)
        seconds, _, megabytes = _cells(costs[-1])
        memory = f"{cost.megabytes / costs[0].megabytes:.2f}×"
        name = f"{size[0]:,} × {size[1]}"
        yield [name, f"{size[2]:,}", seconds, _ratio(costs[-1], costs[0]), megabytes, memory]


PARTS = {
    part.__name__: part
    for part in (starting, study, replicates, limits, whole_rows, mixture, refusal, growth)
}


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--baseline", type=Path, help="a folder that holds an older checkout")
    options.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="these tables")
    flags = options.parse_args()
    if flags.baseline and not (flags.baseline / "gpmro_jax" / "__init__.py").exists():
        options.error(f"{flags.baseline} holds no gpmro_jax. Name the top folder of a checkout.")
    flags.out.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        (flags.out / "waiting.md").open("w", encoding="utf-8") as file,
    ):
        bench = Bench(Path(folder), flags.baseline, flags.small)
        for name in flags.only:
            header, *rows = PARTS[name](bench)
            text = f"{PARTS[name].__doc__}:\n\n{markdown_table(header, rows)}\n"
            print(text, flush=True)
            print(text, file=file, flush=True)


if __name__ == "__main__":
    main()
