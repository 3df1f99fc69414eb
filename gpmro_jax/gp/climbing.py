"""A posterior over a box of decisions, whose best response adds a short climb to a pool."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from gpmro_jax.gp.grid import PointGrid
from gpmro_jax.gp.posterior import Row, Score, Tabulated
from gpmro_jax.gp.process import GaussianProcess, smooth_deviation
from gpmro_jax.programs.numerics import Index, Scalar

Decision = Float[Array, " dx"]
_FIRST_STEP, _GROWTH, _SHRINKAGE = 0.01, 2.0, 0.3
"""The first step is this share of the box's diagonal. Success and failure rescale it."""


class Climbing(Tabulated):
    """The moments of a pool. Each best response adds the end of one climb as a new last row.

    The pool does the exploring, and the climb refines the decision with the best mean. From the
    best bound it would mostly head for the corners, where σ is largest, and waste the rounds.
    """

    process: GaussianProcess
    grid: PointGrid
    low: Decision
    high: Decision
    steps: int = eqx.field(static=True)

    is_continuous: ClassVar[bool] = True

    def best(
        self, score: Score, width: Scalar, scale: Scalar, among: Bool[Array, " n"] | None = None
    ) -> tuple[Index, Self]:
        n = self.shape[0]
        if among is not None:
            return super().best(score, width, scale, jnp.pad(among, (0, n - len(among))))
        start = self.grid.decisions[super().best(score, jnp.zeros_like(width), scale)[0]]

        def height(x: Decision) -> tuple[Scalar, tuple[Row, Row]]:
            mean, variance = self.process.predict(self.grid.points_of(x))
            return score((mean + width * smooth_deviation(variance))[None])[0], (mean, variance)

        x, (mean, variance) = ascend(height, start, self.low, self.high, self.steps)
        joined = replace(
            self,
            mean=jnp.vstack([self.mean, mean]),
            variance=jnp.vstack([self.variance, variance]),
            grid=replace(self.grid, decisions=jnp.vstack([self.grid.decisions, x])),
        )
        return Tabulated.best(joined, score, width, scale)


class _Ascent(NamedTuple):
    best: Decision
    height: Scalar
    moments: tuple[Row, Row]
    direction: Decision
    step: Scalar


def ascend(
    height: Callable[[Decision], tuple[Scalar, tuple[Row, Row]]],
    start: Decision,
    low: Decision,
    high: Decision,
    steps: int,
) -> tuple[Decision, tuple[Row, Row]]:
    """Projected gradient ascent that keeps a step only if it gains, so it never ends below `start`.

    The step grows on success and shrinks on failure (the "bold driver" of Battiti, 1989), so
    neither the reward's units nor the box's matter.
    """
    size = high - low

    def unit(direction: Decision, x: Decision) -> Decision:
        is_blocked = ((x <= low) & (direction < 0)) | ((x >= high) & (direction > 0))
        direction = jnp.where(is_blocked | ~jnp.isfinite(direction), 0, direction)
        largest = jnp.abs(direction).max()
        direction /= jnp.where(largest > 0, largest, 1)
        return direction / jnp.maximum(jnp.linalg.norm(direction), 1)

    def attempt(_: Index, ascent: _Ascent) -> _Ascent:
        trial = jnp.clip(ascent.best + ascent.step * size * ascent.direction, low, high)
        (value, moments), gradient = jax.value_and_grad(height, has_aux=True)(trial)
        uphill = unit(gradient * size, trial)
        kept = _Ascent(trial, value, moments, uphill, ascent.step * _GROWTH)
        # A worst case has ridges. The gradient from the far side turns the next step along one.
        turned = unit(ascent.direction + uphill / 2, ascent.best)
        retry = ascent._replace(direction=turned, step=ascent.step * _SHRINKAGE)
        return jax.tree.map(lambda a, b: jnp.where(value > ascent.height, a, b), kept, retry)

    # The first attempt has no direction, so it evaluates `start` itself.
    value, moments = jax.tree.map(
        lambda part: jnp.full(part.shape, -jnp.inf, part.dtype), jax.eval_shape(height, start)
    )
    step = jnp.asarray(_FIRST_STEP / _GROWTH * len(start) ** 0.5, start.dtype)
    first = _Ascent(start, value, moments, jnp.zeros_like(start), step)
    last = jax.lax.fori_loop(0, steps + 1, attempt, first)
    return last.best, last.moments
