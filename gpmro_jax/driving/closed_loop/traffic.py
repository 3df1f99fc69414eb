"""Drives many runs at once, leg by leg, and watches each at every time step."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from gpmro_jax.driving.closed_loop.brake import (
    Action,
    choose_action,
    controls_for,
    steps_between_checks,
)
from gpmro_jax.driving.world.bicycle import Controls, Pose, bodies_overlap, step
from gpmro_jax.driving.world.road import World
from gpmro_jax.driving.world.scenarios import Scenario

LEGS = 5
LEG_SECONDS = 2.0
NEAR_MISS_DISTANCE = 1.5
_BLOCK = 128
"""Runs to a call. Any number of runs then takes one compiled program, which fits the cache."""

Indices = Int[np.ndarray, " r"]
Drivers = Callable[[int, Pose, Pose], tuple[Indices, Indices]]
"""From the leg's number and the AV's and the HV's poses to each run's decision and condition."""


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
    actions: Int[np.ndarray, "r legs checks"]
    """The emergency brake's `Action` at each of its checks."""
    end: Traffic

    @property
    def overtook(self) -> Bool[np.ndarray, " r"]:
        return np.asarray(self.end.av.x > self.end.hv.x)

    def took(self, action: Action) -> Bool[np.ndarray, " r"]:
        return np.any(self.actions == action, (1, 2))

    def summary(self) -> dict[str, float]:
        """Counts of runs, and the cars' mean final positions."""
        return {
            "overtakes": int(self.overtook.sum()),
            "emergency_brakes": int(self.took(Action.BRAKE).sum()),
            "pull_aways": int(self.took(Action.PULL_AWAY).sum()),
            "near_misses": int((self.end.clearance < NEAR_MISS_DISTANCE).sum()),
            "collisions": int(self.end.collided.sum()),
            "off_road": int(self.end.left_road.sum()),
            "av_final": float(self.end.av.x.mean()),
            "hv_final": float(self.end.hv.x.mean()),
        }

    def trajectories(self, run: int) -> tuple[Pose, Pose]:
        """The AV's and the HV's poses at every time step of one run."""
        poses: list[np.ndarray] = [np.array(starting_poses(self.start, self.world))[..., None]]
        for leg in zip(self.decisions[run], self.conditions[run], self.actions[run], strict=True):
            av, hv = (Pose(*car) for car in poses[-1][..., -1])
            with jax.enable_x64(True):
                poses.append(np.array(jax.device_get(_replay_leg(self.world, av, hv, *leg))))
        av, hv = (Pose(*car) for car in np.concatenate(poses, -1))
        return av, hv

    def actions_by_step(self, run: int) -> Int[np.ndarray, " k"]:
        """The `Action` that brought the AV to each pose of `trajectories`."""
        checks = np.arange(self.world.steps_in(LEG_SECONDS)) // steps_between_checks(self.world)
        return np.r_[Action.FOLLOW_PLAN, self.actions[run][:, checks].ravel()]


def starting_poses(start: Scenario, world: World) -> tuple[Pose, Pose]:
    av = 0, start.av_lateral, start.av_heading, start.av_speed
    hv = start.gap, start.av_lateral + start.offset, 0, world.cars.hv_speed
    return Pose(*np.array(av, float)), Pose(*np.array(hv, float))


def run_traffic(world: World, start: Scenario, runs: int, drivers: Drivers, brake: bool) -> Runs:
    """Runs with the same choices so far are in the same state, and are driven only once."""
    first = Traffic(*starting_poses(start, world), np.inf, False, False)  # type: ignore[arg-type]
    traffic = jax.tree.map(lambda value: np.full(runs, value), first)
    history, legs = np.zeros(runs, int), []
    options = len(world.cars.decisions), len(world.cars.hv_steering)
    for leg in range(LEGS):
        choices = drivers(leg, traffic.av, traffic.hv)
        branch = np.ravel_multi_index((history, *choices), (runs, *options))
        _, distinct, history = np.unique(branch, return_index=True, return_inverse=True)
        blocks = np.pad(distinct, (0, -len(distinct) % _BLOCK), "edge").reshape(-1, _BLOCK)
        with jax.enable_x64(True):
            driven = [
                jax.device_get(_drive_leg(world, brake, *rows_of((traffic, *choices), block)))
                for block in blocks
            ]
        traffic, actions = rows_of(jax.tree.map(lambda *x: np.concatenate(x), *driven), history)
        legs.append((*choices, actions))
    decisions, conditions, actions = (np.stack(part, 1) for part in zip(*legs, strict=True))
    return Runs(world, start, decisions, conditions, actions, traffic)


def rows_of(arrays: Any, rows: Indices | int) -> Any:
    return jax.tree.map(lambda array: array[rows], arrays)


def _leg(
    world: World,
    av: Pose,
    hv: Pose,
    decision: Int[Array, "*r"],
    condition: Int[Array, "*r"],
    act: Callable[[Array, Pose, Pose, Controls], Int[Array, "*r"]],
) -> tuple[Pose, Pose, Int[Array, "checks *r"]]:
    """The poses after each time step, on a new leading axis, and what `act` chose at each check."""
    plan = Controls.of(world, *jnp.asarray(world.cars.decisions)[decision].T)
    human = Controls.of(world, jnp.asarray(world.cars.hv_steering)[condition], 0.0)
    steps, stride = world.steps_in(LEG_SECONDS), steps_between_checks(world)

    def until_next_check(cars: tuple[Pose, Pose], check: Array) -> tuple[tuple[Pose, Pose], Any]:
        action = act(check, *cars, plan)
        controls = controls_for(world, cars[0], plan, action)

        def one_step(cars: tuple[Pose, Pose], _: None) -> tuple[tuple[Pose, Pose], Any]:
            moved = step(world, cars[0], controls), step(world, cars[1], human)
            return moved, moved

        cars, paths = jax.lax.scan(one_step, cars, length=stride)
        return cars, (paths, action)

    paths, actions = jax.lax.scan(until_next_check, (av, hv), jnp.arange(-(-steps // stride)))[1]
    av, hv = jax.tree.map(lambda part: jax.lax.collapse(part, 0, 2)[:steps], paths)
    return av, hv, actions


@partial(jax.jit, static_argnums=(0, 1))
def _drive_leg(
    world: World,
    brake: bool,
    now: Traffic,
    decisions: Int[Array, " r"],
    conditions: Int[Array, " r"],
) -> tuple[Traffic, Int[Array, "r checks"]]:
    def act(_: Array, av: Pose, hv: Pose, plan: Controls) -> Int[Array, " r"]:
        return choose_action(world, av, hv, plan) if brake else jnp.zeros(len(av.x), jnp.int8)

    *paths, actions = _leg(world, now.av, now.hv, decisions, conditions, act)
    av, hv = jax.tree.map(lambda *parts: jnp.vstack(parts), [now.av, now.hv], paths)
    later = Traffic(
        rows_of(av, -1),
        rows_of(hv, -1),
        jnp.minimum(now.clearance, jnp.hypot(av.x - hv.x, av.y - hv.y).min(0)),
        now.collided | bodies_overlap(world, av, hv).any(0),
        now.left_road | (abs(av.y) > world.road.half_width).any(0),
    )
    return later, actions.T


@partial(jax.jit, static_argnums=0)
def _replay_leg(
    world: World, av: Pose, hv: Pose, decision: Array, condition: Array, actions: Array
) -> tuple[Pose, Pose]:
    return _leg(world, av, hv, decision, condition, lambda check, *_: actions[check])[:2]
