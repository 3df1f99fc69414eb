"""A perturbed trial is the same trial as it is run and as the search sees it."""

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.spaces.ranges import corners, kinds_in
from gpmro_jax.spaces.sampling import sobol_entries
from gpmro_jax.spaces.space import identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.spaces.unfolding import folded, unfolded

DECISIONS = [
    {"x": gm.Interval(1000, 1001), "kind": ["p", "q"]},
    {"x": gm.Interval(3, 5000, integer=True, log=False)},
    {"x": [1.5, 2.0, 4.0], "t": gm.Interval(0, 1)},
    [{"x": 1, "kind": "p"}, {"x": 2, "kind": "q"}, {"x": 7, "kind": "p"}],
    gm.Interval(-1, 1),
]
CONDITIONS = [
    None,
    ["dry", "wet"],
    [{"site": "n", "rain": 3}, {"site": "s", "rain": 1}],
    np.array([[0.0, 1.0], [2.0, 3.0]]),
    {"mass": gm.Interval(0.5, 2, log=True), "road": ["dry", "wet"]},
    gm.Interval(0, 1),
]


@pytest.mark.parametrize("conditions", CONDITIONS)
@pytest.mark.parametrize("decisions", DECISIONS)
@pytest.mark.parametrize("tolerance", [0.1, 2])
def test_folding_and_unfolding_undo_each_other(decisions, conditions, tolerance):
    task, rng = Task.of(decisions, conditions, perturb={"x": tolerance}), np.random.default_rng(0)
    xs = task.decisions.entries * 8 or sobol_entries(task.decisions, 16, rng)
    thetas = [*corners(task.adversary, 8, rng), *sobol_entries(task.adversary, 16, rng)]
    for x, theta in zip(xs, thetas, strict=False):
        run = folded(task, gm.Trial(1, x, theta))
        assert task.as_run.values(run.decision)[0] == pytest.approx(
            task.decisions.values(x)[0] + theta["x"], abs=1e-12
        )
        assert task.as_run.find(run.decision) == run.decision
        seen = unfolded(task, run)
        assert (identity(seen.decision), identity(seen.condition)) == (identity(x), identity(theta))
        imported = unfolded(task, gm.Trial(1, run.decision, run.condition))
        assert folded(task, imported).decision == run.decision


def test_a_setting_out_of_every_decisions_reach_is_refused():
    task = Task.of(DECISIONS[3], None, perturb={"x": 0.5})
    assert task.as_run.nominal_of({"x": 6.6, "kind": "p"}) == {"x": 7, "kind": "p"}
    for setting in {"x": 4, "kind": "p"}, {"x": 7, "kind": "q"}:
        with pytest.raises(gm.InputError, match="not within tolerance"):
            task.as_run.find(setting)


def test_conditions_are_of_one_kind_if_they_differ_only_in_their_ranges():
    space = Task.of(
        [1, 2], {"road": ["dry", "wet"], "m": gm.Interval(0, 1), "gear": [1, 2, 3]}
    ).adversary
    entries = sobol_entries(space, 64, np.random.default_rng(0))
    kinds = kinds_in(space, space.encode(entries)).tolist()
    assert len({(k, own["road"], own["gear"]) for k, own in zip(kinds, entries, strict=True)}) == 6
    assert set(kinds) == set(range(6))
