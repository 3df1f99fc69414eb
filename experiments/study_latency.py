"""How long a study's commands take, and their peak memory, each as a process of its own.

The study has 300 decisions under 12 conditions. Needs Linux or macOS.
"""

import itertools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from experiments.common import markdown_table, parser
from gpmro_jax.tables import write_sheet

_COLUMNS = ["ligand", "base", "temperature"]
_DECISIONS = list(itertools.product("ABCDEFGHIJ", "pqrst", range(20, 140, 20)))
_CONDITIONS = [f"S{number}" for number in range(12)]
_BYTES_PER_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


class Bench:
    """A study in `folder` with `trials` results, and an empty cache of compiled programs."""

    def __init__(self, folder: Path, trials: int) -> None:
        self._folder, self._rng = folder, np.random.default_rng(0)
        self._effects = self._rng.normal(size=(2, 10, len(_CONDITIONS)))
        pairs = self._rng.permutation(len(_DECISIONS) * len(_CONDITIONS))[:trials]
        pairs[-2:] = pairs[:2]  # Without replicates, `ask` would propose some and skip the model.
        places = (divmod(int(pair), len(_CONDITIONS)) for pair in pairs)
        cells = [(_DECISIONS[i], _CONDITIONS[j]) for i, j in places]
        rows = [[*x, substrate, self._measure(*x, substrate)] for x, substrate in cells]
        write_sheet(folder / "decisions.csv", _COLUMNS, _DECISIONS)
        write_sheet(folder / "conditions.csv", ["substrate"], [[name] for name in _CONDITIONS])
        write_sheet(folder / "results.csv", [*_COLUMNS, "substrate", "reward"], rows)
        self.run("init s --decisions decisions.csv --conditions conditions.csv")
        self.run("import s results.csv")

    def run(self, line: str) -> tuple[Cost, str]:
        environment = os.environ | {
            "PYTHONDONTWRITEBYTECODE": "",  # An installed package has its bytecode.
            "JAX_COMPILATION_CACHE_DIR": str(self._folder / "cache"),
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        }
        command, start = [sys.executable, "-m", "gpmro_jax", *line.split()], time.perf_counter()
        with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
            process = subprocess.Popen(
                command, cwd=self._folder, env=environment, stdout=out, stderr=errors
            )
            # Unlike `wait`, this gives the resources of that one process.
            _, status, usage = os.wait4(process.pid, 0)
            wall, process.returncode = time.perf_counter() - start, status
            out.seek(0)
            errors.seek(0)
            if status:
                raise RuntimeError(f"gpmro {line} failed: {errors.read()}")
            megabytes = usage.ru_maxrss * _BYTES_PER_RSS_UNIT / 1e6
            return Cost(wall, usage.ru_utime + usage.ru_stime, megabytes), out.read()

    def step(self) -> tuple[Cost, Cost]:
        """One `ask`, and the `tell` of its result."""
        ask, printed = self.run("ask s --json")
        (trial,) = json.loads(printed)["trials"]
        reward = self._measure(**trial["decision"], **trial["condition"])
        return ask, self.run(f"tell s {trial['id']} {reward}")[0]

    def _measure(self, ligand: str, base: str, temperature: int, substrate: str) -> float:
        by_ligand, by_base = self._effects[:, :, _CONDITIONS.index(substrate)]
        logit = by_ligand[ord(ligand) - ord("A")] + 0.5 * by_base[ord(base) - ord("p")]
        logit -= ((temperature - 80) / 50) ** 2
        return round(float(100 / (1 + np.exp(-logit)) + self._rng.normal(0, 2)), 2)


def everyday(bench: Bench, repeats: int) -> dict[str, list[Cost]]:
    first, _ = bench.step()
    asks, tells = zip(*(bench.step() for _ in range(repeats)), strict=True)
    return {
        "`--help`": [bench.run("--help")[0] for _ in range(repeats)],
        "`tell`": list(tells),
        "`ask`, first (compiles)": [first],
        "`ask`, repeated": list(asks),
    }


def large(bench: Bench, repeats: int) -> dict[str, list[Cost]]:
    costs = {}
    for name in "ask", "status", "report":
        first, *rest = [
            bench.step()[0] if name == "ask" else bench.run(f"{name} s")[0]
            for _ in range(1 + repeats)
        ]
        costs |= {f"`{name}`, first (compiles)": [first], f"`{name}`, repeated": rest}
    return {name: runs for name, runs in costs.items() if runs}


def _row(name: str, trials: int, runs: list[Cost]) -> list[str]:
    wall, cpu, megabytes = zip(*runs, strict=True)
    # A process starts with its parent's peak, which hides that of the light commands.
    memory = "" if name in ("`--help`", "`tell`") else f"{max(megabytes):.0f}"
    medians = (f"{statistics.median(times):.2f}" for times in (wall, cpu))
    return [name, f"{trials:,}", str(len(runs)), *medians, memory]


def main() -> None:
    flags = parser(__doc__).parse_args()
    settings = [(everyday, 200, 5), (large, 2000, 1)]
    if flags.small:
        settings = [(everyday, 20, 1), (large, 40, 0)]
    rows = []
    for measure, trials, repeats in settings:
        with tempfile.TemporaryDirectory() as folder:
            costs = measure(Bench(Path(folder), trials), repeats)
        rows += [_row(name, trials, runs) for name, runs in costs.items()]
    header = ["Command", "Trials", "Runs", "Median wall (s)", "Median CPU (s)", "Peak memory (MB)"]
    table = markdown_table(header, rows)
    flags.out.mkdir(parents=True, exist_ok=True)
    (flags.out / "study_latency.md").write_text(table + "\n", encoding="utf-8")
    print(table)


if __name__ == "__main__":
    main()
