"""The emergency brake. It sees the cars' present poses and the HV's options, and nothing else.

The AV has two ways out, and straightens up along the road in both: to stop, or to pull away from
an HV that would run into a stopping car. It follows its plan until the next check only if one of
them will then still be open, whatever the HV does. Otherwise it takes the one that is open now.
A way out stays open while the car takes it, as far ahead as the check could see.
"""

from enum import IntEnum
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from gpmro_jax.driving.world.bicycle import Controls, Pose, leap
from gpmro_jax.driving.world.road import World

CHECK_SECONDS = 0.2
FORESIGHT_SECONDS = 8.0
MARGIN = 0.5
"""The room that a way out must leave to the HV's body and to the road's edge."""
_GRAZE = 0.25
"""With no way open, an overlap of bounds below this counts as less than a sure crash."""


class Action(IntEnum):
    FOLLOW_PLAN = 0
    BRAKE = 1
    PULL_AWAY = 2


class _Box(NamedTuple):
    """Bounds on a body, along and across the HV's present heading, from its present centre."""

    back: Float[Array, "..."]
    front: Float[Array, "..."]
    right: Float[Array, "..."]
    left: Float[Array, "..."]

    def around_body(self, world: World, turn: Float[Array, "..."]) -> "_Box":
        """From bounds on the centre of a car that is turned by up to `turn`."""
        length, width, sine = world.cars.length, world.cars.width, jnp.minimum(abs(turn), 1)
        along, across = (length + width * sine) / 2, (width + length * sine) / 2
        return _Box(self.back - along, self.front + along, self.right - across, self.left + across)

    def gaps_to(self, other: "_Box") -> tuple[Array, ...]:
        """On each of the four sides. The boxes are apart if any gap is positive."""
        ahead, behind = other.back - self.front, self.back - other.front
        return ahead, behind, other.right - self.left, self.right - other.left


def steps_between_checks(world: World) -> int:
    return max(1, round(CHECK_SECONDS / world.time_step))


def choose_action(world: World, av: Pose, hv: Pose, plan: Controls) -> Int[Array, " r"]:
    """What each run's AV does until the next check."""
    next_av = leap(world, av, plan, steps_between_checks(world))
    stays_open = has_way_out(world, next_av, hv, delay=1)
    follow = jnp.full(stays_open.shape, Action.FOLLOW_PLAN, jnp.int8)

    def intervene() -> Int[Array, " r"]:
        # Half of the margin, so that rounding cannot close the way that the last check found open.
        braking, pulling_away = _risks(world, av, hv, MARGIN / 2, delay=0)
        way_out = jnp.where(braking <= pulling_away, Action.BRAKE, Action.PULL_AWAY)
        return jnp.where(stays_open, follow, way_out.astype(jnp.int8))

    return jax.lax.cond(stays_open.all(), lambda: follow, intervene)


def has_way_out(world: World, av: Pose, hv: Pose, delay: int = 0) -> Bool[Array, " r"]:
    """`av` is the AV's pose `delay` checks from now."""
    return _risks(world, av, hv, MARGIN, delay).min(0) == 0


def controls_for(world: World, av: Pose, plan: Controls, action: ArrayLike) -> Controls:
    """What the AV holds until the next check."""
    follows, own = action == Action.FOLLOW_PLAN, _way_out(world, av, action)
    return Controls(*(jnp.where(follows, *pair) for pair in zip(plan, own, strict=True)))


def _way_out(world: World, av: Pose, action: ArrayLike) -> Controls:
    """The hardest braking or acceleration, and steering that brings the heading to 0."""
    cars = world.cars
    limits = Controls.of(world, jnp.array(cars.av_steering), 0).slip
    distance = jnp.maximum(av.speed, 1) * world.time_step * steps_between_checks(world)
    slip = jnp.clip(-av.heading * cars.wheelbase / 2 / distance, limits[0], limits[-1])
    least, most = cars.av_accelerations[0], cars.av_accelerations[-1]
    return Controls(slip, jnp.where(action == Action.BRAKE, least, most))


def _hv_reach(world: World, checks: int) -> _Box:
    """Where the HV's body can be at each check from now, however it changes its steering."""
    stride, cars = steps_between_checks(world), world.cars
    slips = Controls.of(world, jnp.array(cars.hv_steering), 0).slip
    extremes = jnp.stack([jnp.minimum(slips[0], 0), jnp.maximum(slips[-1], 0)])
    distance = cars.hv_speed * world.time_step
    travelled = distance * jnp.arange(checks * stride + 1)
    headings = travelled[:, None] * jnp.sin(extremes) / (cars.wheelbase / 2)
    courses = headings + extremes

    def integral(rates: Array) -> Array:
        return distance * (rates.cumsum(0) - rates)[::stride]

    right, left = integral(jnp.sin(courses.clip(-jnp.pi / 2, jnp.pi / 2))).T
    back = integral(jnp.cos(abs(courses).max(1).clip(0, jnp.pi)))
    centre = _Box(back, travelled[::stride], right, left)
    return centre.around_body(world, abs(headings[::stride]).max(1))


def _risks(world: World, av: Pose, hv: Pose, margin: float, delay: int) -> Float[Array, "2 r"]:
    """0 for a way out that keeps `margin`, and more the sooner and further it falls short."""
    ways_out = jnp.array([[Action.BRAKE], [Action.PULL_AWAY]])
    stride = steps_between_checks(world)
    checks = max(2, round(FORESIGHT_SECONDS / (stride * world.time_step)))
    reach = jax.tree.map(lambda side: side[delay:], _hv_reach(world, checks + delay))
    cos, sin = jnp.cos(hv.heading), jnp.sin(hv.heading)

    def gaps(av: Pose, hv_box: _Box) -> tuple[Array, ...]:
        dx, dy = av.x - hv.x, av.y - hv.y
        along, across = dx * cos + dy * sin, dy * cos - dx * sin
        centre = _Box(along, along, across, across)
        return centre.around_body(world, av.heading - hv.heading).gaps_to(hv_box)

    def look_further(state: tuple, boxes: tuple[_Box, _Box]) -> tuple[tuple, None]:
        before, least, total = state
        after = leap(world, before, _way_out(world, before, ways_out), stride)
        # One side must part the cars at both ends, or they might touch in between.
        sides = map(jnp.minimum, gaps(before, boxes[0]), gaps(after, boxes[1]))
        to_edge = world.road.half_width - world.cars.width / 2 - abs(after.y)
        least = jnp.minimum(least, jnp.minimum(reduce(jnp.maximum, sides), to_edge))
        return (after, least, total + jnp.clip(margin - least, 0, margin + _GRAZE)), None

    *start, zero = jnp.broadcast_arrays(*av, jnp.zeros(ways_out.shape))
    intervals = _Box(*(side[:-1] for side in reach)), _Box(*(side[1:] for side in reach))
    (_, _, total), _ = jax.lax.scan(look_further, (Pose(*start), zero + margin, zero), intervals)
    return total
