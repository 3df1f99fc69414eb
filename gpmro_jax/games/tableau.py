"""The adversary's linear program as a simplex tableau: min v with Aw ≤ v, Σw = 1, 0 ≤ w ≤ caps.

Its variables are numbered: the m weights, v, the slack of Σw = 1, the slacks of the n decisions,
and those of the caps. The strategy is the dual solution.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from gpmro_jax.games.weights import Caps
from gpmro_jax.programs.numerics import Index

Basis = Bool[Array, " variables"]


def tolerance(dtype: jnp.dtype) -> float:
    return float(jnp.finfo(dtype).eps) ** (2 / 3)


class Pivot(NamedTuple):
    row: Index
    column: Index
    exists: Bool[Array, ""]


class Tableau(NamedTuple):
    """basic = last column − entries · nonbasic. The last row holds the dual values."""

    entries: Float[Array, "rows+1 m+2"]
    basic: Int[Array, " rows"]
    nonbasic: Int[Array, " m+1"]

    @classmethod
    def of(cls, payoffs: Float[Array, "n m"], caps: Caps, costs: Float[Array, " m"]) -> Self:
        """The tableau in which every slack is basic. `costs` · w is added to the objective."""
        m, dtype = payoffs.shape[1], payoffs.dtype

        def rows(on_weights: Array, on_value: float, limits: ArrayLike) -> Array:
            ends = (jnp.full(len(on_weights), end, dtype) for end in (on_value, limits))
            return jnp.column_stack([on_weights, *ends])

        capped = [] if caps is None else [rows(jnp.eye(m, dtype=dtype), 0, caps)]
        total, objective = rows(jnp.ones((1, m), dtype), 0, 1), rows(costs[None], 1, 0)
        entries = jnp.concatenate([total, rows(payoffs, -1, 0), *capped, objective])
        variables = jnp.arange(m + len(entries), dtype=jnp.int32)
        return cls(entries, variables[m + 1 :], variables[: m + 1])

    @property
    def m(self) -> int:
        return len(self.nonbasic) - 1

    def pure_basis(self, decision: Index, condition: Index) -> Basis:
        """The basis in which each side plays one option."""
        basis = self.basis().at[jnp.array([condition, self.m], jnp.int32)].set(True)
        return basis.at[jnp.array([self.m + 1, self.m + 2 + decision], jnp.int32)].set(False)

    def basis(self) -> Basis:
        return jnp.ones(len(self.basic) + self.m + 1, bool).at[self.nonbasic].set(False)

    def basis_after(self, pivot: Pivot) -> Basis:
        return self._relabelled(pivot.row, pivot.column).basis()

    def solution(self, n: int) -> tuple[Float[Array, " n"], Float[Array, " m"]]:
        """The strategy and the weights. Away from the optimum some may be negative."""
        zeros = jnp.zeros(len(self.basic) + self.m + 1, self.entries.dtype)
        dual = zeros.at[self.nonbasic].set(self.entries[-1, :-1])
        return dual[self.m + 2 :][:n], zeros.at[self.basic].set(self.entries[:-1, -1])[: self.m]

    def exchange(self, i: Index, j: Index) -> Self:
        """Row i's variable leaves the basis, and column j's enters."""
        entries = self.entries
        in_row = jnp.arange(len(entries), dtype=jnp.int32)[:, None] == i
        in_column = jnp.arange(self.m + 2, dtype=jnp.int32)[None] == j
        row = jnp.where(in_column, 1, entries[i][None]) / entries[i, j]
        before = jnp.where(in_column, 0, entries)
        after = before - entries[:, j][:, None] * row
        # An entry is judged against its own past, since a small one may face a huge payoff.
        cancelled = jnp.abs(after) < 32 * jnp.finfo(entries.dtype).eps * jnp.abs(before)
        entries = jnp.where(in_row, row, jnp.where(cancelled, 0, after))
        return self._relabelled(i, j)._replace(entries=entries)

    def at(self, basis: Basis) -> Self:
        """The tableau of `basis`. The largest pivots go first, or they would swamp the rest."""

        def exchange_largest(tableau: Self) -> Self:
            open_cells = ~basis[tableau.basic][:, None] & basis[tableau.nonbasic][None]
            sizes = jnp.where(open_cells, jnp.abs(tableau.entries[:-1, :-1]), -1)
            i = _largest(sizes.max(1))
            return tableau.exchange(i, _largest(sizes[i]))

        swaps = jnp.sum(basis[self.nonbasic], dtype=jnp.int32)
        return jax.lax.fori_loop(jnp.int32(0), swaps, lambda _, t: exchange_largest(t), self)

    def dual_pivot(self, slack: float) -> Pivot:
        """Mends the most broken constraint: mostly, it lets in the best response to the weights."""
        return Pivot(*_mend(self.entries, *self._movable(), slack))

    def primal_pivot(self) -> Pivot:
        """Mends the most negative dual value."""
        flipped = (-self.entries.T).at[-1].multiply(-1).at[:, -1].multiply(-1)
        column, row, exists = _mend(flipped, *self._movable()[::-1], 0.0)
        return Pivot(row, column, exists)

    def _movable(self) -> tuple[Bool[Array, " rows"], Bool[Array, " m+1"]]:
        """v never leaves the basis, and the slack of Σw = 1 never enters."""
        return self.basic != self.m, self.nonbasic != self.m + 1

    def _relabelled(self, i: Index, j: Index) -> Self:
        basic, nonbasic = self.basic, self.nonbasic
        return self._replace(
            basic=basic.at[i].set(nonbasic[j]), nonbasic=nonbasic.at[j].set(basic[i])
        )


def _largest(values: Float[Array, " p"]) -> Index:
    return jax.lax.argmax(values, 0, jnp.int32)


def _mend(
    entries: Array, rows: Array, columns: Array, slack: float
) -> tuple[Index, Index, Bool[Array, ""]]:
    """The most negative row, and the pivot in it that moves the last row least."""
    deficits = jnp.where(rows, -entries[:-1, -1], 0)
    i = _largest(deficits)
    sizes = jnp.where(columns, -entries[i, :-1], 0)
    eligible = sizes > slack * jnp.abs(sizes).max()
    costs = jnp.abs(entries[-1, :-1])
    ratios = jnp.where(eligible, costs / sizes, jnp.inf)
    j = _largest(jnp.where(ratios == ratios.min(), sizes, 0))
    return i, j, (deficits[i] > slack) & eligible.any()
