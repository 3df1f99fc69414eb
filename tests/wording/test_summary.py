"""The numbers of a summary agree with each other as they are shown."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpmro_jax.search.result import ConditionEstimate, Result
from gpmro_jax.wording.summary import Nouns, members_of


def result(estimate, single, lower, upper, worst=None, **more):
    under = [ConditionEstimate("wet", lower, estimate if worst is None else worst, upper)]
    figures = {"estimate": estimate, "single_estimate": single, "by_condition": under}
    shares = np.array([0.6, 0.4])
    return Result(["a", "b"], shares, lower, upper, [], False, 1, False, **figures, **more)


def number(line):
    return float(line.text.split()[1].rstrip(","))


@given(st.lists(st.floats(0.001, 1), min_size=1, max_size=9))
def test_shares_add_up(weights):
    members = members_of(weights, [weight / sum(weights) for weight in weights])
    shares = [0 if own.share[0] == "<" else float(own.share[:-1]) for own in members]
    assert sum(shares) == pytest.approx(100)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e7])
def test_the_gain_is_the_difference_of_what_is_shown(unit):
    summary = result(54.16 * unit, 51.04 * unit, 40 * unit, 60 * unit).summary()
    shown = summary.figures["value"], summary.reasons["single"], summary.reasons["gain"]
    assert list(map(number, shown)) == pytest.approx([54.2 * unit, 51 * unit, 3.2 * unit])


def test_a_narrow_certificate_keeps_its_ends_apart():
    text = result(1e6 + 0.02, 1e6, 1e6 + 0.01, 1e6 + 0.03).summary().figures["certificate"].text
    assert "[1000000.01, 1000000.03]" in text


def test_a_mix_that_gains_little_says_so():
    assert "as well" in result(54.1, 54.0, 40, 60).summary().reasons["gain"].text
    assert "as well" not in result(54.1, 44.0, 40, 60).summary().reasons["gain"].text


def test_a_value_below_every_condition_is_explained():
    assert "worst_unknown" in result(45.7, 40, 30, 60, worst=54.1).summary().reasons
    assert "worst_unknown" not in result(54.1, 40, 30, 60).summary().reasons


def test_an_answer_with_no_chance_is_not_recommended():
    summary = result(0.001, 0, 0, 0.3, is_chance=True).summary()
    assert summary.verdict.startswith("Nothing is likely")
    assert summary.figures["value"].text == "about 0%"


def test_it_speaks_the_users_words():
    nouns = Nouns("recipe", "recipes", "substrate", "substrates")
    assert result(5, 4, 3, 6).summary(nouns).verdict == "Use this mix of 2 recipes"
