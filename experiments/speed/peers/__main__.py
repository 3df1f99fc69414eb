"""The default search against BayBE and Optuna's GPSampler on real tables, in 12 batches of 8.

It needs the `peers` dependency group. Each side plays in a process of its own, on one thread, as
Optuna's manual advises, and two such processes run at a time. Cold is the time spent asking in a
process's first campaign, with imports and set-up. Warm is the median of the later ones, without.

The peers maximise single results and have no goal over conditions, so each plays in two settings:
it chooses the condition like any other parameter, or it is handed the conditions in turn. Their
answer is the best mix on the posterior mean, or on the mean less one deviation, or the best trial's
decision. In each row a peer is credited with the rule that did best over its seeds, which only
hindsight could pick. BayBE also gets the molecules' structures, which we do not use. The files
of the sides have the rest.
"""

import importlib.metadata
import importlib.util
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import gpmro_jax as gm
from experiments.common import markdown_table, mean_and_error, parser
from experiments.speed.peers.campaign import BATCH, Screen
from experiments.speed.peers.screens import SOURCES
from gpmro_jax.cli.runtime import usable_cores

Run = dict[str, Any]
GOALS = {"Worst case": 1.0, "Average": 0.0}
PEERS = {"baybe": "BayBE", "optuna": "Optuna"}
SETTINGS = {"its own conditions": False, "conditions in turn": True}
HEADER = ["Table", "Side", "Seeds", "True value", "Answer", "Cold (s)", "Warm (s)"]
HEADER += ["Cold, times ours", "Warm, times ours"]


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


def play_all(
    sides: dict[str, tuple[str, float, int]],
    screens: dict[str, tuple[Screen, np.ndarray]],
    batches: int,
    warm_up: bool,
) -> dict[tuple[str, str], list[Run]]:
    """The runs of each side on each table. A side is its file, its setting and its seeds."""
    with ThreadPoolExecutor(min(usable_cores(), 2)) as pool:
        if warm_up:  # So that no cold time includes writing bytecode, or BayBE's descriptors.
            files = dict.fromkeys(file for file, _, _ in sides.values())
            rehearsals = product(files, screens.values())
            list(pool.map(lambda pair: campaigns(pair[0], True, *pair[1], 1, 2), rehearsals))
        futures = {
            (name, table): pool.submit(campaigns, file, setting, *screens[table], seeds, batches)
            for (name, (file, setting, seeds)), table in product(sides.items(), screens)
        }
        for (name, table), future in futures.items():
            future.result()
            print(f"{table}: {name} is done.", file=sys.stderr, flush=True)
    return {key: future.result() for key, future in futures.items()}


def answers(run: Run, rewards: np.ndarray, chi: float) -> dict[str, np.ndarray]:
    """The strategy by each rule that applies to this side."""
    if "strategy" in run:
        return {"`result()`": np.array(run["strategy"])}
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


def cold_and_warm(runs: list[Run]) -> np.ndarray:
    first, *later = runs
    cold = first["starting"] + first["asking"]
    return np.array([cold, np.median([run["asking"] for run in later])])


def rows_of(table: str, sides: dict[str, list[Run]], rewards: np.ndarray, chi: float) -> list[Any]:
    """The first side is ours."""
    ours, rows = cold_and_warm(next(iter(sides.values()))), []
    for side, runs in sides.items():
        rule, values = best_rule(runs, rewards, chi)
        times = cold_and_warm(runs)
        figures = [*(f"{t:.2f}" for t in times), *(f"{ratio:.1f}×" for ratio in times / ours)]
        rows.append([table, side, str(len(runs)), mean_and_error(values, 2), rule, *figures])
    optimum = f"{gm.solve(rewards, chi=chi).value:.2f}"
    return [*rows, [table, "the whole table, solved", "", optimum, *[""] * 5]]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--tables", nargs="+", choices=SOURCES, default=SOURCES)
    options.add_argument("--seeds", type=int, default=16, help="for us")
    options.add_argument("--peer-seeds", type=int, default=3)
    flags = options.parse_args()
    if min(flags.seeds, flags.peer_seeds) < 2:
        options.error("A warm time and a standard error take at least 2 seeds.")
    seeds, peer_seeds, batches = (2, 2, 2) if flags.small else (flags.seeds, flags.peer_seeds, 12)
    notes = [f"{batches} batches of {BATCH}; {seeds} seeds for us and {peer_seeds} for a peer."]
    installed = {}
    for peer, name in PEERS.items():
        if importlib.util.find_spec(peer):
            installed[peer] = f"{name} {importlib.metadata.version(peer)}"
        else:
            notes.append(f"{name} is left out: install the `peers` dependency group.")

    screens = {}
    for table in flags.tables:
        if SOURCES[table].path.exists():
            screens[table] = SOURCES[table].read()
        else:
            notes.append(f"{table} is left out: there is no {SOURCES[table].path}.")

    sides = {
        f"{name}, {label}": (peer, in_turn, peer_seeds)
        for peer, name in installed.items()
        for label, in_turn in SETTINGS.items()
    }
    sides |= {goal: ("our", chi, seeds) for goal, chi in GOALS.items()}
    runs = play_all(sides, screens, batches, warm_up=not flags.small)
    rows: dict[str, list[Any]] = {goal: [] for goal in GOALS}
    for (goal, chi), (table, (_, rewards)) in product(GOALS.items(), screens.items()):
        theirs = {name: runs[name, table] for name in sides if name not in GOALS}
        rows[goal] += rows_of(table, {"gpmro-jax": runs[goal, table]} | theirs, rewards, chi)

    tables = [f"{goal}:\n\n{markdown_table(HEADER, own)}" for goal, own in rows.items() if own]
    text = "\n\n".join([*notes, *tables])
    flags.out.mkdir(parents=True, exist_ok=True)
    (flags.out / "peers.md").write_text(text + "\n", encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
