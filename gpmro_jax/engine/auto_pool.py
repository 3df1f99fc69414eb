"""The decisions that the default model draws: a whole grid, or some of a large grid or a box.

A decision that has a result keeps its place. The other places go to new candidates at each fit.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from gpmro_jax.algorithms.contenders import FINAL_STEPS, leader_count, local_steps
from gpmro_jax.engine.box import Box
from gpmro_jax.engine.problem import Problem
from gpmro_jax.models.draws import MOST_CELLS

Points = Float[Array, "p dx"]
Rank = Callable[[Points, Int[Array, " p"]], Int[Array, " p"]]
"""Orders decisions, given with their ids, from the most promising down."""
_MOST_RANKED = 2**18


def pool_size(problem: Problem, played: int) -> int:
    """`played` is the most decisions that will have a result."""
    n, m = problem.shape
    if isinstance(problem.decisions, Box):
        return played + n
    return min(n, played + max(MOST_CELLS // m, 16))


class FixedPool(NamedTuple):
    points: Points
    ids: Int[Array, " k"]
    """Rows of the problem's grid. Over a box they only count the places."""
    is_used: Bool[Array, " k"]

    @classmethod
    def first(cls, problem: Problem, size: int) -> Self:
        n, box = problem.shape[0], problem.decisions
        if isinstance(box, Box):
            points, ids = Box(box.low, box.high, pool=size).spread(), jnp.arange(size)
        else:
            ids = (
                jnp.arange(n) if size == n else jax.random.permutation(jax.random.key(0), n)[:size]
            )
            points = jnp.asarray(box)[ids]
        return cls(points, ids.astype(jnp.int32), jnp.zeros(size, bool))

    def admit(self, problem: Problem, x: Float[Array, " dx"], index: Array) -> tuple[Array, Self]:
        """The place of a decision that gets a result. One from outside takes a free place."""
        is_box = isinstance(problem.decisions, Box)
        same = (self.points == x).all(1) if is_box else self.ids == index
        row = jnp.argmax(2 * same + (same == self.is_used)).astype(jnp.int32)
        ids = self.ids if is_box else self.ids.at[row].set(index)
        return row, type(self)(self.points.at[row].set(x), ids, self.is_used.at[row].set(True))

    def renewed(self, key: PRNGKeyArray, problem: Problem, rank: Rank) -> Self:
        size, given = len(self.ids), problem.decisions
        # The free places take the candidates in order.
        order = jnp.maximum(jnp.cumsum(~self.is_used) - 1, 0)
        if isinstance(given, Box):
            points, ids = self._in_a_box(key, given, problem.shape[1], rank)[order], self.ids
        elif size < len(given):
            ids = self._of_a_grid(key, jnp.asarray(given), problem.shape[1], rank)[order]
            points = jnp.asarray(given)[ids]
        else:
            return self
        points = jnp.where(self.is_used[:, None], self.points, points)
        return self._replace(points=points, ids=jnp.where(self.is_used, self.ids, ids))

    def _of_a_grid(self, key: PRNGKeyArray, every: Points, m: int, rank: Rank) -> Int[Array, " p"]:
        """A huge grid offers its present candidates and a new sample of the others."""
        n, most = len(every), max(_MOST_RANKED // m, 2 * len(self.ids))
        ids = jnp.arange(n, dtype=jnp.int32)
        if n > most:
            ids = jax.lax.top_k(jax.random.uniform(key, (n,)).at[self.ids].set(2), most)[1]
        ids = ids[rank(every[ids], ids)]
        return ids[jnp.argsort(jnp.zeros(n, bool).at[self.ids].set(self.is_used)[ids], stable=True)]

    def _in_a_box(self, key: PRNGKeyArray, box: Box, m: int, rank: Rank) -> Points:
        """The leaders of a random local search, points around them, and points from anywhere."""
        size, width = len(self.ids), box.high - box.low
        count, (steps, tries) = min(leader_count(m), size), local_steps(box.dims)
        keys = jax.random.split(key, len(steps) + 3)

        def around(key: PRNGKeyArray, leaders: Points, steps: Array) -> Points:
            moves = jax.random.normal(key, (len(steps), *leaders.shape), leaders.dtype)
            moved = leaders + steps.astype(leaders.dtype)[:, None, None] * moves * width
            return jnp.clip(moved, box.low, box.high).reshape(-1, box.dims)

        def one_round(points: Points, entry: tuple[PRNGKeyArray, Array]) -> tuple[Points, Points]:
            ids = jnp.where((points[:size] == self.points).all(1), self.ids, size + self.ids)
            ids = jnp.r_[ids, 2 * size + jnp.arange(len(points) - size, dtype=jnp.int32)]
            leaders = points[rank(points, ids)[:count]]
            # A leader that is already among the pool's points must not be there twice.
            is_old = (leaders[:, None] == self.points).all(2).any(1, keepdims=True)
            nearby = around(entry[0], leaders, jnp.full(tries + 1, entry[1]))
            kept = jnp.where(is_old, nearby[:count], leaders)
            return jnp.r_[self.points, kept, nearby[count:]], leaders

        anywhere = jax.random.uniform(keys[0], (size + count * (tries + 1), box.dims), width.dtype)
        anywhere = box.low + width * anywhere
        rounds = keys[2:], jnp.asarray([*steps, 0.0])
        leaders = jax.lax.scan(one_round, anywhere.at[:size].set(self.points), rounds)[1][-1]
        nearby = around(keys[1], leaders, jnp.asarray([0.0, *FINAL_STEPS]))
        is_used = ((nearby[:, None] == self.points).all(2) & self.is_used).any(1, keepdims=True)
        nearby = jnp.where(is_used, jnp.resize(anywhere[size:], nearby.shape), nearby)
        # Every fourth is from anywhere, so that some always find a place.
        nearby = jnp.resize(jnp.r_[nearby, anywhere[:size][::-1]], (size, box.dims))
        places = jnp.arange(size)
        return jnp.where(
            places[:, None] % 4 == 3, anywhere[:size], nearby[places - (places + 1) // 4]
        )
