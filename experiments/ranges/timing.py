"""The processor time of a search over five ranges, beside one over eight listed conditions."""

import time

import numpy as np

import gpmro_jax as gm
from experiments.common import markdown_table

DECISIONS = {name: gm.Interval(0, 1) for name in "abcd"}
RANGES = {name: gm.Interval(0, 1) for name in "pqrst"}
ROWS = np.random.default_rng(0).random((8, 5)).round(2).tolist()
LISTED = [dict(zip(RANGES, row, strict=True)) for row in ROWS]


def reward(decision: dict, condition: dict) -> float:
    x, theta = np.array([*decision.values()]), np.array([*condition.values()])
    return -((x - 0.3 - 0.3 * theta[:4]) ** 2).sum() + 0.2 * np.sin(4 * theta[4] + x[0])


def seconds(conditions: object, seed: int) -> float:
    start = time.process_time()
    gm.optimize(reward, DECISIONS, conditions, 100, at_most=1, seed=seed)
    return time.process_time() - start


if __name__ == "__main__":
    # The first seed also compiles.
    rows = [[f"{seconds(own, seed):.1f}" for own in (RANGES, LISTED)] for seed in range(3)]
    print(markdown_table(["Five ranges (s)", "Eight conditions (s)"], rows))
