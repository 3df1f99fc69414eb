import numpy as np
import pytest

from tests.models.making import entries, grid_of


@pytest.fixture(params=["shifted", "labels", "described, with trends", "ranges"])
def grid(request):
    """Nine decisions under four conditions. The four kinds have every term of the kernel."""
    rng = np.random.default_rng(0)
    if request.param == "shifted":
        return grid_of(entries(rng, 9, 2, 1), entries(rng, 4, 1, 1))
    if request.param == "labels":
        return grid_of(entries(rng, 9, 0, 3), entries(rng, 4, 0, 2))
    if request.param == "ranges":
        kinds, offsets = np.array([0, 0, 1, 1]), 0.2 * rng.normal(size=(4, 2))
        ranges = entries(rng, 4, 2, 1)._replace(kinds=kinds, is_listed=np.False_, offsets=offsets)
        return grid_of(entries(rng, 9, 2, 0), ranges)
    grid = grid_of(entries(rng, 9, 1, 1, True), entries(rng, 4, 0, 1, True))
    return grid._replace(trends=rng.normal(size=(9, 4, 2)))
