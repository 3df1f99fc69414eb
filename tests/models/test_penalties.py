"""Which results count as penalties, and whether they lie past an edge."""

import jax
import numpy as np
import pytest

from gpmro_jax.models.data import Results
from gpmro_jax.models.penalties import penalties

# A search crowds its results near the best, so ordinary ones lie many usual shortfalls down.
USUAL = np.r_[np.linspace(2, 2.2, 30), 3, 4, 5, 7]


@jax.jit
def judged(costs, is_listed=False):
    places = jax.numpy.arange(len(costs))
    return penalties(Results(-costs, -costs, places >= 0, places % 2, places), 2, is_listed)


@pytest.mark.parametrize("sizes", [[400] * 4, [1e9] * 4, [1000, 1200, 1500, 3000]])
def test_an_abrupt_cliff_leaves_the_usual_results_as_they_are(sizes):
    is_penalty, edge = judged(np.r_[USUAL, sizes])
    assert is_penalty.tolist() == [False] * len(USUAL) + [True] * 4
    assert edge == -np.inf


def test_costs_that_diverge_are_bounds_from_the_edge_down():
    costs = np.r_[USUAL, 60, 1e3, 1e6, 1e11]
    is_penalty, edge = judged(costs)
    assert 2.2 < -edge < 3
    assert (is_penalty == (costs >= 3)).all()


def test_listed_decisions_have_no_edge():
    assert judged(np.r_[USUAL, 60, 1e3, 1e6, 1e11], True)[1] == -np.inf
