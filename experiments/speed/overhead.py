"""The time that `optimize` itself takes for 200 evaluations on 300 × 12, with no compile cache."""

import json
import time

import numpy as np

import gpmro_jax as gm

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    decisions, conditions = rng.random((300, 3)), rng.random((12, 2))

    def f(x: np.ndarray, theta: np.ndarray) -> float:
        wave = np.sin(3 * x[0] + 4 * theta[0]) + np.cos(3 * x[1] * theta[1])
        return wave - x[2] ** 2 + 0.05 * rng.normal()

    marks = [time.perf_counter()]
    optimize = gm.optimize
    marks.append(time.perf_counter())
    for seed in 0, 1:
        optimize(f, decisions, conditions, 200, seed=seed)
        marks.append(time.perf_counter())
    print(json.dumps(dict(zip(("import", "first", "again"), np.diff(marks), strict=True))))
