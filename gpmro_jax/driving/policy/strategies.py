"""A strategy for each scenario of a grid, finished or not, with the queries that it took."""

import hashlib
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.driving.planning.settings import Planner
from gpmro_jax.driving.world.features import Features
from gpmro_jax.driving.world.road import World
from gpmro_jax.driving.world.scenarios import ScenarioGrid
from gpmro_jax.driving.world.score import Score, Scorer
from gpmro_jax.errors import InputError

_MOST_GROUP_CELLS = 10_000_000


class ScoreQuery(NamedTuple):
    scenario: int
    decision: int
    condition: int
    features: Features
    score: float


@dataclass(frozen=True)
class Settings:
    """All that a policy depends on, as plain data that can be stored and compared."""

    world: World
    grid: ScenarioGrid
    score: Score | str
    """The built-in score, or the name of another."""
    planner: dict[str, Any]

    @classmethod
    def of(
        cls, world: World, grid: ScenarioGrid, score: Scorer, name: str, planner: Planner
    ) -> Self:
        cells = len(world.cars.decisions) * len(world.cars.hv_steering)
        if cells * grid.group_size > _MOST_GROUP_CELLS:
            raise InputError(
                f"Decisions × HV steering angles × gaps × offsets is {cells * grid.group_size:,}, "
                f"past the limit of {_MOST_GROUP_CELLS:,}. Use fewer levels."
            )
        model = planner.model
        leaves = jax.tree.leaves(eqx.filter(model.kernel, eqx.is_array_like))
        probes = np.array([[20.0, 1.0, 2.0], [21.0, 1.5, 3.0], [150.0, 4.0, 6.0]])
        with jax.enable_x64(True):
            covariances = np.asarray(_gram(model.kernel, probes))[np.triu_indices(3)]
        observations = np.array([(*z, y) for z, y in planner.observations], "<f8")
        description = {
            "kernel": type(model.kernel).__name__,
            "kernel_parameters": [float(value) for leaf in leaves for value in np.ravel(leaf)],
            # Kernels of different forms can have the same parameters.
            "kernel_values": [float(f"{value:.6g}") for value in covariances],
            "noise_variance": float(model.noise_variance),
            "mean": float(model.mean),
            "observations": len(observations),
            "observations_sha256": hashlib.sha256(observations.tobytes()).hexdigest(),
        }
        for constant in "rounds", "beta", "eta", "query_threshold", "budget":
            description[constant] = getattr(planner, constant)
        return cls(world, grid, score if type(score) is Score else name, description)


@eqx.filter_jit
def _gram(kernel: Any, points: Float[np.ndarray, "p 3"]) -> Float[jax.Array, "p p"]:
    return kernel(points, points)


@dataclass(frozen=True, eq=False)
class Policy:
    """Its arrays have a row for each finished scenario, in the grid's order."""

    settings: Settings
    counts: Int[np.ndarray, "s n"]
    """In how many of its rounds each scenario picked each decision."""
    deterministic: Int[np.ndarray, " s"]
    """The max-min decision."""
    queries: tuple[ScoreQuery, ...]

    @classmethod
    def empty(cls, settings: Settings) -> Self:
        n = len(settings.world.cars.decisions)
        return cls(settings, np.zeros((0, n), np.uint16), np.zeros(0, np.uint16), ())

    @property
    def is_finished(self) -> bool:
        return len(self.counts) == len(self.settings.grid)

    def strategy(self, scenario: int) -> Float[np.ndarray, " n"]:
        """U(T): the share of the rounds that picked each decision."""
        return self.counts[scenario] / self.counts[scenario].sum()
