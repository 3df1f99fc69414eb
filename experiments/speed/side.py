"""Times one side on one workload, in a process of its own so that its peak memory is its own.

python -m experiments.speed.side SIDE WORKLOAD_JSON FOLDER
"""

import importlib
import json
import os
import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from experiments.speed.workloads import Workload

REPEATS = {"jax": 3, "numpy": 2, "botorch": 1}


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # Linux carries ru_maxrss over from the parent process.
        line = next(line for line in status.read_text().splitlines() if line.startswith("VmHWM"))
        return int(line.split()[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def timed(play: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    start = time.perf_counter()
    picks = play()
    return time.perf_counter() - start, picks


def measure(side: str, workload: Workload, folder: Path) -> dict[str, float]:
    """The engine leaves its noise and picks in `folder`. A peer plays on that noise."""
    if side == "jax":
        engine = importlib.import_module("experiments.speed.engine_side")
        engine.configure(int(os.environ.get("DEVICES", 1)))
        play = engine.player(workload)
        first, _ = timed(play)
    else:
        peer = importlib.import_module(f"experiments.speed.{side}_peer")
        play = partial(peer.play, workload, np.load(folder / "noises.npy")[: workload.runs])
    seconds, picks = min((timed(play) for _ in range(REPEATS[side])), key=lambda pair: pair[0])
    result = {"seconds": seconds, "megabytes": peak_megabytes()}
    if side == "jax":
        np.save(folder / "noises.npy", engine.noises(workload))
        np.save(folder / "picks.npy", picks)
        return result | {"compile": first - seconds}
    same = (picks == np.load(folder / "picks.npy")[: workload.runs]).all((1, 2))
    return result | {"same": int(same.sum())}


if __name__ == "__main__":
    side, settings, folder = sys.argv[1:]
    print(json.dumps(measure(side, Workload(**json.loads(settings)), Path(folder))))
