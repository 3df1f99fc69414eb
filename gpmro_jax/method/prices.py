"""Trials that differ in what they cost, and in whether they count."""

from typing import NamedTuple

from jaxtyping import Int

from gpmro_jax.models.data import Cells, Table
from gpmro_jax.programs.arrays import Array


class Prices(NamedTuple):
    costs: Table
    is_proxy: Cells
    rows: Int[Array, " n"]
    columns: Int[Array, " m"]
    """The row, and the column, that each stands for. A proxy for no one option has −1."""

    def of_originals(self, table: Table) -> Table:
        """Each cell's original's value, or the greatest of those that it may stand for."""
        xp = table.__array_namespace__()
        by_row = xp.where(self.rows[:, None] < 0, table.max(0), table[self.rows])
        return xp.where(self.columns < 0, by_row.max(1, keepdims=True), by_row[:, self.columns])
