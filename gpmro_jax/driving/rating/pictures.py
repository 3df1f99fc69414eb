"""What the page draws, as plain data in metres, seconds and radians."""

from typing import Any

import jax
import numpy as np
from jaxtyping import Float

from gpmro_jax.driving.closed_loop.traffic import starting_poses
from gpmro_jax.driving.planning.one_scenario import Plan
from gpmro_jax.driving.rating.scores import Clip
from gpmro_jax.driving.world.bicycle import Pose, bodies_overlap, drive
from gpmro_jax.driving.world.features import Fan
from gpmro_jax.driving.world.road import World

_PLAN_STRIDE = 10
_drive = jax.jit(drive, static_argnums=(0, 4))


def world_picture(world: World) -> dict[str, float]:
    return {
        "half_width": world.road.half_width,
        "car_length": world.cars.length,
        "car_width": world.cars.width,
        "time_step": world.time_step,
    }


def clip_picture(world: World, clip: Clip) -> dict[str, Any]:
    """Each car's x, y and heading at every time step, and what the score is taken to depend on."""
    start = Pose(*np.transpose(starting_poses(clip.scenario, world)))
    controls = np.c_[
        world.cars.decisions[clip.decision], (world.cars.hv_steering[clip.condition], 0)
    ]
    with jax.enable_x64(True):
        poses = np.array(_drive(world, start, *controls, world.steps_in(world.horizon)))
    av, hv = Pose(*poses[..., 0]), Pose(*poses[..., 1])
    return {
        "av": _rounded(np.c_[av.x, av.y, av.heading]),
        "hv": _rounded(np.c_[hv.x, hv.y, hv.heading]),
        "features": clip.features._asdict(),
        "collides": bool(np.asarray(bodies_overlap(world, av, hv)).any()),
        "overtakes": bool(av.x[-1] > hv.x[-1]),
    }


def plan_picture(plan: Plan) -> dict[str, Any]:
    def path(fan: Fan, option: int) -> list[list[float]]:
        return _rounded(np.c_[fan.x[:, option], fan.y[:, option]][::_PLAN_STRIDE])

    av, hv = plan.encounter.av, plan.encounter.hv
    return {
        "strategy": [
            {"probability": float(plan.strategy[decision]), "path": path(av, decision)}
            for decision in np.flatnonzero(plan.strategy).tolist()
        ],
        "hv": [path(hv, condition) for condition in range(hv.x.shape[1])],
        "shares": plan.shares,
    }


def _rounded(rows: Float[np.ndarray, "k columns"]) -> list[list[float]]:
    return rows.round(3).tolist()
