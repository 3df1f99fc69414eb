"""Our sampler beside Optuna's TPE and GP samplers, at equal calls of the objective.

Ours chooses a condition for each call. Theirs pay for every condition, and minimise the worst.
Scores are added to OUT/samplers.jsonl, and a stored run is not repeated.
"""

import csv
import json
import math
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import optuna

from experiments.common import markdown_table, parser

CONVOLUTION = Path(__file__).parents[3] / "shared/data/convolution/convolution.csv"
SAMPLERS = "ours", "tpe", "gp"


class Case(NamedTuple):
    suggest: Callable[[optuna.Trial], dict]
    costs: Callable[[dict], np.ndarray]
    """Under each condition. NaN is a failure."""
    conditions: int
    calls: int
    noise: float = 0.0


@cache
def _run_times() -> tuple[dict[str, list[int]], dict[tuple, np.ndarray]]:
    header, *rows = csv.reader(CONVOLUTION.read_text().splitlines())
    settings = np.array([row[:7] for row in rows], int)
    times = np.array([[cell.replace("failed", "nan") for cell in row[7:]] for row in rows], float)
    levels = {name: np.unique(own).tolist() for name, own in zip(header, settings.T, strict=False)}
    return levels, dict(
        zip(map(tuple, settings.tolist()), times / np.nanmin(times, 0), strict=True)
    )


def convolution(rng: np.random.Generator) -> Case:
    """A kernel's run time as a multiple of the best on each of six GPUs. Most settings fail."""
    levels, ratios = _run_times()

    def suggest(trial: optuna.Trial) -> dict:
        return {name: trial.suggest_int(name, 0, len(own) - 1) for name, own in levels.items()}

    def costs(x: dict) -> np.ndarray:
        return ratios.get(tuple(own[x[name]] for name, own in levels.items()), np.full(6, np.nan))

    return Case(suggest, costs, 6, 150)


def mixture(rng: np.random.Generator) -> Case:
    """Each of four domains' losses falls as a power of the data that helps it."""
    helps, floors = np.eye(4) + 0.3 * rng.random((4, 4)) ** 2, rng.uniform(1, 1.6, 4)

    def costs(x: dict) -> np.ndarray:
        weights = np.array([x[name] for name in "abcd"])
        return floors + (helps @ weights / weights.sum()) ** -0.5

    return Case(
        lambda trial: {k: trial.suggest_float(k, 0.02, 1) for k in "abcd"}, costs, 4, 80, 0.01
    )


def bowls(rng: np.random.Generator) -> Case:
    """Each of eight conditions has a bowl of its own over four settings."""
    centres = rng.uniform(0.3, 0.7, 4) + rng.normal(0, 0.12, (8, 4))

    def costs(x: dict) -> np.ndarray:
        return 1 + 4 * ((np.array([x[name] for name in "abcd"]) - centres) ** 2).sum(1)

    return Case(
        lambda trial: {k: trial.suggest_float(k, 0, 1) for k in "abcd"}, costs, 8, 120, 0.02
    )


CASES = {"convolution": convolution, "mixture": mixture, "bowls": bowls}


def _ours(case: Case, seed: int, measure: Callable[[dict], np.ndarray]) -> dict:
    from gpmro_jax.optuna import Sampler

    def objective(trial: optuna.Trial) -> float:
        names = [f"c{j}" for j in range(case.conditions)]
        return measure(case.suggest(trial))[
            names.index(trial.suggest_categorical("condition", names))
        ]

    study = optuna.create_study(
        sampler=(sampler := Sampler(["condition"], seed, case.calls, at_most=1))
    )
    study.optimize(objective, n_trials=case.calls)
    return sampler.result(study).decisions[0]


def _theirs(case: Case, sampler: object, measure: Callable[[dict], np.ndarray]) -> dict:
    """A failure gets a high cost, since these samplers learn nothing from a failed trial."""
    study = optuna.create_study(sampler=sampler)
    study.optimize(
        lambda trial: np.nan_to_num(measure(case.suggest(trial)).max(), nan=100),
        case.calls // case.conditions,
    )
    return study.best_params


def scored(name: str, sampler: str, seed: int) -> dict:
    case = CASES[name](rng := np.random.default_rng([seed, *name.encode()]))

    def measure(x: dict) -> np.ndarray:
        return rng.normal(case.costs(x), case.noise)

    start, kinds = time.process_time(), {"tpe": "TPESampler", "gp": "GPSampler"}
    if sampler == "ours":
        x = _ours(case, seed, measure)
    else:
        x = _theirs(case, getattr(optuna.samplers, kinds[sampler])(seed=seed), measure)
    worst = float(np.nan_to_num(case.costs(x).max(), nan=math.inf))
    return {
        "case": name,
        "sampler": sampler,
        "seed": seed,
        "worst": worst,
        "seconds": time.process_time() - start,
    }


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument(
        "--cases", nargs="+", choices=CASES, default=list(CASES)[not CONVOLUTION.exists() :]
    )
    arguments.add_argument("--samplers", nargs="*", choices=SAMPLERS, default=SAMPLERS)
    arguments.add_argument("--seeds", type=int, default=32)
    flags = arguments.parse_args()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    flags.out.mkdir(parents=True, exist_ok=True)
    (file := flags.out / "samplers.jsonl").touch()
    runs = {
        (r["case"], r["sampler"], r["seed"]): r
        for r in map(json.loads, file.read_text().splitlines())
    }
    seeds, rows = range(flags.seeds), []
    for job in ((c, own, seed) for seed in seeds for c in flags.cases for own in flags.samplers):
        if job not in runs:
            runs[job] = scored(*job)
            with file.open("a") as lines:
                print(json.dumps(runs[job]), file=lines)
    for name, sampler in ((name, own) for name in flags.cases for own in SAMPLERS):
        if own := [runs[job] for seed in seeds if (job := (name, sampler, seed)) in runs]:
            worst, seconds = (np.median([run[key] for run in own]) for key in ("worst", "seconds"))
            wins = sum(runs.get((name, "ours", r["seed"]), r)["worst"] < r["worst"] for r in own)
            rows.append(
                [
                    name,
                    sampler,
                    str(len(own)),
                    f"{worst:.3f}",
                    str(wins) * (sampler != "ours"),
                    f"{seconds:.2f}",
                ]
            )
    print(
        markdown_table(
            ["Case", "Sampler", "Runs", "Median worst cost", "Ours is better", "Seconds"], rows
        )
    )


if __name__ == "__main__":
    main()
