"""The default search against BayBE, CurryBO and Optuna on real tables, in 12 batches of 8.

It needs the `peers` dependency group. Each side plays in a process of its own, on one thread. The
peers are slow, so their runs are kept in OUT/peers, and are played only if they are not there.

Only CurryBO has a goal over conditions. BayBE and Optuna either choose the condition like any other
parameter, or are handed the conditions in turn. Their answer is the best mix on the posterior mean,
or on the mean less one deviation, or the best trial's decision: whichever did best over the seeds,
which only hindsight could pick. Where a table is judged by ratios, a peer is shown the true ratios,
which only hindsight knows too.
"""

import importlib.util
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import gpmro_jax as gm
from experiments.common import markdown_table, mean_and_error, parser
from experiments.speed.peers.campaign import BATCH, Screen
from experiments.speed.peers.screens import SOURCES

Run = dict[str, Any]
HEADER = ["Table", "Side", "Seeds", "True value", "Answer", "Asking (s)", "Times ours"]
PEERS = {
    "currybo": ("currybo", None),
    "baybe": ("baybe", False),
    "baybe-in-turn": ("baybe", True),
    "optuna": ("optuna", False),
    "optuna-in-turn": ("optuna", True),
}
"""Each one's package, and whether it is handed the conditions. None is told the goal instead."""


def campaigns(
    side: str, setting: float, screen: Screen, rewards: np.ndarray, seeds: int, batches: int
) -> list[Run]:
    job = {"side": f"{side}_side", "setting": setting, "seeds": seeds, "batches": batches}
    one_thread = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    finished = subprocess.run(
        [sys.executable, "-m", "experiments.speed.peers.campaign"],
        input=json.dumps(job | {"screen": screen, "rewards": rewards.tolist()}),
        cwd=Path(__file__).parents[3],
        env=os.environ | one_thread | {"PYTHONDONTWRITEBYTECODE": ""},
        capture_output=True,
        text=True,
    )
    if finished.returncode:
        sys.exit(f"{side} failed:\n{finished.stderr}")
    return json.loads(finished.stdout)


def kept_campaigns(folder: Path, table: str, package: str, setting: float, *job: Any) -> list[Run]:
    """`job` is the rest of the arguments of `campaigns`."""
    file = folder / f"{table}-{package}-{setting:g}-{job[-2]}x{job[-1]}.json"
    if not file.exists():
        file.write_text(json.dumps(campaigns(package, setting, *job)))
    return json.loads(file.read_text())


def answers(run: Run, rewards: np.ndarray, chi: float) -> dict[str, np.ndarray]:
    """The strategy by each rule that applies to this side."""
    if "strategy" in run:
        return {"its own": np.array(run["strategy"])}
    mean, std = (np.reshape(run[name], rewards.shape) for name in ("mean", "std"))
    best, _ = max(run["tried"], key=lambda cell: rewards[tuple(cell)])
    return {
        "mean": gm.solve(mean, chi=chi).strategy,
        "mean − σ": gm.solve(mean - std, chi=chi).strategy,
        "best trial": np.eye(len(rewards))[best],
    }


def best_rule(runs: list[Run], rewards: np.ndarray, chi: float) -> tuple[str, np.ndarray]:
    """The rule whose answers are truly best on average, and their true values."""
    values: dict[str, list[float]] = {}
    for run in runs:
        for rule, strategy in answers(run, rewards, chi).items():
            earned = strategy @ rewards
            values.setdefault(rule, []).append(chi * earned.min() + (1 - chi) * earned.mean())
    rule = max(values, key=lambda name: np.mean(values[name]))
    return rule, np.array(values[rule])


def rows_of(table: str, sides: dict[str, list[Run]], scores: np.ndarray, chi: float) -> list[Any]:
    """The first side is ours. A time is the median of a campaign's, without imports and set-up."""
    times, rows = [np.median([run["asking"] for run in runs]) for runs in sides.values()], []
    for (side, runs), seconds in zip(sides.items(), times, strict=True):
        rule, values = best_rule(runs, scores, chi)
        value = mean_and_error(values, 2) if len(runs) > 1 else f"{values[0]:.2f}"
        figures = f"{seconds:.1f}", f"{seconds / times[0]:.1f}×"
        rows.append([table, side, str(len(runs)), value, rule, *figures])
    optimum = f"{gm.solve(scores, chi=chi).value:.2f}"
    return [*rows, [table, "the whole table, solved", "", optimum, *[""] * 3]]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--tables", nargs="+", choices=SOURCES, default=SOURCES)
    options.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS)
    options.add_argument("--chi", type=float, choices=[0, 1], default=1.0, help="0 is the average")
    options.add_argument("--seeds", type=int, default=16, help="for us")
    options.add_argument("--peer-seeds", type=int, default=3)
    flags = options.parse_args()
    seeds, peer_seeds, batches = (2, 2, 2) if flags.small else (flags.seeds, flags.peer_seeds, 12)
    peers = [name for name in flags.peers if importlib.util.find_spec(PEERS[name][0])]
    tables = [name for name in flags.tables if SOURCES[name].path.exists()]
    if left_out := sorted({*flags.peers, *flags.tables} - {*peers, *tables}):
        print(f"Left out, as not installed or found: {', '.join(left_out)}.", file=sys.stderr)
    (folder := flags.out / "peers").mkdir(parents=True, exist_ok=True)

    rows = []
    for table in tables:
        screen, rewards = SOURCES[table].read()
        scores = rewards / rewards.max(0) if screen.is_relative else rewards
        runs = {"gpmro-jax": campaigns("our", flags.chi, screen, rewards, seeds, batches)}
        for name in peers:
            package, setting = PEERS[name]
            job = flags.chi if setting is None else setting, screen, scores, peer_seeds, batches
            runs[name] = kept_campaigns(folder, table, package, *job)
        rows += rows_of(table, runs, scores, flags.chi)
    print(f"After {batches} batches of {BATCH}:\n\n{markdown_table(HEADER, rows)}")


if __name__ == "__main__":
    main()
