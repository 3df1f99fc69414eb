"""From the cars' poses, which take six numbers, to the five of a scenario."""

import numpy as np
from jaxtyping import Float

from gpmro_jax.driving.world.bicycle import Pose
from gpmro_jax.driving.world.road import World


def situations(av: Pose, hv: Pose) -> Float[np.ndarray, "r 5"]:
    """The fields of `Scenario`, which leave out the HV's heading."""
    return np.c_[av.speed, av.heading, av.y, hv.x - av.x, hv.y - av.y]


def with_drift(world: World, av: Pose, hv: Pose) -> Float[np.ndarray, "r 5"]:
    """The HV's heading folded into its offset: where it will be when the cars draw level.

    If that is far off or never, the middle of the horizon stands in for it.
    """
    closing = np.asarray(av.speed - hv.speed) * np.copysign(1, hv.x - av.x)
    seconds = np.full(len(closing), np.inf)
    np.divide(np.abs(hv.x - av.x), closing, out=seconds, where=closing > 0)
    drift = hv.speed * np.sin(hv.heading) * np.minimum(seconds, world.horizon / 2)
    return situations(av, hv._replace(y=hv.y + drift))
