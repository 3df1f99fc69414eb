"""The default model, as a value for `run`."""

import numbers
from collections.abc import Iterable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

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
        if box and min(self.labels, default=dx) < dx:
            raise InputError(
                f"The first {dx} columns belong to a Box, so they are numbers. List only columns "
                "of the conditions in labels, or give a grid of decisions."
            )

    def grid(self, problem: Problem, pool: Float[Array, "k dx"], ids: Any = None) -> Grid:
        """These decisions under every condition. Equal `ids` mark the same decision."""
        given = problem.decisions
        whole = jnp.stack([given.low, given.high]) if isinstance(given, Box) else given
        decisions = self._entries(pool, whole, 0, ids)
        conditions = self._entries(problem.conditions, problem.conditions, pool.shape[1], None)
        return Grid.of(decisions, conditions, problem.shape[0], problem.all_conditions)

    def _entries(self, rows: Array, whole: Array, first: int, ids: Any) -> Entries:
        is_label = np.isin(first + np.arange(rows.shape[1]), self.labels)
        low, size = whole.min(0), jnp.ptp(whole, 0)
        scaled = (rows - low) / jnp.where(size > 0, size, 1)
        ids = jnp.arange(len(rows)) if ids is None else ids
        return Entries(scaled[:, ~is_label], rows[:, is_label], ids)


def auto_model(labels: Iterable[int] = ()) -> AutoModel:
    """The model of `optimize`, learned inside the scan: its kernel, noise and output warp.

    It sets slips aside, learns where penalties strike, and takes a reward of NaN as a failed trial.
    It is refitted with optax four times for each doubling of the rounds. An end of the problem's
    `bounds` that a reward clearly passes is ignored.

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
