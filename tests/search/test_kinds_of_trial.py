"""The search with limits, whole rows and conditions that happen."""

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.search import inference
from gpmro_jax.search.search import Search
from gpmro_jax.spaces.task import Task

LABELS, CONDITIONS = [f"d{i}" for i in range(60)], [f"c{j}" for j in range(12)]


def errors(seed=0):
    """Most decisions come near each condition's best, and a few are far worse."""
    rng = np.random.default_rng(seed)
    quality = np.where(np.arange(60) % 5 == 4, 0.4, 0.02)[:, None]
    return np.linspace(0.3, 0.6, 12) + quality * rng.uniform(0.2, 1.8, (60, 12))


def rows_of(table, rows):
    return [
        gm.Trial(k, LABELS[i], None, "completed", tuple(table[i].tolist()))
        for k, i in enumerate(rows, 1)
    ]


def search_in_rows(**goal):
    return Search(Task.of(LABELS, CONDITIONS, all_conditions=True, minimize=True, **goal))


@pytest.mark.slow
def test_a_row_with_a_very_good_suspect_is_repeated_once_and_then_believed():
    table, search = errors(), search_in_rows(relative="difference")
    table[4::5], table[7, 11] = table[3::5] + 0.01, 0.0
    trials = rows_of(table, [*range(20), 0])
    assert search.result(trials).suspects == [8]
    first, *others = (trial.decision for trial in search.propose(trials, 3))
    assert first == "d7"
    assert "d7" not in others
    found = search.result(rows_of(table, [*range(20), 0, 7]))
    assert found.suspects == []
    assert found.decisions[0] == "d7"


@pytest.mark.parametrize("seed", range(3))
def test_guesses_at_unseen_records_do_not_bend_a_relative_answer(seed):
    table = errors(seed)
    found = search_in_rows(relative="difference").result(rows_of(table, [*range(20), 0]))
    gaps = table - table.min(0)
    value = (found.probabilities @ gaps[list(map(LABELS.index, found.decisions))]).max()
    solved = gm.solve(table[:20], minimize=True, relative="difference").strategy
    assert value < 1.1 * (solved @ gaps[:20]).max()
    assert found.lower <= gm.solve(gaps, minimize=True).value
    assert value <= found.upper
    assert any("that best is a guess" in warning for warning in found.warnings)


def test_the_best_decision_that_keeps_a_limit_is_found():
    def f(x, theta):
        return {"yield": 10 * x + theta, "impurity": x**2 / 10 + theta / 10}

    found = gm.optimize(
        f, range(12), [0, 1, 2], 40, reward="yield", limits={"impurity": (None, 5.5)}
    )
    assert (found.decisions, found.too_early) == ([7], False)


def test_a_faint_doubt_about_a_limit_does_not_make_a_poor_decision_the_answer(monkeypatch):
    def doubtful(*arguments):
        """The better decision breaks the limit in 3 % of the draws."""
        limit = limit_of(*arguments)
        tables = limit.forecast.tables.copy()
        tables[: int(0.03 * len(tables)), 0] = limit.low - 0.01
        return limit._replace(forecast=limit.forecast._replace(tables=tables))

    def f(x, theta):
        return {"y": 20.0 * theta + 10 * (x == "good"), "z": theta + len(x)}

    limit_of = inference._limit
    monkeypatch.setattr(inference, "_limit", doubtful)
    found = gm.optimize(f, ["good", "poor"], range(4), 20, reward="y", limits={"z": (None, 10)})
    assert found.decisions == ["good"]
    assert found.limits[0].chance < 0.98


def test_a_condition_that_has_rarely_come_up_keeps_the_certificate_wide():
    table, search = 1 - errors()[:10, :3], Search(Task.of(LABELS[:10], list("abc"), observed=True))

    def width(rare):
        cells = [(i, j) for i in range(10) for j in (0, 1)] * 2 + [(i, 2) for i in rare]
        found = search.result(
            [
                gm.Trial(k, LABELS[i], "abc"[j], "completed", float(table[i, j]))
                for k, (i, j) in enumerate(cells, 1)
            ]
        )
        assert found.lower <= gm.solve(table).value + 1e-9 <= found.upper + 2e-9
        return found.upper - found.lower

    assert width([4]) > 10 * width(range(10))


def test_a_limit_is_not_judged_under_a_condition_where_it_is_never_measured():
    def f(x, theta):
        return {"y": 10.0 * x + theta} | ({"z": x**2 / 10} if theta else {})

    found = gm.optimize(f, range(12), [0, 1, 2], 40, reward="y", limits={"z": (None, 5.5)})
    assert (found.decisions, found.too_early, found.untested) == ([7], False, [])
    assert found.caveats[0].kind == "unmeasured_outcome"
    assert found.caveats[0].facts["conditions"] == ["0"]
