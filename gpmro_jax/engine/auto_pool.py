"""The decisions that the default model draws: a whole grid, or some of a large grid or a box.

A decision that has a result keeps its place. After each round, the least promising of the others
give way to new candidates.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from gpmro_jax.engine.box import Box
from gpmro_jax.engine.problem import Problem
from gpmro_jax.method.schedule import MOST_CELLS
from gpmro_jax.programs.numerics import Index

Points = Float[Array, "p dx"]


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
            ids = jnp.arange(n) if size == n else _sample(jax.random.key(0), n, size)
            points = jnp.asarray(box)[ids]
        return cls(points, ids.astype(jnp.int32), jnp.zeros(size, bool))

    def admit(self, problem: Problem, x: Float[Array, " dx"], index: Array) -> tuple[Index, Self]:
        """The place of a decision that gets a result. One from outside takes a free place."""
        is_box = isinstance(problem.decisions, Box)
        same = (self.points == x).all(1) if is_box else self.ids == index
        row = jnp.argmax(2 * same + (same == self.is_used)).astype(jnp.int32)
        ids = self.ids if is_box else self.ids.at[row].set(index)
        return row, type(self)(self.points.at[row].set(x), ids, self.is_used.at[row].set(True))

    def with_points(self, order: Int[Array, " k"], points: Points) -> Self:
        """With these points of a box, in the free places that come last in `order`."""
        is_new = ~(points[:, None] == self.points).all(2).any(1)
        return self._replace(
            points=self.points.at[self._room(order, is_new)].set(points, mode="drop")
        )

    def with_sample(
        self, key: PRNGKeyArray, order: Int[Array, " k"], every: Points, count: int
    ) -> Self:
        """The same, with this many random rows of a grid."""
        ids = _sample(key, len(every), count).astype(self.ids.dtype)
        places = self._room(order, ~(ids[:, None] == self.ids).any(1))
        points = self.points.at[places].set(every[ids], mode="drop")
        return self._replace(points=points, ids=self.ids.at[places].set(ids, mode="drop"))

    def succeeded_by(self, successor: "FixedPool") -> Self:
        """With the successor's candidates, but for a decision that has been played since."""
        points = jnp.where(self.is_used[:, None], self.points, successor.points)
        return self._replace(points=points, ids=jnp.where(self.is_used, self.ids, successor.ids))

    def _room(self, order: Int[Array, " k"], is_new: Bool[Array, " p"]) -> Int[Array, " p"]:
        worst_first = order[::-1]
        (free,) = jnp.nonzero(~self.is_used[worst_first], size=len(is_new))
        return jnp.where(is_new & ~self.is_used[worst_first[free]], worst_first[free], len(order))


def _sample(key: PRNGKeyArray, n: int, count: int) -> Int[Array, " p"]:
    """One row from each of `count` equal stretches, so that none repeats."""
    edges = jnp.arange(count + 1) * (n // count) + jnp.minimum(jnp.arange(count + 1), n % count)
    return jax.random.randint(key, (count,), edges[:-1], edges[1:])
