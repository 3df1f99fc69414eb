"""The situations that the planner plans for, and the grid of them that a policy covers."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial import KDTree

from gpmro_jax.driving.world.road import store_levels
from gpmro_jax.programs.numerics import checked, checked_count

MOST_SCENARIOS = 200_000


class Scenario(NamedTuple):
    """Where the cars start. The HV points along the road. The default is the paper's."""

    av_speed: float = 20.0
    av_heading: float = 0.0
    av_lateral: float = 0.0
    gap: float = 40.0
    """How far the HV is ahead of the AV."""
    offset: float = 0.0
    """How far the HV is to the left of the AV."""


@dataclass(frozen=True)
class ScenarioGrid:
    """The product of one list of levels per field of `Scenario`. The last varies fastest."""

    av_speeds: tuple[float, ...] = (5.0, 10.0, 14.0, 17.0, 20.0, 23.0)
    av_headings: tuple[float, ...] = (-0.08, -0.04, 0.0, 0.04, 0.08)
    av_laterals: tuple[float, ...] = (-8.0, -4.0, 0.0, 4.0, 8.0)
    gaps: tuple[float, ...] = (-20.0, -3.0, 5.0, 12.0, 18.0, 25.0, 32.0, 40.0)
    offsets: tuple[float, ...] = (-6.0, -3.0, -1.0, 0.0, 1.0, 3.0, 6.0)

    def __post_init__(self) -> None:
        store_levels(self, "av_speeds", "av_headings", "av_laterals", "gaps", "offsets")
        checked("av_speeds", self.av_speeds, "0 or more", lambda speed: speed >= 0, ndim=(1,))
        checked_count("The number of scenarios", len(self), MOST_SCENARIOS)

    @classmethod
    def small(cls) -> Self:
        """A coarse grid for trying things out. Its policy drives badly."""
        return cls((10.0, 20.0), (-0.04, 0.0, 0.04), (0.0,), (5.0, 20.0, 40.0), (-3.0, 0.0, 3.0))

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls(*((value,) for value in scenario))

    @property
    def axes(self) -> tuple[tuple[float, ...], ...]:
        return self.av_speeds, self.av_headings, self.av_laterals, self.gaps, self.offsets

    def __len__(self) -> int:
        return math.prod(map(len, self.axes))

    def __getitem__(self, index: int) -> Scenario:
        return Scenario(*self.points[index].tolist())

    @cached_property
    def points(self) -> Float[np.ndarray, "s 5"]:
        return np.stack(np.meshgrid(*self.axes, indexing="ij"), -1).reshape(-1, 5)

    @property
    def group_size(self) -> int:
        """How many consecutive scenarios share the AV's start, and so its trajectories."""
        return len(self.gaps) * len(self.offsets)

    def nearest(self, situations: Float[np.ndarray, "r 5"]) -> Int[np.ndarray, " r"]:
        """The closest scenario to each, with every axis scaled by its range."""
        return self._tree.query(situations / self._scales)[1]

    @cached_property
    def _scales(self) -> Float[np.ndarray, " 5"]:
        return np.array([levels[-1] - levels[0] or 1.0 for levels in self.axes])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points / self._scales)
