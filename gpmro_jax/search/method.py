"""How a search goes about its task."""

from typing import Any, NamedTuple

from gpmro_jax.games.goals import Goal


class Method(NamedTuple):
    algorithm: Any
    """A name from ALGORITHMS, or an algorithm itself."""
    goal: Goal
    seed: int
    horizon: int | None
    """The number of trials after which the search ends, if that is known."""
    sets_conditions: bool = True
    """False if a trial is a whole row, or if conditions are only observed."""
