"""The search under each goal, against the exact solver."""

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.games.goals import Goal

XS, THETAS = np.linspace(0, 1, 14).tolist(), [0.05, 0.3, 0.5, 0.7, 0.95]


def reward(x, theta):
    return (1 + 9 * theta) * (0.1 + np.exp(-(((x - theta) / 0.3) ** 2)))


TABLE = reward(np.array(XS)[:, None], np.array(THETAS))


def value(result, aims, table=TABLE):
    goal = Goal.of(table.shape[1], **aims)
    scores = goal.scores(goal.reward_sign * table)[[XS.index(x) for x in result.decisions]]
    return goal.sign * goal.value(goal.outcomes(result.probabilities, scores))


@pytest.mark.parametrize(
    "aims",
    [
        {"relative": "ratio"},
        {"relative": "ratio", "minimize": True},
        {"relative": "difference", "at_most": 2},
        {"tail": 0.5, "prior": [0.1, 0.1, 0.2, 0.3, 0.3]},
        {"tail": 0.4, "chi": 0.5, "minimize": True},
        {"chi": 0},
        {"at_most": 1},
        {"best_of": 2, "relative": "ratio"},
        {"best_of": 2, "threshold": 2.5, "chi": 0},
        {"threshold": 1.5, "minimize": True},
    ],
    ids=str,
)
def test_finds_the_goals_optimum_and_bounds_it(aims):
    found, exact = gm.optimize(reward, XS, THETAS, 50, **aims), gm.solve(TABLE, **aims)
    assert value(found, aims) == pytest.approx(exact.value, rel=0.03)
    assert found.estimate == pytest.approx(value(found, aims), rel=0.03)
    for truth in value(found, aims), exact.value:
        assert found.lower - 1e-9 <= truth <= found.upper + 1e-9
    assert len(found.decisions) <= (aims.get("at_most") or aims.get("best_of") or 5)
    assert found.gain >= 0
    assert Goal.of(5, **aims).name() in str(found).lower()
    assert (found.summary().form == "kit") == ("best_of" in aims and len(found.decisions) > 1)
    assert str(found).startswith(found.summary().verdict)


@pytest.mark.slow
def test_a_kit_of_continuous_decisions():
    found = gm.optimize(reward, gm.Interval(0, 1), THETAS, 50, relative="ratio", best_of=2)
    ratios = reward(np.array(found.decisions)[:, None], np.array(THETAS)).max(0) / TABLE.max(0)
    assert found.probabilities.tolist() == [0.5, 0.5]
    assert ratios.min() > 0.95 * gm.solve(TABLE, relative="ratio", best_of=2).value


def test_a_condition_whose_best_is_zero_has_no_ratio():
    def f(x, theta):
        return 0.0 if theta == 0.5 else 50 + reward(x, theta)

    found = gm.optimize(f, XS, THETAS, 60, relative="ratio")
    assert "under 0.5 is 0, so there is no ratio" in found.warnings[-1]
    assert found.lower > 0.9


def test_a_ratio_of_rewards_that_change_sign_is_refused_early():
    with pytest.raises(gm.InputError, match="difference") as caught:
        gm.optimize(lambda x, theta: reward(x, theta) - 2, XS, THETAS, 60, relative="ratio")
    assert len(caught.value.evaluations) < 15


def test_a_misspelt_keyword_is_refused_with_the_nearest(tmp_path):
    with pytest.raises(TypeError, match="threshold"):
        gm.solve([[1.0]], treshold=1)
    with pytest.raises(TypeError, match="noise_std"):
        gm.optimize(lambda x, theta: 0.0, [1, 2], [1, 2], 4, noise_sd=1)
    with pytest.raises(TypeError, match="at_most"):
        gm.Study.create(tmp_path / "s", [1, 2], [1, 2], atmost=1)
    assert not list(tmp_path.iterdir())
