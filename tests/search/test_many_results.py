"""More results than one process takes, and more decisions than one table holds."""

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.search import padding
from gpmro_jax.search.candidates import Needs
from gpmro_jax.search.search import Search
from gpmro_jax.spaces.task import Task


def labels(letter, count):
    return [f"{letter}{place}" for place in range(count)]


@pytest.mark.parametrize("counts", [(700, 700, 3), (5, 1500, 0), (300, 300, 300)], ids=str)
@pytest.mark.parametrize("n", [1, 20])
def test_each_result_is_in_the_group_that_predicts_its_cell(counts, n):
    rng = np.random.default_rng(0)
    columns = np.repeat(range(3), counts)
    trials = [
        gm.Trial(k, f"d{rng.integers(n)}", f"c{j}", "completed", rng.normal())
        for k, j in enumerate(columns, 1)
    ]
    pools, infer = Search(Task.of(labels("d", n), labels("c", 3)))._model(Needs(trials))
    evidence = infer(pools).reward.evidence
    rows = np.arange(n)
    table = padding.table_of(evidence, rows)
    layout = padding.layout_of(evidence, rows, table, padding.room_for(len(trials)))
    groups, places = np.nonzero(layout.members >= 0)
    members = layout.members[groups, places]
    cells = evidence.rows[members], evidence.results.columns[members]
    assert (layout.owners[cells] == groups).all()
    assert (layout.columns[groups, layout.places[cells]] == cells[1]).all()
    assert (layout.members.ravel()[layout.positions[members]] == members).all()
    assert len(members) == np.minimum(evidence.tally(), padding.MOST_TOGETHER).sum()


@pytest.mark.slow
def test_untried_rows_of_a_wide_table_stay_within_the_certificate():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(220, 1)) + rng.normal(size=400) + 0.3 * rng.normal(size=(220, 400))
    task = Task.of(labels("d", 220), labels("c", 400), all_conditions=True)
    trials = [
        gm.Trial(k + 1, f"d{k % 99}", None, "completed", tuple(table[k % 99].tolist()))
        for k in range(100)
    ]
    found = Search(task).result(trials)
    value = (found.probabilities @ table[[int(x[1:]) for x in found.decisions]]).min()
    assert found.lower <= value < gm.solve(table).value <= found.upper
