"""One kernel for any mix of numbers, labels and descriptors."""

from typing import Any, NamedTuple

from jaxtyping import Float, Int

from gpmro_jax.models.data import Entries, Grid, Places
from gpmro_jax.namespace import mismatches, namespace, squared_distances

Matrix = Float[Any, "p q"]
_FARTHEST = 400
"""Squared distances stop here, since the subnormal numbers beyond are slow."""


class Likeness(NamedTuple):
    """The factors of `SideKernel.alike`, which its gradient needs too."""

    rough: Any
    smooth: Any
    decay: Any
    by_labels: Any


class SideKernel(NamedTuple):
    """kₓ or k_θ: a weighted sum of correlations, so that k(a, a) = 1.

    The first is a radial kernel on the numbers times one correlation for each column of labels.
    The second is the entry's own identity, and each further one comes from a table of descriptors.
    """

    number_rates: Float[Any, " numbers"]
    label_rates: Float[Any, " labels"]
    shares: Float[Any, " terms"]
    roughness: Any
    """The share of Matérn 3/2 in a blend with the squared exponential."""

    def __call__(self, a: Entries, b: Entries) -> Matrix:
        return self.mixed(self.alike(self.likeness(a, b)), fixed_terms(a, b))

    def likeness(self, a: Entries, b: Entries) -> Likeness:
        xp, rates, by_labels = namespace(self.shares), self.number_rates, 1.0
        if len(self.label_rates):
            by_labels = xp.exp(-mismatches(a.labels, b.labels, xp.log1p(self.label_rates)))
        if not len(rates):
            return Likeness(1.0, 1.0, 0.0, by_labels)
        squares = squared_distances(a.numbers * rates[None], b.numbers * rates[None])
        squares = xp.clip(squares, 1e-20, _FARTHEST)
        reach = xp.sqrt(3 * squares)
        decay = xp.exp(-reach)
        return Likeness((1 + reach) * decay, xp.exp(-0.5 * squares), decay, by_labels)

    def alike(self, parts: Likeness) -> Matrix:
        return (parts.smooth + self.roughness * (parts.rough - parts.smooth)) * parts.by_labels

    def mixed(self, alike: Any, fixed: list[Matrix]) -> Matrix:
        return sum(share * term for share, term in zip(self.shares, [alike, *fixed], strict=True))


def fixed_terms(a: Entries, b: Entries) -> list[Matrix]:
    """The correlations without a parameter. What descriptors leave over is the label's own."""
    xp, terms = namespace(a.numbers), [a.ids[:, None] == b.ids[None]]
    for (features, left), (_, right) in zip(a.embeddings, b.embeddings, strict=True):
        terms.append(xp.where(left[:, None] == right[None], 1, features[left] @ features[right].T))
    return terms


class Kernel(NamedTuple):
    """k = 1 + a·kₓ + b·k_θ + c·kₓ·k_θ + d·[same cell] + a linear term for each trend.

    These are a level, two main effects, their interaction and a cell's own effect, as in a
    functional analysis of variance. Results of one block share an offset as well.
    """

    variances: Float[Any, " 4"]
    on_decisions: SideKernel
    on_conditions: SideKernel
    shifts: Float[Any, "movers numbers"]
    """How far each of a condition's numbers moves the decisions, as in f(x − θ)."""
    trend_variances: Float[Any, " trends"]
    block_variance: Any
    across: Float[Any, "m m"] | None = None
    """The covariance of the conditions as whole rows show it, in place of a + c·k_θ."""

    def combined(self, decisions: Any, conditions: Any) -> Any:
        """The first four terms, from kₓ and k_θ."""
        a, b, c, _ = self.variances
        return decisions * (a + c * conditions) + (1 + b * conditions)

    def moved(self, grid: Grid, rows: Int[Any, " p"], columns: Int[Any, " p"]) -> Entries:
        """These decisions, as these conditions shift them."""
        entries = grid.decisions.take(rows)
        if not self.shifts.size:
            return entries
        return entries._replace(numbers=entries.numbers + grid.movers[columns] @ self.shifts)

    def to_cells(self, grid: Grid, places: Places, rows: Any, columns: Any) -> Any:
        """The covariance of each place with the cells (rows, columns), which may broadcast."""
        xp, count = namespace(self.variances), len(places.rows)
        down, across = xp.broadcast_arrays(rows, columns) if self.shifts.size else (rows, columns)
        own = self.moved(grid, places.rows, places.columns)
        kx = self.on_decisions(own, self.moved(grid, down.ravel(), across.ravel()))
        others = grid.conditions.take(columns.ravel())
        kc = self.on_conditions(grid.conditions.take(places.columns), others)
        kx, kc = kx.reshape(count, *down.shape), kc.reshape(count, *columns.shape)
        each = (count,) + (1,) * rows.ndim
        same_row = own.ids.reshape(each) == grid.decisions.ids[rows][None]
        same_column = places.columns.reshape(each) == columns[None]
        if self.across is None:
            total = self.combined(kx, kc)
        else:
            total = (
                self.combined(0, kc) + kx * self.across[places.columns.reshape(each), columns[None]]
            )
        total += same_row * (self.variances[3] * same_column)
        if grid.trends.size:
            weighted = grid.trends[places.rows, places.columns] * self.trend_variances[None]
            total += xp.tensordot(weighted, grid.trends[rows, columns], (1, -1))
        return total

    def among(self, grid: Grid, places: Places) -> Matrix:
        """The covariance of results at these places, offsets included and noise left out."""
        return self.to_cells(grid, places, *places[:2]) + self.block_variance * same_block(places)

    def prior_variance(self, grid: Grid) -> Float[Any, "n m"]:
        (a, b, c, own), across = self.variances, self.across
        varying = a + c if across is None else across.diagonal()
        return 1 + b + own + varying + grid.trends**2 @ self.trend_variances


def same_block(places: Places) -> Any:
    return (places.blocks[:, None] == places.blocks[None]) & (places.blocks[None] > 0)
