"""The trials as arrays: all that the model ever sees."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.surrogate.kernel import Layout


class Data(NamedTuple):
    """Observations at cells of a grid. A NaN value stands for a result that is still to come."""

    decisions: Int[np.ndarray, " t"]
    conditions: Int[np.ndarray, " t"]
    values: Float[np.ndarray, " t"]

    def head(self, count: int) -> "Data":
        return Data(*(column[:count] for column in self))

    def equals(self, other: "Data") -> bool:
        return all(map(np.array_equal, self, other))


class Evidence(NamedTuple):
    """Rewards and bounds are in the sign that is maximised."""

    layout: Layout
    decisions: Float[np.ndarray, "n dx"]
    conditions: Float[np.ndarray, "m dc"]
    completed: Data
    pending: Data
    outcomes: Data
    """1 for each failed trial and 0 for each completed one."""
    payoffs: Float[np.ndarray, "rounds m"]
    """What the algorithm hoped for in each of its rounds."""
    played: Int[np.ndarray, " k"]
    """The decisions of those rounds that are completed."""
    bounds: tuple[float, float]
    noise_std: float | None
