"""The discrete kinematic bicycle model, about a point midway between the axles."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from gpmro_jax.driving.world.road import World


class Pose(NamedTuple):
    x: Float[Array, "*cars"]
    y: Float[Array, "*cars"]
    heading: Float[Array, "*cars"]
    speed: Float[Array, "*cars"]


def step(world: World, pose: Pose, steering: ArrayLike, acceleration: ArrayLike) -> Pose:
    """One Euler step. A car that has braked to rest does not reverse."""
    slip = jnp.arctan(jnp.tan(jnp.asarray(steering) / world.cars.steering_ratio) / 2)
    distance = pose.speed * world.time_step
    return Pose(
        pose.x + distance * jnp.cos(pose.heading + slip),
        pose.y + distance * jnp.sin(pose.heading + slip),
        pose.heading + distance * jnp.sin(slip) / (world.cars.wheelbase / 2),
        jnp.maximum(pose.speed + jnp.asarray(acceleration) * world.time_step, 0),
    )


def drive(
    world: World, start: Pose, steering: ArrayLike, acceleration: ArrayLike, steps: int
) -> Pose:
    """The poses at times 0 to `steps`, on a new leading axis, under constant controls."""
    parts = (jnp.asarray(part, float) for part in (*start, steering, acceleration))
    *first, steering, acceleration = jnp.broadcast_arrays(*parts)

    def advance(pose: Pose, _: None) -> tuple[Pose, Pose]:
        return step(world, pose, steering, acceleration), pose

    return jax.lax.scan(advance, Pose(*first), length=steps + 1)[1]
