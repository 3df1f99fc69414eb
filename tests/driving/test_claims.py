"""What the manual says of the plan, the full policy and the closed loop."""

import numpy as np
import pytest

from experiments import driving as experiment
from gpmro_jax.driving import Planner, Scenario, ScenarioGrid, Score, plan, simulate
from gpmro_jax.driving.closed_loop.traffic import run_traffic
from gpmro_jax.driving.world.features import encounter


def test_the_plan_overtakes_on_both_sides_and_the_deterministic_one_brakes():
    robust, hopeful = plan(), plan(chi=0.8)
    for result in robust, hopeful:
        assert min(result.shares["left"], result.shares["right"]) > 0.2
        assert result.world.cars.decisions[result.deterministic, 1] < -2
        assert result.manoeuvres[result.deterministic] == "behind"
        assert result.values(Score())["value"] > result.values(Score())["mixed_optimum"] - 0.03
    assert hopeful.shares["behind"] < robust.shares["behind"]


def test_another_score_gives_another_plan():
    assert plan(score=Score(caution=0.5)).shares["behind"] > 0.8
    assert plan(score=lambda z: z.progress / 200).shares["behind"] < 0.1


def test_starting_observations_stand_in_for_queries():
    known = [(query.features, query.score) for query in plan(score=Score(caution=0.5)).queries]
    result = plan(planner=Planner(observations=known, budget=0))
    assert result.queries == ()
    assert result.shares["behind"] > 0.8


def test_the_full_policy_is_near_optimal_after_few_queries(full_policy):
    assert 7_500 < len(full_policy.counts) < 8_500
    assert len(full_policy.queries) <= 300
    assert 0 <= experiment.worst_cases(full_policy, Score(), sample=30)["median shortfall"] < 0.01


@pytest.mark.parametrize("seed", [0, 1])
def test_the_mixed_policy_overtakes_and_the_deterministic_one_does_not(full_policy, seed):
    mixed, deterministic = (runs.summary() for runs in simulate(full_policy, 1000, seed))
    assert deterministic["overtakes"] == 0
    assert mixed["overtakes"] >= 300
    assert mixed["av_final"] >= deterministic["av_final"] + 30
    assert max(mixed["near_misses"], mixed["collisions"]) < 50


def test_the_summary_agrees_with_the_trajectories(small_policy):
    runs = simulate(small_policy, 1000, 3).mixed
    for run in (0, int(runs.end.clearance.argmin())):
        av, hv = runs.trajectories(run)
        assert len(av.x) == 251
        assert (av.x[-1], hv.y[-1]) == pytest.approx((runs.end.av.x[run], runs.end.hv.y[run]))
        assert np.hypot(av.x - hv.x, av.y - hv.y).min() == pytest.approx(runs.end.clearance[run])


def test_events_between_replannings_are_counted(small_policy):
    world, straight_on, hard_left = small_policy.settings.world, 5 * 11 + 9, 120
    decisions = np.repeat([straight_on, hard_left], [900, 100])
    runs = run_traffic(
        world, ScenarioGrid(), Scenario(gap=35), 1000, lambda *_: (decisions, np.full(1000, 5))
    )
    counts = {"overtakes": 1000, "near_misses": 900, "collisions": 900, "off_road": 100}
    assert counts.items() <= runs.summary().items()


def test_the_human_follows_the_boltzmann_policy(small_policy):
    # Near the edge and beside the AV, where the HV's options differ most.
    grid, start = small_policy.settings.grid, Scenario(20, 0, 0, 5, 3)
    scenario = grid.nearest(np.array([start]))[0]
    hv_score = Score(caution=0, road_weight=1, road_edge=5)
    rewards = hv_score.table(encounter(small_policy.settings.world, start).hv_features)
    weights = np.exp(small_policy.strategy(scenario) @ rewards)
    runs = simulate(small_policy, 1000, start=start, hv_score=hv_score).mixed
    assert np.mean(runs.conditions[:, 0] < 6) == pytest.approx(
        weights[:6].sum() / weights.sum(), abs=0.04
    )
    assert weights[:6].sum() / weights.sum() > 6 / 11 + 0.1


def test_the_caution_sweep_runs_and_draws():
    rows = experiment.caution_sweep((0.2, 0.5), 1000, ScenarioGrid.small())
    assert rows[0]["overtakes"] > rows[1]["overtakes"]
    assert len(experiment.caution_figure(rows).axes) == 3
