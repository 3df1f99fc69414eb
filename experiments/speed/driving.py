"""Times the full policy build against a NumPy loop over scenarios, and compares their picks.

python -m experiments.speed.driving [--sample BLOCKS]
"""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import jax
import numpy as np

from experiments.speed.driving_peer import NumpyPlanner
from experiments.speed.side import peak_megabytes
from gpmro_jax.driving import Planner, ScenarioGrid, Score, World, build
from gpmro_jax.driving.policy.strategies import Policy


def timed_build(grid: ScenarioGrid) -> tuple[Policy, float]:
    """As the command does it, with each answer written to disk."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        policy = build(Path(folder) / "policy.npz", grid=grid)
        return policy, time.perf_counter() - start


def against_numpy(policy: Policy, grid: ScenarioGrid, sample_blocks: int) -> tuple[int, int, float]:
    """NumPy plays evenly spaced blocks, each of all scenarios with one AV speed and heading.

    It begins each block with the answers that the build had at that point, and makes its own
    queries inside it. Its time is scaled up to the whole grid; with every block it is exact.

    Returns:
        How many scenarios got the policy's picks, how many were played, and the time.
    """
    blocks = np.arange(len(grid)).reshape(len(grid.av_speeds) * len(grid.av_headings), -1)
    count = min(sample_blocks, len(blocks))
    sample = blocks[((np.arange(count) + 0.5) * len(blocks) / count).astype(int)]
    seconds, same_picks = 0.0, 0
    for block in sample:
        peer = NumpyPlanner(World(), Planner(), Score())
        for query in policy.queries:
            if query.scenario < block[0]:
                peer.observe(query.features, query.score)
        start = time.perf_counter()
        results = [peer.play(grid[index]) for index in block]
        seconds += time.perf_counter() - start
        same_picks += sum(
            np.array_equal(counts, policy.counts[index]) and safest == policy.deterministic[index]
            for index, (counts, safest) in zip(block, results, strict=True)
        )
    return int(same_picks), sample.size, seconds * len(grid) / sample.size


def measure(grid: ScenarioGrid | None = None, sample_blocks: int = 6) -> dict[str, Any]:
    grid = grid or ScenarioGrid()
    jax.clear_caches()
    _, first_seconds = timed_build(grid)
    policy, steady_seconds = timed_build(grid)
    peak = peak_megabytes()

    same_picks, sample, numpy_seconds = against_numpy(policy, grid, sample_blocks)
    return {
        "scenarios": len(grid),
        "queries": len(policy.queries),
        "compile_seconds": first_seconds - steady_seconds,
        "steady_seconds": steady_seconds,
        "peak_megabytes": peak,
        "numpy_sample": sample,
        "numpy_seconds": numpy_seconds,
        "same_picks": same_picks,
        "speedup": numpy_seconds / steady_seconds,
        "speedup_with_compile": numpy_seconds / first_seconds,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, default=6, help="blocks that NumPy plays, of 30")
    blocks = max(1, parser.parse_args().sample)
    result = measure(sample_blocks=blocks)
    print(json.dumps(result, indent=2))
    if result["same_picks"] != result["numpy_sample"]:
        sys.exit("The two sides made different picks.")
