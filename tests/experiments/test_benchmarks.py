import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from experiments.efficiency import scoring, summary
from experiments.efficiency.families import HELD_OUT, TUNED
from experiments.speed import engine_side, numpy_peer
from experiments.speed.workloads import Workload


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(
    "workload",
    [
        Workload("waves", 20, 5, 15, runs=3),
        Workload("g_poly", 1600, 100, 90, cache_mb=60),
        Workload("g_poly", 1600, 100, 90, separable=True),
    ],
    ids=["many", "lazy joint", "lazy separable"],
)
def test_the_numpy_peer_makes_the_engines_picks(workload):
    theirs = numpy_peer.play(workload, engine_side.noises(workload))
    np.testing.assert_array_equal(engine_side.player(workload)(), theirs)


def test_the_speed_benchmark_runs_its_sides_in_processes():
    command = [sys.executable, "-m", "experiments.speed", "--small"]
    output = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True)
    assert output.count("×**") == 5


@pytest.mark.parametrize("name", TUNED | HELD_OUT)
def test_each_family_draws_a_new_table_per_seed(name):
    first, second = ((TUNED | HELD_OUT)[name](np.random.default_rng(seed)) for seed in (0, 1))
    assert first.table.shape == (len(first.decisions), len(first.conditions))
    assert np.abs(first.table - second.table).max() > 0.1


def test_the_default_has_less_regret_than_the_papers_method():
    rules = scoring.RULES
    rows = [
        r for rule in rules for s in (0, 1) for r in scoring.score_run("few-conditions", s, rule)
    ]
    ours, theirs = (
        summary.pick(rows, "regret", final=True, method=m) for m in ("default", "GP-MRO")
    )
    assert ours.mean() < theirs.mean() / 2
    assert all(name in summary.tables(rows) for rule in rules for name in rule)
    assert len(summary.regret_figure(rows).axes[0].lines) == 6
