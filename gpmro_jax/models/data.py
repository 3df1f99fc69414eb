"""The problem and its results as arrays: all that the model ever sees."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.namespace import namespace, segment_max, segment_sum

Vector = Float[Any, " t"]
Mask = Bool[Any, " t"]


class Embedding(NamedTuple):
    """What descriptors say of one column: the dot product of two labels' rows is their likeness."""

    features: Float[Any, "levels r"]
    levels: Int[Any, " p"]
    """Each entry's label."""


class Entries(NamedTuple):
    """The decisions, or the conditions."""

    numbers: Float[Any, "p numbers"]
    """Scaled to about [0, 1]."""
    labels: Float[Any, "p labels"]
    ids: Int[Any, " p"]
    """Equal for equal entries."""
    embeddings: tuple[Embedding, ...] = ()

    def take(self, places: Int[Any, " q"]) -> Self:
        embeddings = tuple(Embedding(one.features, one.levels[places]) for one in self.embeddings)
        return type(self)(self.numbers[places], self.labels[places], self.ids[places], embeddings)


class Grid(NamedTuple):
    """Every pair. A cell is numbered decision × m + condition."""

    decisions: Entries
    conditions: Entries
    movers: Float[Any, "m movers"]
    """The conditions' numbers if they may shift the decisions' numbers, and else no column."""
    trends: Float[Any, "n m trends"]
    """Tables that the reward may follow linearly, such as an earlier campaign's."""
    in_rows: bool = False
    """Whether results come in whole rows."""

    @classmethod
    def of(
        cls, decisions: Entries, conditions: Entries, size: int | None = None, in_rows: bool = False
    ) -> Self:
        """`size` is the usual number of decisions, for a pool of candidates that varies."""
        (n, moved), (m, movers) = decisions.numbers.shape, conditions.numbers.shape
        xp = namespace(decisions.numbers)
        # Many shifts are more than a small budget can fit, and on a large grid they are slow.
        may_shift = 0 < moved * movers <= 16 and (size or n) * m <= 250_000 and not in_rows
        shifting = conditions.numbers[:, : movers * may_shift]
        return cls(decisions, conditions, shifting, xp.zeros((n, m, 0), shifting.dtype), in_rows)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.decisions.ids), len(self.conditions.ids)

    def take(self, rows: Int[Any, " q"]) -> Self:
        return self._replace(decisions=self.decisions.take(rows), trends=self.trends[rows])


class Places(NamedTuple):
    """Where results are measured."""

    rows: Int[Any, " t"]
    columns: Int[Any, " t"]
    blocks: Int[Any, " t"]
    """Results of one block share an offset. Block 0 has none."""

    def take(self, chosen: Any) -> Self:
        return type(self)(*(column[chosen] for column in self))

    def cells(self, m: int) -> Int[Any, " t"]:
        return self.rows * m + self.columns


class Results(NamedTuple):
    """Finished trials, in the sign that is maximised."""

    places: Places
    values: Vector
    """NaN for a trial that failed."""
    sides: Int[Any, " t"]
    """−1 or 1 where the result is only known to lie below or above its value, and else 0."""
    present: Mask
    """False for the unused end of a buffer."""

    @property
    def has_value(self) -> Mask:
        return self.present & (self.values == self.values)

    def equal_repeats(self, n: int, m: int) -> Bool[Any, "n m"]:
        """The cells with several results, all exactly the same."""
        xp, cells, kept = namespace(self.values), self.places.cells(m), self.has_value
        high, low = (
            segment_max(xp.where(kept, v, -np.inf), cells, n * m)
            for v in (self.values, -self.values)
        )
        return ((high == -low) & (segment_sum(kept, cells, n * m) > 1)).reshape(n, m)

    def take(self, chosen: Any) -> Self:
        return type(self)(self.places.take(chosen), *(column[chosen] for column in self[1:]))


class Assumptions(NamedTuple):
    bounds: tuple[float, float] = (-math.inf, math.inf)
    noise_std: float | None = None


class ReplicateGroups(NamedTuple):
    """Results gathered by place, so that the model's cost follows the distinct ones."""

    first: Int[Any, " s"]
    """A result of each group."""
    of_result: Int[Any, " t"]

    @classmethod
    def of(cls, results: Results) -> Self:
        """Censored results have groups of their own. In JAX the unneeded groups stay empty."""
        keys = (*results.places, results.sides)
        if (xp := namespace(results.values)) is np:
            sizes = [int(key.max(initial=0)) + 1 for key in results.places]
            key = 3 * np.ravel_multi_index(results.places, sizes) + results.sides
            return cls(*np.unique(key, return_index=True, return_inverse=True)[1:])
        same = xp.stack([key[:, None] == key[None] for key in keys]).all(0)
        return cls(xp.arange(len(same)), same.argmax(1))

    def summary(self, results: Results, kept: Mask) -> "Replicates":
        xp, size = namespace(results.values), len(self.first)
        centre = quantile(results.values, kept, 0.5)
        values = xp.where(kept, results.values - centre, 0)
        counts = segment_sum(kept, self.of_result, size)
        means = segment_sum(values, self.of_result, size) / xp.maximum(counts, 1)
        scatter = segment_sum(kept * (values - means[self.of_result]) ** 2, self.of_result, size)
        sides = results.sides[self.first]
        places = results.places.take(self.first)
        return Replicates(places, sides, counts, centre + means, scatter * (sides == 0))


class Replicates(NamedTuple):
    """The sufficient statistics of each group."""

    places: Places
    sides: Int[Any, " s"]
    counts: Float[Any, " s"]
    means: Float[Any, " s"]
    scatter: Float[Any, " s"]
    """The sum of the squared distances from the mean."""

    @property
    def repeats(self) -> Float[Any, " s"]:
        """Degrees of freedom for the noise. Censored results give none."""
        return (self.counts - 1) * (self.counts > 0) * (self.sides == 0)


def quantile(values: Vector, kept: Mask, share: float) -> Any:
    """Of the kept values, or 0 if there are none."""
    xp = namespace(values, kept)
    place = (share * xp.maximum(kept.sum() - 1, 0)).astype(int)
    return xp.where(kept.any(), xp.sort(xp.where(kept, values, np.inf))[place], 0)


def extremes(values: Vector, kept: Mask) -> tuple[Any, Any]:
    """Of the kept values, or zeros if there are none."""
    xp = namespace(values, kept)
    low, high = xp.where(kept, values, np.inf).min(), xp.where(kept, values, -np.inf).max()
    return xp.where(low > high, 0, low), xp.where(low > high, 0, high)


def steps_between(values: Vector, kept: Mask) -> tuple[Any, Any]:
    """How many distinct values are kept, and the least step between two. That is 0 for one."""
    xp = namespace(values, kept)
    steps = xp.diff(xp.sort(xp.where(kept, values, quantile(values, kept, 0.0))))
    least = xp.min(xp.where(steps > 0, steps, np.inf), initial=np.inf)
    return (steps > 0).sum() + 1, xp.where(least < np.inf, least, 0)
