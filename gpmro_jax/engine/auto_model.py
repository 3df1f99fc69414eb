"""The default model, as a value for `run`."""

import numbers
from collections.abc import Iterable

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from gpmro_jax.engine.box import Box
from gpmro_jax.engine.problem import Problem
from gpmro_jax.errors import InputError
from gpmro_jax.models.data import Entries, Grid


class AutoModel(eqx.Module):
    labels: tuple[int, ...] = eqx.field(static=True)

    def check(self, problem: Problem) -> None:
        box = problem.decisions if isinstance(problem.decisions, Box) else None
        dx = box.dims if box else problem.pool().shape[-1]
        if max(self.labels, default=0) >= (width := dx + problem.conditions.shape[-1]):
            raise InputError(
                f"labels lists column {max(self.labels)}, but concatenate([x, theta]) has only "
                f"{width} columns, counted from 0."
            )
        if problem.condition_box and max(self.labels, default=-1) >= dx:
            raise InputError("The conditions are a Box, so they are numbers. List none in labels.")
        if box and min(self.labels, default=dx) < dx:
            raise InputError(
                f"The first {dx} columns belong to a Box, so they are numbers. List only columns "
                "of the conditions in labels, or give a grid of decisions."
            )

    def grid(self, problem: Problem) -> Grid:
        """Every decision under every condition. For a box, the decisions are its two corners."""
        given = problem.decisions
        decisions = (
            jnp.stack([given.low, given.high]) if isinstance(given, Box) else jnp.asarray(given)
        )
        conditions = self._entries(jnp.asarray(problem.conditions), decisions.shape[1])
        if (box := problem.condition_box) is not None:
            conditions = conditions._replace(
                numbers=(problem.conditions - box.low) / (box.high - box.low),
                kinds=0 * conditions.kinds,
                is_listed=jnp.asarray(False),
                offsets=conditions.numbers[:, :0],
            )
        trends = jnp.zeros((len(decisions), len(conditions.ids), 0), problem.dtype)
        return Grid(self._entries(decisions, 0), conditions, trends)

    def _entries(self, rows: Float[Array, "p d"], first: int) -> Entries:
        is_label = np.isin(first + np.arange(rows.shape[1]), self.labels)
        numbers, size = rows[:, ~is_label], jnp.ptp(rows[:, ~is_label], 0)
        scaled = (numbers - numbers.min(0)) / jnp.where(size > 0, size, 1)
        codes = jax.vmap(_codes, 1, 1)(rows[:, is_label])
        counts = codes.max(0) + 1
        widths = jnp.array([(~is_label).sum(), is_label.sum()])
        ids = jnp.arange(len(rows))
        return Entries(
            scaled, codes + counts.cumsum() - counts, ids, ids, widths, jnp.asarray(True)
        )


def _codes(column: Float[Array, " p"]) -> Int[Array, " p"]:
    """Each value's rank among the distinct ones."""
    order = jnp.argsort(column)
    ranks = jnp.cumsum(jnp.diff(column[order], prepend=column[order[:1]]) > 0)
    return jnp.zeros_like(ranks).at[order].set(ranks)


def auto_model(labels: Iterable[int] = ()) -> AutoModel:
    """The model of `optimize`, sampled inside the scan: its kernel, noise and output warp.

    It allows for slips, learns where penalties strike, and takes a reward of NaN as a failed trial.
    Its parameters are sampled afresh four times for each doubling of the rounds. An end of the
    problem's `bounds` that a reward clearly passes is ignored.

    Args:
        labels: The columns of `concatenate([x, theta])` that are codes, not numbers.

    Examples:
        ```python
        trace = gm.run(key, gm.auto(), problem, gm.auto_model(labels=[0]), rounds=100)
        trace.mixture(), trace.lower, trace.upper
        ```
    """
    listed = list(labels) if isinstance(labels, Iterable) else [labels]
    listed = [own.item() if hasattr(own, "item") else own for own in listed]
    if not all(
        isinstance(c, numbers.Integral) and not isinstance(c, bool) and c >= 0 for c in listed
    ):
        raise InputError(
            f"labels lists columns by their place, such as [0, 2], not {labels!r:.60}."
        )
    return AutoModel(tuple(sorted(set(listed))))
