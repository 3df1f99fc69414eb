"""Results gathered by pair, so that the model's cost and confidence follow distinct pairs."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.surrogate.evidence import Data


class Sites(NamedTuple):
    """One per cell, and one more for each side on which the cell has censored results."""

    cells: Int[np.ndarray, " s"]
    sides: Int[np.ndarray, " s"]
    counts: Int[np.ndarray, " s"]
    means: Float[np.ndarray, " s"]
    scatter: Float[np.ndarray, " s"]
    """The sum of the squared distances from the mean."""
    of_result: Int[np.ndarray, " t"]

    @property
    def repeats(self) -> Int[np.ndarray, " s"]:
        """Degrees of freedom for the noise. Censored results give none."""
        return (self.counts - 1) * (self.sides == 0)


def gather(data: Data) -> Sites:
    keys, first, of_result, counts = np.unique(
        3 * data.cells + data.sides + 1, return_index=True, return_inverse=True, return_counts=True
    )
    # Counted from the site's first result, so that equal results have no scatter at all.
    gaps = data.values - data.values[first][of_result]
    shift = np.bincount(of_result, gaps) / counts
    scatter = np.bincount(of_result, (gaps - shift[of_result]) ** 2)
    cells, sides = keys // 3, keys % 3 - 1
    return Sites(
        cells, sides, counts, data.values[first] + shift, scatter * (sides == 0), of_result
    )
