"""The timed problems. This file and the peers import no JAX, so that their memory is their own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpmro_jax.engine import polynomial

BETA = 2.0


@dataclass(frozen=True)
class Workload:
    objective: str
    """"waves" is one decision column and one condition column; "g_poly" is two of each."""
    n: int
    m: int
    rounds: int
    runs: int = 1
    separable: bool = False
    dtype: str = "float64"
    cache_mb: float | None = None
    box: bool = False
    """Whether the engine searches the whole box that the grid spans."""

    def sets(self) -> tuple[np.ndarray, np.ndarray]:
        if self.objective == "waves":
            return np.linspace(-1, 1, self.n)[:, None], np.linspace(-1, 1, self.m)[:, None]
        conditions = polynomial.perturbations(self.m, 1.0, np.random.default_rng(0))
        return polynomial.decision_grid(round(self.n**0.5)), conditions

    def reward(self, x: Any, theta: Any, xp: Any = np) -> Any:
        if self.objective == "waves":
            return xp.sin(3 * x[..., 0] + 2 * theta[..., 0]) + 0.5 * xp.cos(5 * x[..., 0])
        return polynomial.reward(x, theta) / 100

    @property
    def bounds(self) -> tuple[float, float]:
        return (-1.5, 1.5) if self.objective == "waves" else (-11.0, 0.21)

    @property
    def scale(self) -> float:
        """Of the Matérn 5/2 kernel, whose amplitude is 1."""
        return 0.5 if self.objective == "waves" else 1.5

    @property
    def noise_std(self) -> float:
        return 0.1 if self.objective == "waves" else 0.01
