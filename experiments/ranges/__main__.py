"""Scores ranges and tolerances, beside listed corners and two peers, on a dense check.

Scores are added to OUT/ranges.jsonl, and a run that is there already is not repeated.
"""

import importlib
import json
import time
from pathlib import Path

import numpy as np

from experiments.common import markdown_table, parser
from experiments.ranges.problems import CASES

ARMS = {
    "ranges": ("ours", "with_ranges"),
    "corners": ("ours", "with_corners"),
    "botorch": ("peers", "botorch_worst_case"),
    "optuna": ("peers", "optuna_on_corners"),
}


def scored(name: str, arm: str, seed: int) -> dict:
    case, (module, function) = CASES[name], ARMS[arm]
    run = getattr(importlib.import_module(f"experiments.ranges.{module}"), function)
    start, found = time.process_time(), run(case, seed)
    seconds, answer = time.process_time() - start, np.array(found["answer"])
    truth = {"worst": case.worst(answer), "diverges": case.diverges(answer)}
    return {"case": name, "arm": arm, "seed": seed, "seconds": seconds, **found, **truth}


def optimum(name: str, folder: Path) -> float:
    file = folder / f"optimum-{name}.json"
    if not file.exists():
        value, x = CASES[name].optimum()
        worst = CASES[name].dense[CASES[name].cost(x, CASES[name].dense).argmax()]
        file.write_text(json.dumps({"value": value, "at": x.tolist(), "under": worst.tolist()}))
    return json.loads(file.read_text())["value"]


def summary(runs: list[dict], best: float) -> list[str]:
    """An answer that diverges counts only if it was not marked as too early."""
    excess = np.array([run["worst"] / best - 1 for run in runs])
    cells = [str(len(runs)), *(f"{own:.1%}" for own in np.quantile(excess, [0.5, 0.9]))]
    cells.append(str(sum(run["diverges"] and not run.get("too_early") for run in runs)))
    if "lower" in runs[0]:
        # The optimum is only as exact as the search that found it.
        held = sum(run["lower"] <= best * 1.0001 and run["worst"] <= run["upper"] for run in runs)
        width = np.median([run["upper"] - run["lower"] for run in runs]) / best
        cells += [str(sum(run["too_early"] for run in runs)), str(held), f"{width:.1%}"]
    return [*cells, *[""] * (7 - len(cells)), f"{np.median([run['seconds'] for run in runs]):.1f}"]


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    arguments.add_argument("--arms", nargs="*", choices=ARMS, default=["ranges", "corners"])
    arguments.add_argument("--seeds", type=int, default=20)
    arguments.add_argument("--first-seed", type=int, default=0, help="tuning uses 100 and up")
    flags = arguments.parse_args()
    if flags.small:
        flags.cases, flags.arms, flags.seeds = ["polynomial"], ["ranges"], 1
    flags.out.mkdir(parents=True, exist_ok=True)
    (file := flags.out / "ranges.jsonl").touch()
    seeds = range(flags.first_seed, flags.first_seed + flags.seeds)

    def stored(name: str, arm: str) -> list[dict]:
        runs = map(json.loads, file.read_text().splitlines())
        return [r for r in runs if (r["case"], r["arm"]) == (name, arm) and r["seed"] in seeds]

    for seed in seeds:
        for name, arm in ((name, arm) for name in flags.cases for arm in flags.arms):
            if seed not in [run["seed"] for run in stored(name, arm)]:
                row = scored(name, arm, seed)
                with file.open("a") as lines:
                    print(json.dumps(row), file=lines)
    header = ["Case", "Arm", "Runs", "Median excess", "Ninth decile", "Diverges"]
    header += ["Too early", "Holds", "Width", "Seconds"]
    rows = [
        [name, arm, *summary(runs, optimum(name, flags.out))]
        for name in flags.cases
        for arm in ARMS
        if (runs := stored(name, arm))
    ]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()
