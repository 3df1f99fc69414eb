"""Conditions that range, and settings with a tolerance, against their known worst cases."""

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.search.search import Search
from gpmro_jax.spaces.matching import Column
from gpmro_jax.spaces.task import Task

SQUARE = {"a": gm.Interval(0, 1), "b": gm.Interval(0, 1)}
ROAD = {"load": gm.Interval(0, 2), "road": ["dry", "wet"]}
LOADS = np.linspace(0, 2, 801)
TOLERANCES = {"a": 0.1, "b": 0.05}


def grip(x, theta):
    """Worst at a load of 1.3 on a wet road, which is no corner."""
    dip = np.exp(-((theta["load"] - 1.3) ** 2) / 0.4) * (1.5 if theta["road"] == "wet" else 1)
    return 3 - (x["a"] - 0.4) ** 2 - (x["b"] - 0.6) ** 2 - dip


def over_the_range(result):
    table = [
        [grip(x, {"load": LOADS, "road": road}) for road in ROAD["road"]] for x in result.decisions
    ]
    return np.tensordot(result.probabilities, table, 1).ravel()


def hill(x):
    return np.sin(2.5 * x["a"]) - (x["b"] - 0.4) ** 2


def test_the_certificate_covers_a_worst_case_inside_the_range():
    found = gm.optimize(grip, SQUARE, ROAD, 60)
    assert not found.too_early
    assert found.lower <= over_the_range(found).min() <= 1.5 <= found.upper < found.lower + 0.3
    assert found.hardest[0] == {"load": pytest.approx(1.3, abs=0.1), "road": "wet"}
    assert [row.condition for row in found.by_condition] == found.hardest
    assert found.average == pytest.approx(over_the_range(found).mean(), abs=0.2)
    assert all(round(t.condition["load"], 2) == t.condition["load"] for t in found.evaluations)


@pytest.mark.slow
def test_the_last_trials_try_the_answer_where_the_model_sees_no_danger():
    def sloped(x, theta):
        return -((x["a"] - 0.4) ** 2) - (x["b"] - 0.6) ** 2 - theta["load"]

    found = gm.optimize(sloped, SQUARE, ROAD, 60, at_most=1)
    loads = [t.condition["load"] for t in found.evaluations if t.decision == found.decisions[0]]
    assert min(loads) < 1 < 1.9 < max(loads)


def test_f_gets_the_perturbed_setting_and_a_constraint_binds_the_nominal_one():
    seen = []

    def f(x):
        seen.append(x)
        return hill(x)

    found = gm.optimize(
        f, SQUARE, None, 50, perturb=TOLERANCES, constraints=["a <= 0.5"], at_most=1
    )
    (x,) = found.decisions
    assert seen == [trial.decision for trial in found.evaluations]
    assert x == pytest.approx({"a": 0.5, "b": 0.4}, abs=0.03)
    assert 0.5 < max(own["a"] for own in seen) <= 0.6
    for trial in found.evaluations:
        assert trial.nominal["a"] <= 0.5
        assert all(abs(trial.decision[k] - trial.nominal[k]) <= TOLERANCES[k] + 1e-12 for k in "ab")
    worst = min(hill({"a": x["a"] - 0.1, "b": x["b"] + off}) for off in (-0.05, 0.05))
    assert found.lower <= worst <= hill({"a": 0.4, "b": 0.45}) <= found.upper
    assert found.hardest[0]["a"] == -0.1
    resumed = gm.optimize(
        f, SQUARE, None, 50, perturb=TOLERANCES, constraints=["a <= 0.5"], at_most=1, resume=found
    )
    assert (resumed.decisions, resumed.lower, len(seen)) == (found.decisions, found.lower, 50)


def test_results_teach_about_nominal_decisions_that_were_never_aimed_for():
    settings = [
        {"a": a, "b": b} for a, b in np.random.default_rng(0).random((40, 2)).round(3).tolist()
    ]
    known = [(x, hill(x)) for x in settings]
    found = gm.optimize(hill, SQUARE, None, 40, perturb=TOLERANCES, at_most=1, resume=known)
    assert found.decisions[0] == pytest.approx({"a": np.pi / 5, "b": 0.4}, abs=0.03)
    assert found.lower <= np.cos(0.25) - 0.05**2 <= found.upper


def test_a_decision_that_diverged_anywhere_is_not_recommended():
    rng = np.random.default_rng(0)
    xs = [{"a": a, "b": b} for a, b in rng.random((8, 2)).round(2).tolist()] + [
        {"a": 0.4, "b": 0.6}
    ]
    pairs = [
        (xs[k % 9], {"load": round(rng.uniform(0, 2), 2), "road": ROAD["road"][k % 2]})
        for k in range(54)
    ]
    trials = [gm.Trial(k, *pair, "completed", grip(*pair)) for k, pair in enumerate(pairs, 1)]
    search = Search(Task.of(SQUARE, ROAD))
    assert search.result(trials).single_decision == pytest.approx(xs[-1], abs=0.1)
    trials += [gm.Trial(k, xs[-1], {"load": 0.77, "road": "dry"}, "failed") for k in (55, 56)]
    assert xs[-1] not in search.result(trials).decisions


@pytest.mark.slow
def test_a_range_may_be_observed():
    rng = np.random.default_rng(0)

    def f(x):
        theta = {"load": rng.uniform(0, 2), "road": str(rng.choice(ROAD["road"]))}
        return theta, grip(x, theta)

    found = gm.optimize(f, SQUARE, ROAD, 50, observed=True)
    assert found.lower <= over_the_range(found).min() <= 1.5 <= found.upper < found.lower + 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "goal",
    [{"chi": 0}, {"chi": 0.5}, {"tail": 0.25}, {"threshold": 2, "chi": 0}, {"at_most": 2}],
    ids=str,
)
def test_goals_are_over_the_uniform_measure(goal):
    def value(rewards):
        scores = np.sort(rewards >= 2 if "threshold" in goal else rewards)
        worst = scores[: max(int(goal.get("tail", 0) * len(scores)), 1)].mean()
        return goal.get("chi", 1) * worst + (1 - goal.get("chi", 1)) * scores.mean()

    found = gm.optimize(grip, SQUARE, ROAD, 60, **goal)
    best = [grip({"a": 0.4, "b": 0.6}, {"load": LOADS, "road": road}) for road in ROAD["road"]]
    assert found.lower <= value(over_the_range(found)) <= value(np.ravel(best)) <= found.upper
    assert found.upper - found.lower < 0.4


@pytest.mark.slow
def test_a_limit_must_hold_all_over_the_range():
    def f(x, theta):
        return {"y": x["a"] - x["b"] ** 2, "heat": x["a"] + np.sin(2 * theta["load"]) / 2}

    found = gm.optimize(f, SQUARE, ROAD, 60, reward="y", limits={"heat": (None, 1.2)})
    assert not found.too_early
    assert all(0.6 < x["a"] <= 0.7 for x in found.decisions)


@pytest.mark.parametrize(
    ("conditions", "options", "cause"),
    [
        (ROAD, {"all_conditions": True}, "no end of them"),
        (ROAD, {"relative": "ratio"}, "best result under each condition"),
        (ROAD, {"best_of": 2}, "A kit"),
        (ROAD, {"prior": [1.0]}, "takes no prior"),
        (ROAD, {"algorithm": "gp-mro"}, "default one"),
        (ROAD | {"lot": range(100)}, {}, "128 combinations"),
        (None, {}, "Give the conditions"),
        (None, {"perturb": {"c": 1}}, "no column 'c'"),
        (None, {"perturb": {"a": 0}}, "above 0"),
        (None, {"perturb": 0.1}, "is a dict"),
        (None, {"perturb": {"rate": 0.1}}, "log=False"),
        (None, {"perturb": {"kind": 1}}, "numbers"),
        ({"a": [1, 2]}, {"perturb": {"a": 0.1}}, "both perturbed and a condition"),
        ([1, 2], {"perturb": {"a": 0.1}, "observed": True}, "cannot just happen"),
    ],
)
def test_what_cannot_work_is_refused_before_any_trial(conditions, options, cause):
    decisions = SQUARE | {"rate": gm.Interval(1e-4, 1), "kind": ["x", "y"]}
    with pytest.raises(gm.InputError, match=cause):
        gm.optimize(pytest.fail, decisions, conditions, 10, **options)


def test_the_last_trials_keep_to_what_is_asked_for_and_never_repeat_a_place():
    search, trials = Search(Task.of(SQUARE, ROAD, at_most=1), 60), []
    rng = np.random.default_rng(0)
    for k, (a, b, load) in enumerate(rng.random((52, 3)).round(2).tolist(), 1):
        pair = {"a": a, "b": b}, {"load": 2 * load, "road": ROAD["road"][k % 2]}
        trials.append(gm.Trial(k, *pair, "completed", grip(*pair)))
    last = search.propose(trials, 4, where={Column("conditions", 1): ["dry"]})
    assert [trial.condition["road"] for trial in last] == ["dry"] * 4
    assert len({repr((trial.decision, trial.condition)) for trial in last}) == 4


@pytest.mark.slow
def test_the_last_trials_still_probe_a_road_on_which_nothing_has_worked():
    rng, trials = np.random.default_rng(0), []
    for k, (a, b, load) in enumerate(rng.random((52, 3)).round(2).tolist(), 1):
        pair = {"a": a, "b": b}, {"load": 2 * load, "road": "wet" if k <= 3 else "dry"}
        trials.append(gm.Trial(k, *pair, *(["failed"] if k <= 3 else ["completed", grip(*pair)])))
    last = Search(Task.of(SQUARE, ROAD, at_most=1), 60).propose(trials, 4)
    assert "wet" in [trial.condition["road"] for trial in last]


def test_an_answer_is_too_early_until_it_is_tried_where_its_neighbours_fell():
    rng, corner = np.random.default_rng(0), {"load": 2.0, "road": "dry"}
    xs = [{"a": a, "b": b} for a, b in rng.random((8, 2)).round(2).tolist()]
    xs.append({"a": 0.4, "b": 0.6})
    places = [{"load": round(rng.uniform(0, 2), 2), "road": ROAD["road"][k % 2]} for k in range(54)]
    pairs = zip(xs * 6, places, strict=True)
    trials = [gm.Trial(k, *pair, "completed", grip(*pair)) for k, pair in enumerate(pairs, 1)]
    trials += [gm.Trial(55 + k, x, corner, "failed") for k, x in enumerate(xs[:2])]
    search = Search(Task.of(SQUARE, ROAD, at_most=1))
    found = search.result(trials)
    assert found.too_early
    assert (found.decisions[0], corner) in found.untested
    last = search.propose(trials, len(found.untested), last=True)
    assert (found.decisions[0], corner) in [(trial.decision, trial.condition) for trial in last]
