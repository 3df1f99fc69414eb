"""Both cars' possible trajectories, and the features z₁, z₂, z₃ of each pair."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from gpmro_jax.driving.world.bicycle import Pose, drive
from gpmro_jax.driving.world.road import World
from gpmro_jax.driving.world.scenarios import Scenario

_UNROLLED_STEPS = 10


class Features(NamedTuple):
    """Three floats for one pair of trajectories, or arrays that broadcast for many."""

    progress: Any
    """z₁: the distance travelled along the road."""
    excursion: Any
    """z₂: the greatest distance from the centre line."""
    clearance: Any
    """z₃: the least distance between the cars' centres."""

    def stacked(self) -> Float[Array, "*cells 3"]:
        return jnp.stack(jnp.broadcast_arrays(*self), -1)


class Fan(NamedTuple):
    """One car's trajectory for each of its options, relative to where it starts."""

    x: Float[Array, "k options"]
    y: Float[Array, "k options"]

    def features(self, lateral: ArrayLike, clearance: Any) -> Features:
        return Features(self.x[-1], abs(self.y + lateral).max(0), clearance)


def fans(
    world: World, av_speed: ArrayLike, av_heading: ArrayLike, hv_heading: ArrayLike = 0
) -> tuple[Fan, Fan]:
    """The AV's trajectories and the HV's."""
    cars = world.cars
    n, m = len(cars.decisions), len(cars.hv_steering)
    steering, acceleration = np.r_[cars.decisions, np.c_[cars.hv_steering, np.zeros(m)]].T
    is_av, zero = np.arange(n + m) < n, jnp.zeros(())
    heading = jnp.where(is_av, av_heading, hv_heading)
    start = Pose(zero, zero, heading, jnp.where(is_av, av_speed, cars.hv_speed))
    x, y, _, _ = drive(world, start, steering, acceleration, world.steps_in(world.horizon))
    return Fan(x[:, :n], y[:, :n]), Fan(x[:, n:], y[:, n:])


def clearances(av: Fan, hv: Fan, gap: ArrayLike, offset: ArrayLike) -> Float[Array, "m n"]:
    """z₃ of every pair. The long axis is last and time is unrolled, so that it vectorises."""

    def in_blocks(path: Float[Array, "k options"]) -> Float[Array, "blocks steps options"]:
        padded = jnp.pad(path, ((0, -len(path) % _UNROLLED_STEPS), (0, 0)), "edge")
        return padded.reshape(-1, _UNROLLED_STEPS, path.shape[1])

    def lower(least: Array, block: tuple[Array, ...]) -> tuple[Array, None]:
        for av_x, av_y, hv_x, hv_y in zip(*block, strict=True):
            squared = (av_x - hv_x[:, None]) ** 2 + (av_y - hv_y[:, None]) ** 2
            least = jnp.where(squared < least, squared, least)
        return least, None

    blocks = tuple(map(in_blocks, (av.x, av.y, hv.x + gap, hv.y + offset)))
    far = jnp.full((hv.x.shape[1], av.x.shape[1]), jnp.inf)
    return jnp.sqrt(jax.lax.scan(lower, far, blocks)[0])


@partial(jax.jit, static_argnums=0)
def approaches(
    world: World, av_speed: float, av_heading: float, placements: Float[Array, "s 2"]
) -> tuple[Fan, Float[Array, "s m n"]]:
    """The AV's trajectories, and z₃ for each gap and offset. Its lateral position plays no part."""
    av, hv = fans(world, av_speed, av_heading)
    return av, jax.lax.map(lambda placement: clearances(av, hv, *placement), placements)


class Encounter(NamedTuple):
    """All that can happen in one scenario, in the road's coordinates with the AV at x = 0."""

    av: Fan
    hv: Fan
    av_features: Float[Array, "n m 3"]
    hv_features: Float[Array, "n m 3"]


def encounter(world: World, scenario: Scenario, hv_heading: float = 0.0) -> Encounter:
    """The encounter as float64 NumPy arrays."""
    with jax.enable_x64(True):
        return jax.device_get(_encounter(world, np.array([*scenario, hv_heading], float)))


@partial(jax.jit, static_argnums=0)
def _encounter(world: World, state: Float[Array, " 6"]) -> Encounter:
    speed, heading, lateral, gap, offset, hv_heading = state
    av, hv = fans(world, speed, heading, hv_heading)
    clearance = clearances(av, hv, gap, offset)
    return Encounter(
        Fan(av.x, av.y + lateral),
        Fan(hv.x + gap, hv.y + lateral + offset),
        av.features(lateral, clearance).stacked().swapaxes(0, 1),
        hv.features(lateral + offset, clearance.T).stacked(),
    )
