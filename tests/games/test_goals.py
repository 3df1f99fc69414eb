from fractions import Fraction

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.games.goals import Goal
from tests.reference import rational


@pytest.mark.parametrize("chi", [0, 0.25, 1])
@pytest.mark.parametrize("tail", [None, 0.125, 0.375, 1])
def test_values_follow_the_definition_on_any_batch(chi, tail):
    prior = [Fraction(k, 8) for k in (3, 0, 1, 2, 2)]
    goal = Goal.of(5, chi=chi, tail=tail, prior=prior)
    outcomes = np.random.default_rng(0).integers(-4, 5, (3, 7, 5)).astype(float)
    expected = [[float(rational.value(row, prior, chi, tail)) for row in rows] for rows in outcomes]
    np.testing.assert_allclose(goal.value(outcomes), expected, atol=1e-12)
    blended = (goal.blend(goal.adversary(outcomes)) * outcomes).sum(-1)
    np.testing.assert_allclose(blended, expected, atol=1e-12)


def test_a_kit_counts_its_best_member_and_a_mix_its_mean():
    scores, strategy = np.array([[4.0, 0], [9, 9], [0, 2]]), np.array([0.5, 0, 0.5])
    assert Goal.of(2, best_of=2).outcomes(strategy, scores).tolist() == [4, 2]
    assert Goal.of(2, at_most=2).outcomes(strategy, scores).tolist() == [2, 1]


@pytest.mark.parametrize(
    ("column", "options", "reached"),
    [
        ([0.3, 0.4, 0.29], {"relative": "difference", "threshold": -0.1}, [1, 1, 0]),
        ([1e5 + 0.2, 1e5 + 0.3, 1e5], {"relative": "difference", "threshold": -0.1}, [1, 1, 0]),
        (
            [0.3, 0.4, 0.41],
            {"relative": "difference", "threshold": 0.1, "minimize": True},
            [1, 1, 0],
        ),
        ([0.3, 3, -0.0], {"relative": "ratio", "threshold": 0.1}, [1, 1, 0]),
        ([1e-200, 2e-200, 0], {"relative": "ratio", "threshold": 0.5}, [1, 1, 0]),
        ([0.7 + 0.1, 1e150, -1e150], {"threshold": 0.8}, [1, 1, 0]),
        ([5, 4, 5.000001], {"threshold": 5, "minimize": True}, [1, 1, 0]),
    ],
)
def test_rounding_does_not_move_a_cell_across_the_threshold(column, options, reached):
    goal = Goal.of(1, **options)
    assert goal.scores(goal.reward_sign * np.array(column)[:, None])[:, 0].tolist() == reached


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({}, "worst-case expected yield"),
        ({"best_of": 2}, "worst-case yield"),
        ({"tail": 0.25}, "mean yield over the worst 25% of conditions"),
        ({"chi": 0, "relative": "ratio"}, "average yield as a ratio to each condition's best"),
        ({"chi": 0, "threshold": 50}, "share of conditions where yield is at least 50"),
        (
            {"chi": 0, "threshold": -5, "relative": "difference"},
            "share of conditions where yield is within 5 of the best",
        ),
        (
            {"threshold": 2, "minimize": True},
            "chance that yield is at most 2, under the hardest condition",
        ),
        ({"chi": 0.25}, "blend of worst-case expected yield (25%) and average yield"),
    ],
)
def test_goals_have_plain_names(options, name):
    assert Goal.of(2, **options).name("yield") == name


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        ([[1, 2]], {"tail": 0}, "leave it out"),
        ([[1, 2]], {"tail": 25}, "such as 0.25"),
        ([[1, 2]], {"at_most": 2, "best_of": 2}, "not both"),
        ([[1, 2]], {"at_most": 0}, "at_most must be a whole number"),
        ([[1, 2]], {"best_of": 1.5}, "best_of must be a whole number"),
        ([[1, 2]], {"relative": "ration"}, "Did you mean 'ratio'"),
        ([[1, 2]], {"relative": True}, "relative cannot be"),
        ([[1, 2]], {"threshold": float("nan")}, "finite"),
        ([[1, 2]], {"threshold": "50"}, "finite"),
        ([[1, 2]], {"relative": "ratio", "threshold": 80}, "such as 0.8"),
        ([[1, 2]], {"relative": "difference", "threshold": 5}, "such as -5"),
        ([[1, 2], [-1, 3]], {"relative": "ratio"}, 'relative="difference"'),
        ([[1, 2], [-1e-3, 3]], {"relative": "ratio", "minimize": True}, "0 or more"),
        ([[0, 0]], {"relative": "ratio"}, "every condition"),
        ([[1, 2]], {"prior": [np.nan, 1]}, "distribution"),
        ([["1", "2"]], {}, "real numbers"),
        ([[1j, 2]], {}, "real numbers"),
        (np.ma.masked_equal([[1, 2]], 2), {}, "masked"),
    ],
)
def test_a_goal_that_makes_no_sense_names_the_fix(table, options, cause):
    with pytest.raises(gm.InputError, match=cause):
        gm.solve(table, **options)
