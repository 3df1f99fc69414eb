"""A Gaussian process that follows the results: refitted now and then, and updated in between."""

from typing import NamedTuple

import numpy as np

from gpmro_jax.surrogate.censoring import censored_ranges, matched_observation
from gpmro_jax.surrogate.evidence import Data, Grid
from gpmro_jax.surrogate.hyperparameters import MOST_FITTED, Assumptions
from gpmro_jax.surrogate.memory import Memory
from gpmro_jax.surrogate.posterior import Posterior
from gpmro_jax.surrogate.prior import shift_shape
from gpmro_jax.surrogate.screening import Screened, is_material, screen, solved, surprises

_LONGEST_WAIT = 64


class Regression(NamedTuple):
    screened: Screened
    posterior: Posterior


def refit_count(count: int) -> int:
    """How many of the first results the parameters rest on: four fits per doubling."""
    step = min(1 << max(count.bit_length() - 3, 0), _LONGEST_WAIT)
    return count // step * step


def regress(grid: Grid, data: Data, assumed: Assumptions, memory: Memory, name: str) -> Regression:
    """`data` is not empty. Results since the last fit are predicted from those before them."""
    m = grid.shape[1]
    count = refit_count(data.size)
    if np.ptp(data.values[:count]) == 0:  # The first reward that differs sets the scale.
        count = 1 + int(np.argmax(data.values != data.values[0]) or count - 1)

    def fitted(count: int) -> Regression:
        # The parameters depend on the measured decisions, not on which others are in the grid.
        head = data.head(count)
        rows, first, places = np.unique(head.cells // m, return_index=True, return_inverse=True)
        ranks = np.argsort(np.argsort(first))
        measured = grid._replace(decisions=grid.decisions[rows[np.argsort(first)]])
        if shift_shape(measured) != shift_shape(grid):
            measured, own = grid, head
        else:
            own = head._replace(cells=ranks[places] * m + head.cells % m)
        key = assumed, measured.decisions.tobytes(), *(column.tobytes() for column in own[1:])
        screened = memory.recall(f"{name} fit", key, lambda: screen(measured, own, assumed))
        batch = solved(grid, screened.surrogate, head.take(~screened.wild), assumed)
        return Regression(screened, Posterior.of(grid, screened.surrogate.kernel, batch))

    def advance(state: Regression, step: tuple[int, int, float, int]) -> Regression:
        (surrogate, wild, means, variances, limit), posterior = state
        place, cell = step[:2]
        result, earlier = data.take([place]), data.head(place).take(~wild)
        mean, variance = posterior.mean.flat[[cell]], posterior.variance.flat[[cell]]
        is_wild = bool(
            abs(surprises(surrogate, result, m, mean, variance)) > limit
            and is_material(surrogate, result.values, mean, float(np.ptp(earlier.values)))
        )
        # The second result of a pair that is far above all others settles that as well.
        here, elsewhere = (
            earlier.values[(earlier.cells == cell) == same] for same in (True, False)
        )
        stands_out = (
            len(here) == 1 and len(elsewhere) > 0 and here[0] > elsewhere.max() + np.ptp(elsewhere)
        )
        is_repeat_of_wild = bool(stands_out or cell in data.cells[:place][wild])
        # A surprise calls for a new fit. A large model waits until the surprise is repeated.
        if is_wild + is_repeat_of_wild > (len(posterior.batch.cells) > MOST_FITTED):
            return fitted(place + 1)
        if not is_wild:
            value = surrogate.warp.latent(result.values)
            noise = surrogate.latent_noise(value, cell % m)
            if result.sides.any():
                ends = censored_ranges(
                    result.values, result.sides, data.head(place + 1), assumed.bounds
                )
                value, noise = matched_observation(
                    mean, variance, noise, *map(surrogate.warp.latent, ends)
                )
            posterior = posterior.observe(cell, value.item(), noise.item())
        known = np.append(wild, is_wild), np.append(means, mean), np.append(variances, variance)
        return Regression(Screened(surrogate, *known, limit), posterior)

    key = assumed, grid.decisions.tobytes(), *(c.tobytes() for c in data.head(count)[1:])
    late = data.take(slice(count, None))
    steps = list(zip(range(count, data.size), *(c.tolist() for c in late[1:]), strict=True))
    return memory.fold(name, key, lambda: fitted(count), steps, advance)


def awaiting(regression: Regression, pending: np.ndarray, memory: Memory, name: str) -> Posterior:
    """The posterior if each pending cell came out at its mean, which lowers the variance."""
    surrogate, start = regression.screened.surrogate, regression.posterior

    def advance(posterior: Posterior, cell: int) -> Posterior:
        mean = posterior.mean.flat[cell]
        noise = surrogate.latent_noise(mean, cell % start.mean.shape[1])
        return posterior.observe(cell, mean, float(noise))

    return memory.fold(f"{name} pending", start, lambda: start, pending.tolist(), advance)
