"""`run_scenarios` against a plain NumPy loop over the scenarios."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gpmro_jax as gm
from tests.reference import gp as reference
from tests.reference import rules

KEY, ROUNDS, SCALE, NOISE = jax.random.key(0), 10, 0.7, 1e-3
MODEL = gm.Model(0.2 * gm.kernels.matern52(SCALE), NOISE, 0.4)
POINTS = (
    np.random.default_rng(0).random((150, 6, 3, 2)) * np.linspace(1, 2, 150)[:, None, None, None]
)


def score(point, xp=jnp):
    return 0.5 + 0.4 * xp.sin(3 * point[..., 0] - 2 * point[..., 1])


def own_points(scenario):
    return scenario["points"]


def play(algorithm=None, scenarios=None, objective=score, features=own_points, **options):
    scenarios = {"points": POINTS} if scenarios is None else scenarios
    options = {"max_queries": 64, "query_threshold": 0.1, "bounds": (0, 1)} | options
    algorithm = algorithm or gm.gp_mro(1.0, 2.0)
    return gm.run_scenarios(
        KEY, algorithm, scenarios, features, objective, MODEL, ROUNDS, **options
    )


def default_threshold(rewards):
    span = min(np.ptp(rewards), 4 * 0.2**0.5) if len(rewards) else 0
    return max(0.02 * span, NOISE**0.5)


def plain_loop(threshold, limits=(0, 1)):
    seen, strategies = np.zeros((0, 2)), []

    def bounds(points):
        z = np.r_[seen, points.reshape(-1, 2)]
        gram, cells = 0.2 * reference.radial("matern52", SCALE, z, z), np.arange(len(seen))
        moments = reference.posterior(gram, NOISE, 0.4, cells, score(seen, np))
        moments = (moment[len(seen) :].reshape(6, 3) for moment in moments)
        return reference.bounds(*moments, 1.0, limits or (-np.inf, np.inf))

    for points in POINTS:
        past, picks, (_, upper, std) = [], [], bounds(points)
        for _ in range(ROUNDS):
            weights = rules.weights(past, 2.0, limits or rules.widest_range(past), 3)
            picks.append(x := np.argmax(upper @ weights))
            past.append(upper[x])
            if std[x].max() > (threshold or default_threshold(score(seen, np))) and len(seen) < 64:
                seen = np.r_[seen, points[x, std[x].argmax()][None]]
                _, upper, std = bounds(points)
        strategies.append(np.bincount(picks, minlength=6) / ROUNDS)
    return strategies, seen


@pytest.mark.usefixtures("x64")
def test_the_batched_sweep_is_the_plain_loop():
    policy, (strategies, seen) = play(), plain_loop(0.1)
    assert len(policy.strategies.sharding.device_set) == jax.device_count()
    assert 10 < policy.queries == len(seen) < 64
    np.testing.assert_allclose(policy.strategies, strategies)
    np.testing.assert_allclose(policy.posterior.points[: len(seen)], seen)
    np.testing.assert_allclose(gm.gp.predict(policy.posterior, seen)[0], score(seen), atol=0.02)


@pytest.mark.usefixtures("x64")
@pytest.mark.filterwarnings("ignore:All 64 queries")
def test_without_bounds_it_is_the_plain_loop_too():
    policy, (strategies, seen) = play(bounds=None, query_threshold=None), plain_loop(None, None)
    np.testing.assert_allclose(policy.strategies, strategies)
    np.testing.assert_allclose(policy.posterior.points[: len(seen)], seen)


@pytest.mark.usefixtures("x64")
def test_spent_queries_are_warned_of_and_passed_bounds_are_an_error():
    with pytest.warns(UserWarning, match="All 64 queries were spent by scenario"):
        policy = play(query_threshold=0.03)
    np.testing.assert_allclose(policy.strategies, plain_loop(0.03)[0])
    with pytest.raises(gm.NumericalError, match=r"with bounds \(0, 0.5\)"):
        play(bounds=(0.0, 0.5))


@pytest.mark.usefixtures("x64")
def test_a_nan_in_one_scenario_is_no_strategy():
    points = POINTS.copy()
    points[90, 2, 1, 0] = np.nan
    with pytest.raises(gm.NumericalError, match="finite"):
        play(scenarios={"points": points})


def test_under_jit_another_report_solves_each_game():
    algorithm = gm.gp_mro(lambda t: 1 + 1 / t, report="game")
    policy = jax.jit(lambda points: play(algorithm, {"points": points}))(POINTS[:20]).check()
    lower = np.asarray(gm.gp.bounds(policy.posterior, POINTS[19], 1.0, (0, 1))[0])
    value = (np.asarray(policy.strategies[19]) @ lower).min()
    assert value == pytest.approx(rules.game_value(lower), abs=1e-4)


@pytest.mark.slow
def test_three_devices_give_the_same():
    test = f"{__file__}::test_the_batched_sweep_is_the_plain_loop"
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    subprocess.run([sys.executable, "-m", "pytest", "-q", test], env=environment, check=True)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"scenarios": [1.0, 2.0]}, "leading axis"),
        ({"scenarios": {"points": POINTS, "fog": np.ones(3)}}, "same length"),
        ({"features": lambda scenario: scenario["points"][0]}, "decisions, conditions, d"),
        ({"features": lambda scenario: np.asarray(scenario["points"])}, "traceable"),
        ({"algorithm": gm.clss()}, "solve_game"),
        ({"algorithm": gm.gp_mro(prior=[0.5, 0.5])}, "3 conditions"),
        ({"max_queries": 10**6}, "limit"),
    ],
)
def test_bad_input_names_its_cause(change, cause):
    with pytest.raises(gm.InputError, match=cause):
        play(**change)
