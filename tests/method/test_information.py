"""The query rule, against its NumPy reference."""

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.method import information
from gpmro_jax.models import outcome
from gpmro_jax.programs import on_host
from gpmro_jax.search.candidates import Needs
from gpmro_jax.search.host_model import Effort
from gpmro_jax.search.search import Search
from gpmro_jax.spaces.task import Task
from tests.reference import information as reference

N, M = 7, 4


def inference(search, trials):
    pools, infer = search._model(Needs(trials))
    return infer(pools)


@pytest.mark.parametrize("seed", range(4))
def test_each_cells_gain_is_the_references(seed):
    rng = np.random.default_rng(seed)
    table = rng.normal(size=(N, 1)) + rng.normal(size=(N, M))
    cells = zip(rng.integers(N, size=24).tolist(), rng.integers(M, size=24).tolist(), strict=True)
    trials = [
        gm.Trial(k, f"d{i}", f"c{j}", "completed", rng.normal(table[i, j], 0.3))
        for k, (i, j) in enumerate(cells, 1)
    ]
    search = Search(Task.of([f"d{i}" for i in range(N)], [f"c{j}" for j in range(M)], seed=seed))
    with on_host():
        outlook, given, grid, layout = (
            inference(search, trials).view(np.arange(N), Effort(0, [0])).known
        )
        shortlist, _ = information.shortlisted(outlook, outlook.cells, False)
        rows, columns = np.divmod(np.append(shortlist.cells, shortlist.cells[0]), grid.shape[1])
        joint = outcome.covariance(given, layout, grid.points(rows, columns, 0), 0 * rows)
        ours = np.zeros(grid.shape)
        np.maximum.at(ours, (rows[:-1], columns[:-1]), information.gains(shortlist, joint))

    places = np.array(
        [np.flatnonzero((rows == i) & (columns == j))[0] for i, j in np.ndindex(N, M)]
    )
    forecast = outlook.reward
    (low, high), span = forecast.facts.seen, forecast.facts.span
    tables = np.clip(forecast.tables[:, :N, :M], low - span, high + span)
    stretches = forecast.stretch[:, :N, :M]
    central = np.sqrt(stretches[:8] * stretches[8:]).min(0)
    expected = reference.gains(
        tables,
        np.minimum(np.minimum(stretches, central) / span, 1),
        joint[np.ix_(places, places)],
        forecast.noise_variance[:N, :M].ravel(),
    )
    np.testing.assert_allclose(ours[:N, :M].ravel(), expected, rtol=1e-4, atol=1e-12)


def test_curiosity_passes_over_hopeless_decisions_however_steep_the_warp_is_there():
    costs = np.outer(10.0 ** np.linspace(0, 2, 20), 1 + 0.01 * np.arange(M))
    cells = [(i, j) for i in range(20) for j in range(M) if j != i % M]
    trials = [
        gm.Trial(k, f"d{i}", f"c{j}", "completed", costs[i, j]) for k, (i, j) in enumerate(cells, 1)
    ]
    labels = [f"d{i}" for i in range(20)], [f"c{j}" for j in range(M)]
    search = Search(Task.of(*labels, minimize=True))
    with on_host():
        outlook = inference(search, trials).view(np.arange(20), Effort(0, [0])).outlook
        only = [outlook.cells & (np.arange(len(outlook.cells)) == row)[:, None] for row in (0, 19)]
        lists = [information.shortlisted(outlook, allowed, False)[0] for allowed in only]
    best, worst = (own.curiosity[own.is_allowed].max() for own in lists)
    assert worst < best / 10
