"""The problem and its results as padded arrays: all that the model ever sees."""

from typing import Any, NamedTuple, Self, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Bool, Float, Int, Num

from gpmro_jax.programs.arrays import Array, Flag, Scalar

Tree = TypeVar("Tree")
Table = Float[Array, "n m"]
Tables = Float[Array, "draws n m"]
Cells = Bool[Array, "n m"]


class Embedding(NamedTuple):
    """What descriptors say of one column: the dot product of two labels' rows is their likeness."""

    features: Float[Array, "levels k"]
    levels: Int[Array, " p"]
    """Each entry's label."""


class Entries(NamedTuple):
    """Decisions, or conditions."""

    numbers: Float[Array, "p numbers"]
    """Scaled to about [0, 1]."""
    labels: Int[Array, "p labels"]
    """Codes that no two columns share."""
    ids: Int[Array, " p"]
    """Equal for equal entries."""
    kinds: Int[Array, " p"]
    """Entries of one kind share what is an option's own, such as its amount of noise.

    Most entries are a kind by themselves. Those that differ only in where they lie in a range of
    conditions, or in a setting that is perturbed, are of one kind.
    """
    widths: Int[Array, " 2"]
    """How many columns of numbers, and of labels, are not padding."""
    is_listed: Flag
    embeddings: tuple[Embedding, ...] = ()
    offsets: Float[Array, "p moved"] | None = None
    """How far each condition perturbs a decision's numbers. Only conditions that range have any."""
    is_proxy: Bool[Array, " p"] | None = None
    """None if the problem has no proxies."""

    def take(self, places: Int[Array, " q"]) -> Self:
        return self._replace(
            numbers=self.numbers[places],
            labels=self.labels[places],
            ids=self.ids[places],
            kinds=self.kinds[places],
            offsets=None if self.offsets is None else self.offsets[places],
            is_proxy=None if self.is_proxy is None else self.is_proxy[places],
            embeddings=tuple(own._replace(levels=own.levels[places]) for own in self.embeddings),
        )


class Source(NamedTuple):
    """All that the noise of a result depends on."""

    kind: Int[Array, "*cells"]
    """Of its condition."""
    is_proxy: Bool[Array, "*cells"] | None = None


class Points(NamedTuple):
    """Where results are measured: each is a decision under a condition."""

    decisions: Entries
    conditions: Entries
    trends: Float[Array, "p trends"]
    """Values that the reward may follow linearly, such as an earlier campaign's."""
    blocks: Int[Array, " p"]
    """Results of one block share an offset. Block 0 has none."""

    @property
    def source(self) -> Source:
        down, across = self.decisions.is_proxy, self.conditions.is_proxy
        return Source(self.conditions.kinds, None if down is None else down | across)

    def take(self, places: Int[Array, " q"]) -> Self:
        return type(self)(
            self.decisions.take(places),
            self.conditions.take(places),
            self.trends[places],
            self.blocks[places],
        )


class Grid(NamedTuple):
    """The table that is drawn: some decisions, under every condition."""

    decisions: Entries
    conditions: Entries
    trends: Float[Array, "n m trends"]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.decisions.ids), len(self.conditions.ids)

    @property
    def source(self) -> Source:
        down, across = self.decisions.is_proxy, self.conditions.is_proxy
        return Source(self.conditions.kinds, None if down is None else down[:, None] | across)

    @property
    def is_listed(self) -> Flag:
        return self.decisions.is_listed & self.conditions.is_listed

    def points(self, rows: Int[Array, " p"], columns: Int[Array, " p"], blocks: Any) -> Points:
        decisions, conditions = self.decisions.take(rows), self.conditions.take(columns)
        return Points(decisions, conditions, self.trends[rows, columns], blocks + 0 * rows)

    def take(self, rows: Int[Array, " q"]) -> Self:
        return self._replace(decisions=self.decisions.take(rows), trends=self.trends[rows])

    def under(self, columns: Int[Array, " q"]) -> Self:
        conditions = self.conditions.take(columns)
        return self._replace(conditions=conditions, trends=self.trends[:, columns])


class Results(NamedTuple):
    """One outcome's results as intervals, in the sign that is maximised.

    A number has equal ends, a bound such as "<5" has one infinite end, and a pending trial has two.
    A failed trial's ends are NaN. Pending trials come last.
    """

    low: Float[Array, " r"]
    high: Float[Array, " r"]
    present: Bool[Array, " r"]
    """False for padding."""
    columns: Int[Array, " r"]
    first: Int[Array, " r"]
    """The place of the first result of the same cell."""

    @property
    def is_pending(self) -> Bool[Array, " r"]:
        return self.present & (self.low == -jnp.inf) & (self.high == jnp.inf)

    @property
    def has_failed(self) -> Bool[Array, " r"]:
        return self.present & (self.low != self.low)

    @property
    def has_value(self) -> Bool[Array, " r"]:
        return self.present & ~self.is_pending & ~self.has_failed

    @property
    def sides(self) -> Int[Array, " r"]:
        """−1 or 1 where the result is only known to lie below or above its value, and else 0."""
        return 1 * (self.high == jnp.inf) - 1 * (self.low == -jnp.inf)

    @property
    def values(self) -> Float[Array, " r"]:
        """The number, or a bound's limit. It is 0 where there is neither."""
        xp = self.low.__array_namespace__()
        return xp.where(self.has_value, xp.where(self.sides < 0, self.high, self.low), 0)

    def in_cell(self, chosen: Bool[Array, " r"]) -> Int[Array, " r"]:
        """For each result, how many of its cell's are chosen."""
        return total_in_group(chosen.astype(int), self.first, len(chosen))

    def best_in_cell(self, values: Float[Array, " r"]) -> Float[Array, " r"]:
        return self.best_in_group(values, self.first, len(values))

    @property
    def cell_range(self) -> tuple[Float[Array, " r"], Float[Array, " r"]]:
        """For each result, the worst and the best value in its cell."""
        return -self.best_in_cell(-self.values), self.best_in_cell(self.values)

    def best_in_group(
        self, values: Float[Array, " r"], groups: Int[Array, " r"], count: int
    ) -> Float[Array, " r"]:
        """For each result, the greatest of these values among its group's results."""
        counted = jnp.where(self.has_value, values, -jnp.inf)
        return jnp.full(count, -jnp.inf, values.dtype).at[groups].max(counted)[groups]


class Assumptions(NamedTuple):
    bounds: Float[Array, " 2"]
    """Of the expected reward. They are infinite where unknown."""
    noise_std: Scalar
    """NaN if it is to be learned."""
    is_wary: Flag
    """Whether every result is believed, as one must that breaks a limit."""


def taken(tree: Tree, index: Any) -> Tree:
    """Indexes every array of a pytree alike."""
    return jax.tree.map(lambda array: array[index], tree)


def total_in_group(terms: Num[Array, " r"], groups: Int[Array, " r"], count: int) -> Array:
    """For each term, the sum of its group's."""
    return jnp.zeros(count, terms.dtype).at[groups].add(terms)[groups]


def extremes(values: Float[Array, " r"], kept: Bool[Array, " r"]) -> tuple[Scalar, Scalar]:
    """The least and the greatest of the kept values, or zeros if there are none."""
    low = jnp.min(values, where=kept, initial=jnp.inf)
    high = jnp.max(values, where=kept, initial=-jnp.inf)
    return jnp.where(kept.any(), low, 0), jnp.where(kept.any(), high, 0)


def distinct_values(
    values: Float[Array, " r"], kept: Bool[Array, " r"]
) -> tuple[Float[Array, " r"], Int[Array, ""]]:
    """The distinct kept values from the greatest down, padded with the least, and their count."""
    least, _ = extremes(values, kept)
    ordered = -jnp.sort(-jnp.where(kept, values, least))
    ranks = jnp.cumsum(jnp.diff(ordered, prepend=ordered[:1]) < 0)
    return jnp.full_like(values, least).at[ranks].set(ordered), ranks[-1] + 1
