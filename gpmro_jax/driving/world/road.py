"""The road, the cars and what each may do."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from gpmro_jax.errors import InputError
from gpmro_jax.programs.numerics import checked, checked_count, positive

MOST_LEVELS = 64
MOST_STEPS = 2_000


def symmetric_levels(limit: float, count: int) -> tuple[float, ...]:
    """A uniform grid on [−limit, limit] whose halves mirror each other to the last bit."""
    return tuple(limit * (2 * i - count + 1) / (count - 1) for i in range(count))


def store_positive(settings: Any, *names: str) -> None:
    """Check fields of a frozen dataclass, and keep them as plain floats."""
    for name in names:
        object.__setattr__(settings, name, float(positive(name, getattr(settings, name))))


def store_levels(settings: Any, *names: str) -> None:
    """Check fields of a frozen dataclass, and keep them as tuples of plain floats."""
    for name in names:
        levels = checked(name, getattr(settings, name), "increasing", _is_increasing, ndim=(1,))
        checked_count(f"The number of {name}", len(levels), MOST_LEVELS)
        object.__setattr__(settings, name, tuple(levels.tolist()))


def _is_increasing(levels: Float[np.ndarray, " p"]) -> bool:
    return bool((np.diff(levels) > 0).all())


@dataclass(frozen=True)
class Road:
    """A straight road without lanes."""

    half_width: float = 18.0

    def __post_init__(self) -> None:
        store_positive(self, "half_width")


@dataclass(frozen=True)
class Cars:
    """The body that both cars share, and their options. Steering is at the steering wheel."""

    length: float = 4.0
    width: float = 1.7
    wheelbase: float = 2.7
    steering_ratio: float = 16.0
    av_steering: tuple[float, ...] = symmetric_levels(math.pi / 60, 11)
    av_accelerations: tuple[float, ...] = tuple((11 * i - 100) / 10 for i in range(11))
    hv_steering: tuple[float, ...] = symmetric_levels(math.pi / 30, 11)
    hv_speed: float = 10.0

    def __post_init__(self) -> None:
        store_positive(self, "length", "width", "wheelbase", "steering_ratio", "hv_speed")
        store_levels(self, "av_steering", "av_accelerations", "hv_steering")

    @property
    def decisions(self) -> Float[np.ndarray, "n 2"]:
        """Each steering angle of the AV with each acceleration, from right to left."""
        return np.array([(s, a) for s in self.av_steering for a in self.av_accelerations])


@dataclass(frozen=True)
class World:
    road: Road = Road()
    cars: Cars = Cars()
    time_step: float = 0.04
    horizon: float = 8.0

    def __post_init__(self) -> None:
        store_positive(self, "time_step", "horizon")
        self.steps_in(self.horizon)

    def steps_in(self, seconds: float) -> int:
        steps = seconds / self.time_step
        if not 0.5 < steps <= MOST_STEPS or abs(steps - round(steps)) > 1e-6:
            raise InputError(
                f"{seconds:g} s must be a whole number of time steps of {self.time_step:g} s, "
                f"and at most {MOST_STEPS:,} of them."
            )
        return round(steps)
