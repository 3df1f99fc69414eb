"""One kernel for any mix of numeric and categorical columns."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.spatial.distance import cdist

Matrix = Float[np.ndarray, "p q"]


class Likeness(NamedTuple):
    """How alike two lists of entries are, in parts, which the gradient needs too."""

    rough: Matrix | float
    smooth: Matrix | float
    decay: Matrix | float
    """exp(−√3 × distance)."""
    by_labels: Matrix | float

    def blended(self, roughness: float) -> Matrix:
        return np.asarray((self.smooth + roughness * (self.rough - self.smooth)) * self.by_labels)


class Side(NamedTuple):
    """kₓ or k_θ: a radial kernel on the numbers times a categorical one on the labels."""

    number_rates: Float[np.ndarray, " numbers"]
    label_rates: Float[np.ndarray, " labels"]
    own_share: float
    """What is left to the entry's own identity, for numbers that are really names."""

    def likeness(self, a: tuple[Matrix, Matrix], b: tuple[Matrix, Matrix]) -> Likeness:
        """`a` and `b` are each (numbers, labels)."""
        by_labels: Matrix | float = 1.0
        if len(self.label_rates):
            costs = np.log1p(self.label_rates)
            by_labels = np.exp(-costs.sum() * cdist(a[1], b[1], "hamming", w=costs))
        if not len(self.number_rates):
            return Likeness(1.0, 1.0, 0.0, by_labels)
        squares = cdist(a[0] * self.number_rates, b[0] * self.number_rates, "sqeuclidean")
        squares = np.minimum(squares, 400, out=squares)  # Subnormal numbers are slow.
        reach = np.sqrt(3 * squares)
        decay = np.exp(-reach)
        return Likeness((1 + reach) * decay, np.exp(-0.5 * squares), decay, by_labels)


class Kernel(NamedTuple):
    """k = 1 + a·kₓ + b·k_θ + c·kₓ·k_θ + d·[same cell].

    These are a level, two main effects, their interaction, and what is a cell's own. Numeric
    conditions may shift the numeric decisions, as a perturbation x − θ does.
    """

    variances: Float[np.ndarray, " 4"]
    roughness: float
    """The share of Matérn 3/2 in a blend with the squared exponential."""
    on_decisions: Side
    on_conditions: Side
    shifts: Float[np.ndarray, "condition_numbers decision_numbers"]
    """Empty if there are none."""

    @property
    def prior_variance(self) -> float:
        return 1 + float(self.variances.sum())

    def combine(self, decisions: Matrix, conditions: Matrix) -> Matrix:
        """All but the cell's own part, from kₓ and k_θ."""
        a, b, c, _ = self.variances
        return decisions * (a + c * conditions) + (1 + b * conditions)
