"""g_poly of Bertsimas, Nohadani and Teo (2010), and the paper's robust problem on it.

It imports no JAX, so that the benchmark's NumPy side can use it too.
"""

from typing import Any

import numpy as np

X_RANGE, Y_RANGE = (-0.95, 3.2), (-0.45, 4.4)


def g_poly(x: Any, y: Any) -> Any:
    in_x = x * (-6.2 + x * (4.7 + x * (6.4 + x * (-21.2 + x * (12.2 - 2 * x)))))
    in_y = y * (10 + y * (-56.9 + y * (74.8 + y * (-43.3 + y * (11 - y)))))
    return in_x + in_y + x * y * (4.1 + 0.1 * x * y - 0.4 * y - 0.4 * x)


def reward(x: Any, theta: Any) -> Any:
    return g_poly(x[..., 0] - theta[..., 0], x[..., 1] - theta[..., 1])


def decision_grid(side: int) -> np.ndarray:
    axes = np.meshgrid(np.linspace(*X_RANGE, side), np.linspace(*Y_RANGE, side), indexing="ij")
    return np.stack(axes, -1).reshape(-1, 2)


def perturbations(count: int, radius: float, rng: np.random.Generator) -> np.ndarray:
    """Points drawn uniformly from a disc."""
    angle, distance = 2 * np.pi * rng.random(count), radius * np.sqrt(rng.random(count))
    return distance[:, None] * np.c_[np.cos(angle), np.sin(angle)]
