"""Most tests share one problem's shape, so that they share its compiled programs."""

import logging
import re
from collections import Counter

import jax
import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.algorithms.names import ALGORITHMS

XS, THETAS = np.linspace(0, 1, 21).tolist(), [0.1, 0.5, 0.9]


def guard(x, theta):
    return np.exp(-(((x - theta) / 0.2) ** 2))


TABLE = guard(np.array(XS)[:, None], np.array(THETAS))
EXACT = gm.solve(TABLE)


def worst_case(result):
    return (
        result.probabilities @ guard(np.array(result.decisions)[:, None], np.array(THETAS))
    ).min()


def optimize(f=guard, budget=40, **options):
    return gm.optimize(f, XS, THETAS, budget, **options)


def pairs(evaluations):
    return [(trial.decision, trial.condition) for trial in evaluations]


@pytest.fixture(scope="module")
def result():
    return optimize()


def test_finds_the_mix_and_certifies_it(result):
    assert worst_case(result) > 0.97 * EXACT.mixed_optimum > 5 * EXACT.pure_optimum
    assert result.lower <= worst_case(result) <= EXACT.mixed_optimum <= result.upper
    assert result.upper - result.lower < 0.1
    assert result.gain == pytest.approx(EXACT.mixed_optimum - EXACT.pure_optimum, abs=0.05)
    assert (np.diff(result.probabilities) <= 0).all()
    assert (len(result.evaluations), len(result.history), result.stop_reason) == (40, 40, "budget")
    assert not jax.config.jax_enable_x64


def test_a_result_samples_allocates_prints_and_plots(result):
    draws = Counter(result.sample(seed) for seed in range(600))
    np.testing.assert_allclose(
        [draws[x] / 600 for x in result.decisions], result.probabilities, atol=0.07
    )
    for total in 0, 1, 7, 100:
        assert sum(result.allocate(total)) == total
        assert np.abs(result.allocate(total) - total * result.probabilities).max() < 1
    for part in "Certificate", "Best single decision", "Worst conditions", "budget was spent":
        assert part in str(result)
    assert len(result.plot().axes) == 3


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e6), (-3, 2)])
def test_units_and_sign_do_not_matter(scale, shift):
    found = optimize(lambda x, theta: scale * guard(x, theta) + shift, minimize=scale < 0)
    assert worst_case(found) > 0.97 * EXACT.mixed_optimum
    assert found.lower <= scale * EXACT.mixed_optimum + shift <= found.upper


def test_chi_and_the_prior_shift_the_strategy():
    found = optimize(chi=0.1, prior=[0, 0, 1])
    assert found.decisions[0] == pytest.approx(0.9)
    assert found.lower <= gm.solve(TABLE, chi=0.1, prior=[0, 0, 1]).mixed_optimum <= found.upper


def test_noise_is_learned():
    rng = np.random.default_rng(0)
    found = optimize(lambda x, theta: guard(x, theta) + rng.normal(0, 0.1), budget=100)
    assert worst_case(found) > 0.8 * EXACT.mixed_optimum
    assert found.lower <= worst_case(found) <= EXACT.mixed_optimum <= found.upper


def trials_at(cells):
    """Fixed trials, since where a search goes depends on the machine's rounding."""
    return [
        gm.Trial(number, XS[i], THETAS[j], "completed", float(TABLE[i, j]))
        for number, (i, j) in enumerate(cells, 1)
    ]


@pytest.mark.parametrize("seed", range(3))
def test_stops_at_the_tolerance_before_all_is_measured(seed):
    earlier = trials_at([(i, j) for i, j in np.ndindex(TABLE.shape) if i % 2 == 0])
    close = optimize(budget=120, tolerance=0.05, bounds=(0, 1), resume=earlier, seed=seed)
    assert (close.stop_reason, len(close.evaluations) < 63) == ("tolerance", True)
    assert 0 <= close.lower <= close.upper <= close.lower + 0.05


@pytest.mark.parametrize("seed", range(3))
def test_without_noise_it_measures_what_is_left_once_and_stops(seed):
    left = [(0, 2), (7, 1), (20, 0)]
    earlier = trials_at([cell for cell in np.ndindex(TABLE.shape) if cell not in left])
    everything = optimize(budget=120, noise_std=0, resume=earlier, seed=seed)
    assert everything.stop_reason == "exhausted"
    assert sorted(pairs(everything.evaluations[len(earlier) :])) == pairs(trials_at(left))


def test_keeps_exploring_when_a_repeat_would_teach_nothing():
    assert len(set(pairs(optimize(budget=60).evaluations))) >= 54


@pytest.mark.parametrize("name", list(ALGORITHMS)[1:])
def test_other_algorithms_by_name(name):
    found = optimize(budget=25, algorithm=name.replace("-", "_"))
    assert found.probabilities.sum() == pytest.approx(1)
    assert found.lower <= worst_case(found)
    if name == "gp-mro":
        played = Counter(trial.decision for trial in found.evaluations if trial.payoffs)
        shares = {x: count / played.total() for x, count in played.items()}
        assert dict(zip(found.decisions, found.probabilities, strict=True)) == pytest.approx(shares)


def test_a_burn_in_leaves_out_the_first_rounds():
    found = optimize(budget=25, algorithm=gm.gp_mro(burn_in=0.5))
    rounds = [trial.decision for trial in found.evaluations if trial.payoffs]
    late = Counter(rounds[len(rounds) // 2 :])
    shares = {x: count / late.total() for x, count in late.items()}
    assert dict(zip(found.decisions, found.probabilities, strict=True)) == pytest.approx(shares)


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_an_interrupted_run_keeps_its_evaluations_and_resumes_exactly(result, error):
    calls = []

    def flaky(x, theta):
        calls.append((x, theta))
        if len(calls) == 24:
            raise error
        return guard(x, theta)

    with pytest.raises(error) as caught:
        optimize(flaky)
    assert pairs(caught.value.evaluations) == calls[:23]
    resumed = optimize(flaky, resume=caught.value.evaluations)
    assert (resumed.evaluations, len(calls)) == (result.evaluations, 41)


@pytest.mark.parametrize("failure", [None, np.nan, -np.inf])
def test_a_failing_region_is_left_alone_and_never_recommended(failure):
    found = optimize(lambda x, theta: failure if 0.42 < x < 0.63 else guard(x, theta), budget=50)
    failed = Counter(pairs(trial for trial in found.evaluations if trial.state == "failed"))
    assert 0 < failed.total() < 15
    assert max(failed.values()) <= 2
    assert not any(0.42 < x < 0.63 for x in found.decisions)
    assert worst_case(found) > 0.9 * gm.solve(np.delete(TABLE, range(9, 13), 0)).mixed_optimum


def test_a_pair_that_always_fails_rules_out_its_decision():
    found = optimize(lambda x, theta: None if x == theta == 0.5 else guard(x, theta), budget=63)
    assert 0.5 not in found.decisions
    assert worst_case(found) > 0.9 * EXACT.mixed_optimum


def test_random_failures_do_not_cost_the_optimum():
    rng = np.random.default_rng(0)
    found = optimize(lambda x, theta: None if rng.random() < 0.2 else guard(x, theta), budget=60)
    assert worst_case(found) > 0.95 * EXACT.mixed_optimum


def test_a_condition_that_always_fails_is_named_and_left_out():
    found = optimize(lambda x, theta: None if theta == 0.5 else guard(x, theta))
    assert found.unmeasured_conditions == [0.5]
    assert sum(trial.state == "failed" for trial in found.evaluations) < 12
    assert "Not covered" in str(found)


def test_with_only_failures_there_is_no_strategy():
    with pytest.raises(gm.NumericalError, match="failed") as caught:
        optimize(lambda x, theta: np.nan, budget=10)
    assert len(caught.value.evaluations) == 10


def test_a_reward_that_is_no_number_names_the_cause():
    with pytest.raises(gm.InputError, match="one number"):
        optimize(lambda x, theta: "high")


@pytest.mark.parametrize("budget", [1, 2, 30])
def test_equal_rewards_give_a_strategy_but_no_false_certainty(budget):
    found = optimize(lambda x, theta: 7.0, budget)
    assert found.probabilities.sum() == pytest.approx(1)
    assert (found.lower, found.upper) == (-np.inf, np.inf)


def test_one_pair_observed_fifty_times():
    found = gm.optimize(lambda x, theta: 3.0, ["only", "only"], ["one"], 50)
    assert (found.decisions, found.probabilities.tolist()) == (["only"], [1.0])
    assert found.estimate == pytest.approx(3.0)


def test_continuous_decisions_beside_labels():
    def f(x, theta):
        return guard(x["place"] / 10, theta) * (1.0 if x["kind"] == "good" else 0.5)

    found = gm.optimize(f, {"place": gm.Interval(0, 10), "kind": ["poor", "good"]}, THETAS, 60)
    expected = found.probabilities @ [[f(x, theta) for theta in THETAS] for x in found.decisions]
    assert expected.min() > 0.98 * EXACT.mixed_optimum
    assert all(0 <= trial.decision["place"] <= 10 for trial in found.evaluations)


def test_another_problem_of_a_like_size_compiles_nothing_new(result, caplog):
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        gm.optimize(guard, XS[:17], [*THETAS, 0.3, 0.7], 47, seed=1)
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(1)
        assert "Compiling" in caplog.text


def test_coarse_rewards_that_agree_by_chance_are_not_taken_for_noise_free():
    rng, seen = np.random.default_rng(0), {}

    def passes(x, theta):
        fresh = float(rng.random() < 0.1 + 0.8 * guard(x, theta))
        is_opening = len(seen) < 9  # The opening's replicates agree.
        return seen.setdefault((x, theta), fresh) if is_opening else fresh

    found = optimize(passes, budget=120)
    truth = 0.1 + 0.8 * worst_case(found), 0.1 + 0.8 * EXACT.mixed_optimum
    assert found.lower <= truth[0] <= truth[1] <= found.upper


@pytest.mark.parametrize(("bounds", "wrong"), [((0, 0.1), [0.1]), ((0.2, 5), [0.2]), ((0, 1), [])])
def test_a_bound_that_the_rewards_disprove_is_named_and_ignored(bounds, wrong):
    found = optimize(bounds=bounds, resume=None)
    assert found.disproved_bounds == wrong
    assert ("Warning" in str(found)) == bool(wrong)
    assert found.lower <= worst_case(found) <= EXACT.mixed_optimum <= found.upper


def test_the_printed_certificate_has_two_different_ends():
    found = optimize(lambda x, theta: 1e6 + guard(x, theta), budget=20)
    low, high = map(float, re.search(r"lie in \[(.*), (.*)\]", str(found)).groups())
    assert high - low == pytest.approx(found.upper - found.lower, rel=0.2)


def test_a_failing_part_of_an_interval_is_soon_left_alone():
    def f(x, theta):
        return None if x["place"] > 6.5 else guard(x["place"] / 10, theta)

    decisions = {"place": gm.Interval(0, 10), "kind": ["poor", "good"]}
    found = gm.optimize(f, decisions, THETAS, 50)
    assert 0 < sum(trial.state == "failed" for trial in found.evaluations) < 25
    assert all(decision["place"] <= 6.5 for decision in found.decisions)


@pytest.mark.parametrize("seed", range(3))
def test_the_tolerance_waits_until_the_answer_is_measured(seed):
    def f(x, c):
        return -1e3 if (x, c) == (6, seed) else 10 - (x - 6) ** 2 / 10 + 0.1 * c

    result = gm.optimize(f, range(12), range(6), 80, at_most=1, tolerance=0.3, seed=seed)
    assert result.decisions[0] in (5, 7)
    assert not result.untested


def test_an_exact_result_that_equals_the_threshold_meets_it():
    table = [[50, 50], [80, 10], [10, 80]]
    result = gm.optimize(lambda x, c: table[x][c], range(3), range(2), 6, threshold=50, noise_std=0)
    assert (result.decisions, result.lower, result.upper) == ([0], 1, 1)


@pytest.mark.parametrize("text", ["False", "no", "0", "max"])
def test_text_that_reads_as_false_does_not_minimise(text):
    with pytest.raises(gm.InputError, match="True or False"):
        gm.solve(TABLE, minimize=text)


@pytest.mark.parametrize("chi", [True, np.False_])
def test_chi_may_be_a_truth_value(chi):
    assert gm.solve(TABLE, chi=chi).value == gm.solve(TABLE, chi=float(chi)).value


@pytest.mark.slow
def test_candidates_reach_the_optimum_in_six_columns():
    centre = np.random.default_rng(1).uniform(0.25, 0.75, 6)

    def cost(x, shift):
        return np.sum((np.array(list(x.values())) - centre - shift * np.eye(6)[0]) ** 2)

    box = {name: gm.Interval(0, 1) for name in "abcdef"}
    result = gm.optimize(cost, box, [-0.1, 0, 0.1], 100, at_most=1, minimize=True)
    worst = max(cost(result.decisions[0], shift) for shift in (-0.1, 0.1))
    assert result.lower <= 0.1**2 <= worst <= result.upper < 0.015
