"""The default method inside the scan. It is slow to compile, so the tests share their programs."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.games.goals import Goal
from gpmro_jax.search.search import Search
from gpmro_jax.spaces.task import Task

XS, THETAS = np.linspace(0, 1, 12), np.array([0.1, 0.5, 0.9])
TABLE = 3 + 6 * np.exp(-((np.subtract.outer(XS, THETAS) / 0.35) ** 2))
ROUNDS = 32
MODEL = gm.auto_model(labels=[1])


def spoilt(cells, value):
    table = TABLE.copy()
    table[cells] = value
    return table


TABLES = {
    "clean": TABLE,
    "in other units": 1e4 * TABLE - 1e5,
    "penalties": spoilt(np.s_[:3, 2], -1e7),
    "failures": spoilt(np.s_[9:, 0], np.nan),
}


def look_up(table, x, theta):
    return table[jnp.round(11 * x[0]).astype(int), theta[0].astype(int)]


@pytest.fixture(scope="module")
def traces():
    """One run on each table, under the caller's `jit` and `vmap`."""

    def play(key, table):
        objective, noise = jax.tree_util.Partial(look_up, table), 0.005 * table[5, 1]
        problem = gm.Problem(XS[:, None], np.arange(3.0)[:, None], objective, abs(noise))
        return gm.run(key, gm.auto(), problem, MODEL, ROUNDS)

    keys = jax.random.split(jax.random.key(0), len(TABLES))
    return jax.jit(jax.vmap(play))(keys, jnp.array(list(TABLES.values()))).check()


@pytest.mark.parametrize(("run", "name"), list(enumerate(TABLES)))
def test_it_finds_the_best_mix_and_certifies_it(traces, run, name):
    table, strategy = TABLES[name], np.asarray(traces.strategy[run], float)
    works = table.min(1) > -1e6
    value, best = (strategy[works] @ table[works]).min(), gm.solve(table[works]).value
    assert not strategy[~works].any()
    assert best - value < 0.04 * np.ptp(table[works])
    assert traces.lower[run] <= value <= best <= traces.upper[run]
    assert value - traces.lower[run] < 0.1 * np.ptp(table[works])


def test_the_typical_certificate_is_narrow(traces):
    """One run's upper end depends on whether its highest draws happen to have a spike."""
    spans = [np.ptp(table[table.min(1) > -1e6]) for table in TABLES.values()]
    assert np.median((traces.upper - traces.lower) / np.array(spans)) < 0.25


def test_the_host_concludes_alike_from_the_same_results(traces):
    seen = zip(traces.decision_index[0], traces.condition_index[0], traces.reward[0], strict=True)
    trials = [
        gm.Trial(k, XS[i].item(), "abc"[j], "completed", float(y))
        for k, (i, j, y) in enumerate(seen, 1)
    ]
    result = Search(Task.of(XS.tolist(), list("abc"))).result(trials)
    ours = result.probabilities @ TABLE[np.searchsorted(XS, result.decisions)]
    width = result.upper - result.lower
    assert ours.min() == pytest.approx(float((traces.strategy[0] @ TABLE).min()), abs=width / 4)
    assert result.lower == pytest.approx(float(traces.lower[0]), abs=width / 3)
    # The upper end is set by the two highest draws, so it differs by whether they have a spike.
    assert result.lower <= ours.min() <= gm.solve(TABLE).value <= result.upper


@pytest.mark.slow
@pytest.mark.parametrize(
    "aims", [{"relative": "ratio", "at_most": 1}, {"threshold": 5.0, "chi": 0}], ids=str
)
def test_other_goals_work_under_jit(aims):
    objective = jax.tree_util.Partial(look_up, jnp.asarray(TABLE))
    problem = gm.Problem(XS[:, None], np.arange(3.0)[:, None], objective)
    trace = jax.jit(lambda key: gm.run(key, gm.auto(**aims), problem, MODEL, 40))(jax.random.key(0))
    goal, best = Goal.of(3, **aims), gm.solve(TABLE, **aims).value
    value = goal.value(np.asarray(trace.strategy) @ goal.scores(TABLE))
    assert value == pytest.approx(best, rel=0.02)
    assert trace.lower - 1e-5 <= value <= best + 1e-5 <= trace.upper + 2e-5


@pytest.mark.parametrize(
    ("aims", "message"), [({"at_most": 2}, "optimize"), ({"relative": "ratio"}, "auto_model")]
)
def test_a_goal_that_the_run_cannot_serve_is_refused(aims, message):
    problem = gm.Problem(XS[:, None], THETAS[:, None], lambda x, theta: x @ theta)
    with pytest.raises(gm.InputError, match=message):
        gm.run(jax.random.key(0), gm.auto(**aims), problem, gm.Model(gm.kernels.matern52(), 0.1), 9)


@pytest.mark.slow
def test_over_a_box_it_beats_every_single_decision():
    def hill(x, theta):
        return jnp.exp(-(((x[0] - theta[0]) / 0.35) ** 2) - (x[1] - 0.3) ** 2)

    problem = gm.Problem(gm.Box([0.0, 0.0], 1.0, pool=32), THETAS[:, None], hill, 0.005)
    trace = gm.run(jax.random.key(0), gm.auto(), problem, gm.auto_model(), 40)
    points, shares = trace.mixture()
    exact = gm.solve(problem.table(np.c_[np.linspace(0, 1, 101), np.full(101, 0.3)]))
    value = (shares @ problem.table(points)).min()
    assert exact.pure_optimum < 0.9 * exact.mixed_optimum < value
    assert trace.lower <= value <= trace.upper


@pytest.mark.parametrize(
    ("labels", "decisions", "message"),
    [
        (["ligand"], XS[:, None], "by their place"),
        ([2], XS[:, None], "only 2 columns"),
        ([0], gm.Box(0, 1), "belong to a Box"),
    ],
)
def test_wrong_labels_are_refused(labels, decisions, message):
    problem = gm.Problem(decisions, THETAS[:, None], lambda x, theta: x @ theta)
    with pytest.raises(gm.InputError, match=message):
        gm.run(jax.random.key(0), gm.auto(), problem, gm.auto_model(labels), 20)
