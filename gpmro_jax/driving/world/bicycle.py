"""The discrete kinematic bicycle model, about a point midway between the axles, and its body."""

from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float

from gpmro_jax.driving.world.road import World


class Pose(NamedTuple):
    x: Float[Array, "*cars"]
    y: Float[Array, "*cars"]
    heading: Float[Array, "*cars"]
    speed: Float[Array, "*cars"]


class Controls(NamedTuple):
    slip: Float[Array, "*cars"]
    """The angle from the car's heading to its course, which the steering sets."""
    acceleration: Float[Array, "*cars"]

    @classmethod
    def of(cls, world: World, steering: ArrayLike, acceleration: ArrayLike) -> Self:
        wheels = jnp.asarray(steering) / world.cars.steering_ratio
        return cls(jnp.arctan(jnp.tan(wheels) / 2), jnp.asarray(acceleration))


def step(world: World, pose: Pose, controls: Controls) -> Pose:
    """One Euler step. A car that has braked to rest does not reverse."""
    slip, acceleration = controls
    distance = pose.speed * world.time_step
    return Pose(
        pose.x + distance * jnp.cos(pose.heading + slip),
        pose.y + distance * jnp.sin(pose.heading + slip),
        pose.heading + distance * jnp.sin(slip) / (world.cars.wheelbase / 2),
        jnp.maximum(pose.speed + acceleration * world.time_step, 0),
    )


def leap(world: World, pose: Pose, controls: Controls, steps: int) -> Pose:
    """A few steps at the cost of one, along their chord. It is good to a few millimetres."""
    slip, acceleration = controls
    gain = acceleration * world.time_step
    moving = jnp.where(gain < 0, jnp.minimum(jnp.ceil(pose.speed / -gain), steps), steps)
    distance = world.time_step * moving * (pose.speed + gain * (moving - 1) / 2)
    turn = distance * (slip - slip**3 / 6) / (world.cars.wheelbase / 2)
    course = pose.heading + slip + turn * (steps - 1) / (2 * steps)
    return Pose(
        pose.x + distance * jnp.cos(course),
        pose.y + distance * jnp.sin(course),
        pose.heading + turn,
        jnp.maximum(pose.speed + gain * steps, 0),
    )


def drive(
    world: World, start: Pose, steering: ArrayLike, acceleration: ArrayLike, steps: int
) -> Pose:
    """The poses at times 0 to `steps`, on a new leading axis, under constant controls."""
    parts = (jnp.asarray(part, float) for part in (*start, steering, acceleration))
    *first, steering, acceleration = jnp.broadcast_arrays(*parts)
    controls = Controls.of(world, steering, acceleration)

    def advance(pose: Pose, _: None) -> tuple[Pose, Pose]:
        return step(world, pose, controls), pose

    return jax.lax.scan(advance, Pose(*first), length=steps + 1)[1]


@partial(jax.jit, static_argnums=0)
def bodies_overlap(world: World, a: Pose, b: Pose) -> Bool[Array, "*cars"]:
    """Two rectangles overlap unless one of their four axes separates them."""
    length, width, turn = world.cars.length, world.cars.width, a.heading - b.heading
    aligned, crossed = jnp.abs(jnp.cos(turn)), jnp.abs(jnp.sin(turn))
    reach_ahead = (length * (1 + aligned) + width * crossed) / 2
    reach_aside = (width * (1 + aligned) + length * crossed) / 2
    dx, dy = b.x - a.x, b.y - a.y

    def within(heading: Array) -> Array:
        cos, sin = jnp.cos(heading), jnp.sin(heading)
        ahead, aside = dx * cos + dy * sin, dy * cos - dx * sin
        return (jnp.abs(ahead) < reach_ahead) & (jnp.abs(aside) < reach_aside)

    return within(a.heading) & within(b.heading)
