"""Small processes for the model's tests."""

import numpy as np

from gpmro_jax.models import priors
from gpmro_jax.models.data import Embedding, Entries, Grid
from gpmro_jax.models.process import Latents, Likelihood, Process, Targets
from gpmro_jax.models.warp import Scale

COMMON_OUTLIERS = np.array([3.0, 0.3, 0.3, 0.2, 0.1, 0.1])


def entries(rng, size, numbers, labels, described=False):
    features = rng.normal(size=(4, 3))
    features /= 1.2 * np.linalg.norm(features, axis=1, keepdims=True)
    embeddings = (Embedding(features, rng.integers(4, size=size)),) * described
    codes = rng.integers(3, size=(size, labels)) + 3 * np.arange(labels)
    widths = np.array([numbers, labels])
    ids = np.arange(size)
    return Entries(rng.random((size, numbers)), codes, ids, ids, widths, np.True_, embeddings)


def grid_of(decisions, conditions):
    return Grid(decisions, conditions, np.zeros((len(decisions.ids), len(conditions.ids), 0)))


def process_on(grid, cells, values, sides=0, blocks=0, counts=priors.NO_OUTLIERS, noise=(0.3, 0.5)):
    rows, columns = np.array(cells).T
    is_observed = np.ones(len(rows), bool)
    targets = Targets(np.array(values, float), sides + 0 * rows, is_observed, ~is_observed)
    scale = Scale(*np.array([-1.2816, 0.0, 1.2816]))
    counts = np.array(counts)
    likelihood = Likelihood(scale, np.array(noise), np.zeros(()), counts, counts, np.False_)
    return Process(grid.points(rows, columns, blocks), targets, likelihood)


def no_latents(size):
    return Latents(np.zeros(size, int), np.zeros(size, int), np.zeros(size))
