"""How a search goes about its task."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int

from gpmro_jax.games.goals import Goal


class Method(NamedTuple):
    algorithm: Any
    """A name from ALGORITHMS, or an algorithm itself."""
    goal: Goal
    seed: int
    horizon: int | None
    """The number of trials after which the search ends, if that is known."""
    closing: int
    """How many of the last may go to checking the answer."""

    def order(self, count: int) -> Int[np.ndarray, " count"]:
        """The order in which decisions win ties."""
        return _shuffled(self.seed, count)


@lru_cache(4)
def _shuffled(seed: int, count: int) -> Int[np.ndarray, " count"]:
    return np.random.default_rng(seed).permutation(count)
