"""Drives many runs at once, leg by leg, and watches each at every time step."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from gpmro_jax.driving.world.bicycle import Pose, drive, step
from gpmro_jax.driving.world.road import World
from gpmro_jax.driving.world.scenarios import Scenario, ScenarioGrid

LEGS = 5
LEG_SECONDS = 2.0
NEAR_MISS_DISTANCE = 1.5

Indices = Int[np.ndarray, " r"]
Drivers = Callable[[int, Indices], tuple[Indices, Indices]]
"""From the leg's number and each run's nearest scenario to its decision and its condition."""


class Traffic(NamedTuple):
    av: Pose
    hv: Pose
    clearance: Float[Array, " r"]
    """The least distance between the cars' centres so far."""
    collided: Bool[Array, " r"]
    left_road: Bool[Array, " r"]


@dataclass(frozen=True, eq=False)
class Runs:
    world: World
    start: Scenario
    decisions: Int[np.ndarray, "r legs"]
    conditions: Int[np.ndarray, "r legs"]
    end: Traffic

    @property
    def overtook(self) -> Bool[np.ndarray, " r"]:
        return np.asarray(self.end.av.x > self.end.hv.x)

    def summary(self) -> dict[str, float]:
        """Counts of runs, and the cars' mean final positions."""
        return {
            "overtakes": int(self.overtook.sum()),
            "near_misses": int((self.end.clearance < NEAR_MISS_DISTANCE).sum()),
            "collisions": int(self.end.collided.sum()),
            "off_road": int(self.end.left_road.sum()),
            "av_final": float(self.end.av.x.mean()),
            "hv_final": float(self.end.hv.x.mean()),
        }

    def trajectories(self, run: int) -> tuple[Pose, Pose]:
        """The AV's and the HV's poses at every time step of one run."""
        legs = zip(self.decisions[run], self.conditions[run], strict=True)
        return trajectories(self.world, self.start, legs, LEG_SECONDS)


def trajectories(
    world: World, start: Scenario, legs: Iterable[tuple[int, int]], seconds: float
) -> tuple[Pose, Pose]:
    """The AV's and the HV's poses at every time step, each pair being held for `seconds`."""
    poses, steps = _starting_poses(world, start, 1).T, world.steps_in(seconds)
    for decision, condition in legs:
        controls = np.c_[world.cars.decisions[decision], (world.cars.hv_steering[condition], 0)]
        with jax.enable_x64(True):
            leg = np.stack(_drive(world, Pose(*poses[-1]), *controls, steps), 1)
        poses = np.concatenate([poses, leg[1:]])
    return Pose(*poses[..., 0].T), Pose(*poses[..., 1].T)


def run_traffic(
    world: World, grid: ScenarioGrid, start: Scenario, runs: int, drivers: Drivers
) -> Runs:
    never = np.zeros(runs, bool)
    av, hv = (Pose(*poses) for poses in _starting_poses(world, start, runs))
    traffic = Traffic(av, hv, np.full(runs, np.inf), never, never)  # type: ignore[arg-type]
    choices = []
    for leg in range(LEGS):
        av, hv = traffic.av, traffic.hv
        situations = np.c_[av.speed, av.heading, av.y, hv.x - av.x, hv.y - av.y]
        choices.append(drivers(leg, grid.nearest(situations)))
        with jax.enable_x64(True):
            traffic = jax.device_get(_drive_leg(world, traffic, *choices[-1]))
    decisions, conditions = np.array(choices).transpose(1, 2, 0)
    return Runs(world, start, decisions, conditions, traffic)


def _starting_poses(world: World, start: Scenario, runs: int) -> Float[np.ndarray, "2 4 r"]:
    av = 0, start.av_lateral, start.av_heading, start.av_speed
    hv = start.gap, start.av_lateral + start.offset, 0, world.cars.hv_speed
    return np.repeat(np.array([av, hv], float)[..., None], runs, -1)


def bodies_overlap(world: World, a: Pose, b: Pose) -> Bool[Array, " r"]:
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


@partial(jax.jit, static_argnums=0)
def _drive_leg(
    world: World, traffic: Traffic, decisions: Int[Array, " r"], conditions: Int[Array, " r"]
) -> Traffic:
    steering, acceleration = jnp.asarray(world.cars.decisions)[decisions].T
    hv_steering = jnp.asarray(world.cars.hv_steering)[conditions]

    def watch(now: Traffic, av: Pose, hv: Pose) -> Traffic:
        return Traffic(
            av,
            hv,
            jnp.minimum(now.clearance, jnp.hypot(av.x - hv.x, av.y - hv.y)),
            now.collided | bodies_overlap(world, av, hv),
            now.left_road | (jnp.abs(av.y) > world.road.half_width),
        )

    def one_step(_: int, now: Traffic) -> Traffic:
        av = step(world, now.av, steering, acceleration)
        return watch(now, av, step(world, now.hv, hv_steering, 0.0))

    first = watch(traffic, traffic.av, traffic.hv)
    return jax.lax.fori_loop(0, world.steps_in(LEG_SECONDS), one_step, first)


_drive = jax.jit(drive, static_argnums=(0, 4))
