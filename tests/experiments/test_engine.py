"""The claims of docs/results-engine.md, on smaller problems."""

import pytest

import gpmro_jax as gm
from experiments import box, scenarios


@pytest.mark.slow
def test_a_box_beats_a_grid_in_ten_dimensions():
    over_box, over_grid, _ = box.on_hills(dims=10, n=1000, rounds=200, seeds=4)
    assert over_box.mean() > over_grid.mean() + 0.05


@pytest.mark.slow
def test_scenarios_share_few_queries_and_beat_single_decisions():
    family = scenarios.examples()["Guard posts"]
    queries, mean, _, single = scenarios.shares(family, gm.gp_mro(), count=200, rounds=100, seed=0)
    assert queries < 200
    assert mean > 95 > single
