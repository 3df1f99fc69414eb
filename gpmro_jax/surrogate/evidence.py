"""The trials as arrays: all that the model ever sees."""

from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Float, Int


class Layout(NamedTuple):
    """Which columns of the decisions, and of the conditions, hold what."""

    decision_numbers: tuple[int, ...]
    decision_labels: tuple[int, ...]
    condition_numbers: tuple[int, ...]
    condition_labels: tuple[int, ...]


class Grid(NamedTuple):
    """Every pair. A cell is numbered decision × m + condition."""

    layout: Layout
    decisions: Float[np.ndarray, "n dx"]
    conditions: Float[np.ndarray, "m dc"]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.decisions), len(self.conditions)


class Data(NamedTuple):
    """Results at cells of the grid."""

    ids: Int[np.ndarray, " t"]
    cells: Int[np.ndarray, " t"]
    values: Float[np.ndarray, " t"]
    sides: Int[np.ndarray, " t"]
    """−1 or 1 where the result is only known to lie below or above its value, and else 0."""

    @property
    def size(self) -> int:
        return len(self.ids)

    def take(self, chosen: Any) -> Self:
        return type(self)(*(column[chosen] for column in self))

    def head(self, count: int) -> Self:
        return self.take(slice(count))


class Evidence(NamedTuple):
    """Rewards and bounds are in the sign that is maximised."""

    grid: Grid
    completed: Data
    pending: Int[np.ndarray, " p"]
    """Their cells."""
    outcomes: Data
    """1 for each failed trial and 0 for each completed one."""
    payoffs: Float[np.ndarray, "rounds m"]
    """What the algorithm hoped for in each of its rounds."""
    played: Int[np.ndarray, " k"]
    """The decisions of those rounds that are completed."""
    bounds: tuple[float, float]
    noise_std: float | None


def tally(shape: tuple[int, int], cells: Int[np.ndarray, " t"]) -> Int[np.ndarray, "n m"]:
    return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
