import numpy as np
import pytest

from gpmro_jax.models.data import Embedding, Entries, Grid


def _entries(rng, size, numbers, labels, described=False):
    features = rng.normal(size=(4, 3))
    features /= 1.2 * np.linalg.norm(features, axis=1, keepdims=True)
    embeddings = (Embedding(features, rng.integers(4, size=size)),) * described
    codes = rng.integers(3, size=(size, labels)) + 0.0
    return Entries(rng.random((size, numbers)), codes, np.arange(size), embeddings)


@pytest.fixture(params=["shifted", "labels", "described, with trends"])
def grid(request):
    """Nine decisions under four conditions. The three kinds have every term of the kernel."""
    rng = np.random.default_rng(0)
    if request.param == "shifted":
        return Grid.of(_entries(rng, 9, 2, 1), _entries(rng, 4, 1, 1))
    if request.param == "labels":
        return Grid.of(_entries(rng, 9, 0, 3), _entries(rng, 4, 0, 2))
    grid = Grid.of(_entries(rng, 9, 1, 1, True), _entries(rng, 4, 0, 1, True))
    return grid._replace(trends=rng.normal(size=(9, 4, 2)))
