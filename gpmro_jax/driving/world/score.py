"""The built-in stand-in for a person's driving preferences: f = f_p + f_r + f_eb."""

from collections.abc import Callable
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, Float

from gpmro_jax.driving.world.features import Features
from gpmro_jax.driving.world.road import Road
from gpmro_jax.errors import InputError
from gpmro_jax.programs.numerics import checked, positive

Scorer = Callable[[Features], float]
"""Any Python function of one pair's features. The planner takes scores to lie in [0, 1]."""


def _number(name: str, default: float) -> Any:
    return eqx.field(default=default, converter=lambda value: float(checked(name, value)))


class Score(eqx.Module):
    """Linear progress and two soft steps, with weights that sum to 1.

    Args:
        caution: The weight of f_eb, keeping clear of the other car. It comes out of f_p's.
        road_weight: The weight of f_r, staying on the road.
        full_progress: The distance at which f_p is at its highest.
        road_edge: The distance from the centre line at which f_r is halved.
        edge_softness: The scale of f_r's logistic step.
        safe_distance: The distance between the cars at which f_eb is halved.
        distance_softness: The scale of f_eb's logistic step.
    """

    caution: float = _number("caution", 0.24)
    road_weight: float = _number("road_weight", 0.25)
    full_progress: float = _number("full_progress", 250.0)
    road_edge: float = _number("road_edge", Road.half_width)
    edge_softness: float = _number("edge_softness", 0.3)
    safe_distance: float = _number("safe_distance", 3.5)
    distance_softness: float = _number("distance_softness", 0.5)

    def __check_init__(self) -> None:
        for name, most in ("road_weight", 1), ("caution", 1 - self.road_weight):
            if not 0 <= getattr(self, name) <= most:
                raise InputError(f"{name} must be from 0 to {most:g}, not {getattr(self, name):g}.")
        for name in "full_progress", "road_edge", "edge_softness", "distance_softness":
            positive(name, getattr(self, name))

    def __call__(self, features: Features) -> Any:
        """The score of one pair, or of many if the features are arrays."""
        progress, excursion, clearance = features
        xp: Any = jnp if isinstance(clearance, jax.Array) else np

        def logistic(value: Any) -> Any:
            return 1 / (1 + xp.exp(xp.minimum(-value, 80)))

        progress_weight = 1 - self.road_weight - self.caution
        return (
            progress_weight * xp.clip(progress / self.full_progress, 0, 1)
            + self.road_weight * logistic((self.road_edge - excursion) / self.edge_softness)
            + self.caution * logistic((clearance - self.safe_distance) / self.distance_softness)
        )

    @classmethod
    def on(cls, road: Road) -> Self:
        return cls(road_edge=road.half_width)

    def table(self, features: Float[ArrayLike, "n m 3"]) -> Float[np.ndarray, "n m"]:
        return self(Features(*np.moveaxis(np.asarray(features), -1, 0)))
