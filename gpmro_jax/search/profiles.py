"""An answer's reward along each range of the conditions, through the place where it is hardest."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from gpmro_jax.games.sampled import TAIL
from gpmro_jax.search.adversaries import SCREENED, Adversary, Infer
from gpmro_jax.search.conclude import FINAL
from gpmro_jax.search.encode import Pool
from gpmro_jax.search.result import Result
from gpmro_jax.spaces.space import Interval, identity
from gpmro_jax.spaces.task import Task

_POINTS = 24


class Profile(NamedTuple):
    name: Any
    interval: Interval
    is_offset: bool
    settings: list[float]
    rewards: Float[np.ndarray, "3 settings"]
    """The least, the median and the greatest that the certificate allows, in the user's sign."""
    hardest: float


def profiles_of(
    task: Task, adversary: Adversary, decisions: Pool, infer: Infer, result: Result
) -> list[Profile]:
    space, hardest = task.adversary, list(task.adversary.values(result.hardest[0]))
    rows, profiles = np.array(list(map(decisions.index, result.decisions))), []
    ranges = [(place, own.interval) for place, own in enumerate(space.factors) if own.interval]
    for start in range(0, len(ranges), SCREENED // (_POINTS + 1)):
        some = ranges[start : start + SCREENED // (_POINTS + 1)]
        lines = [_line(task, hardest, *own) for own in some]
        entries = [entry for line in lines for entry in line.values()]
        pools = adversary.pools(decisions, 0, [*entries, *adversary.spread], SCREENED)
        forecast = infer(pools).view(rows, FINAL).outlook.reward
        drawn_tables = np.asarray(forecast.tables)
        tables = np.where(np.isinf(drawn_tables), forecast.undoomed, drawn_tables)
        rewards = task.sign * result.probabilities @ tables[:, : len(rows)]
        ends = np.quantile(rewards, [TAIL, 0.5, 1 - TAIL], 0)
        places = pools.conditions.places
        for (place, interval), line in zip(some, lines, strict=True):
            # What is retired is not drawn.
            drawn = {at: places.get(identity(entry), SCREENED) for at, entry in line.items()}
            drawn = {at: column for at, column in drawn.items() if column < len(pools.prior)}
            name, is_offset = (space.names or ())[place], place >= len(hardest) - len(task.perturb)
            own = ends[:, list(drawn.values())]
            profiles.append(Profile(name, interval, is_offset, list(drawn), own, hardest[place]))
    return profiles


def _line(task: Task, through: list[Any], place: int, interval: Interval) -> dict[float, Any]:
    settings = sorted({*interval.at_quantiles(np.linspace(0, 1, _POINTS)), through[place]})
    return {
        at: task.adversary.entry([*through[:place], at, *through[place + 1 :]]) for at in settings
    }
