"""What the manual says of the plan, the full policy and the closed loop."""

import numpy as np
import pytest

from experiments import driving as experiment
from experiments import driving_heading, driving_safety, driving_sides
from gpmro_jax.driving import Planner, Scenario, ScenarioGrid, Score, plan, simulate
from gpmro_jax.driving.world.features import encounter


def test_the_plan_overtakes_on_both_sides_and_the_deterministic_one_brakes():
    robust, hopeful = plan(), plan(chi=0.8)
    for result in robust, hopeful:
        assert min(result.shares["left"], result.shares["right"]) > 0.2
        assert result.world.cars.decisions[result.deterministic, 1] < -2
        assert result.manoeuvres[result.deterministic] == "behind"
        assert result.values(Score())["value"] > result.values(Score())["mixed_optimum"] - 0.03


@pytest.mark.parametrize("caution", [0.23, Score().caution, 0.25])
def test_mixing_gains_in_the_exact_game_and_the_plan_has_some_of_that_gain(caution):
    score = Score(caution=caution)
    values = plan(score=score).values(score)
    assert values["mixed_optimum"] > values["pure_optimum"] + 0.01
    assert values["value"] > values["pure_optimum"]


def test_a_lower_chi_brakes_less_where_braking_is_in_the_mix():
    robust, hopeful = (plan(score=Score(caution=0.295), chi=chi) for chi in (1, 0.8))
    assert hopeful.shares["behind"] < robust.shares["behind"]


def test_another_score_gives_another_plan():
    assert plan(score=Score(caution=0.5)).shares["behind"] > 0.8
    assert plan(score=lambda z: z.progress / 200).shares["behind"] < 0.1


def test_starting_observations_stand_in_for_queries():
    known = [(query.features, query.score) for query in plan(score=Score(caution=0.5)).queries]
    result = plan(planner=Planner(observations=known, budget=0))
    assert result.queries == ()
    assert result.shares["behind"] > 0.8


@pytest.mark.slow
def test_the_full_policy_is_near_optimal_after_few_queries(full_policy):
    assert 7_500 < len(full_policy.counts) < 8_500
    assert len(full_policy.queries) <= 300
    assert 0 <= experiment.worst_cases(full_policy, Score(), sample=30)["median shortfall"] < 0.01


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.slow
def test_the_mixed_policy_overtakes_more_and_neither_has_an_accident(full_policy, seed):
    mixed, deterministic = (runs.summary() for runs in simulate(full_policy, 3000, seed))
    assert mixed["overtakes"] >= max(900, 2.5 * deterministic["overtakes"])
    assert mixed["av_final"] >= deterministic["av_final"] + 30
    for summary in mixed, deterministic:
        assert summary["near_misses"] == summary["collisions"] == summary["off_road"] == 0
    assert simulate(full_policy, 300, seed, brake=False).mixed.summary()["collisions"] > 10


@pytest.mark.parametrize("hv", ["boltzmann", "clairvoyant"])
@pytest.mark.slow
def test_other_starts_have_no_accident(full_policy, hv):
    for start in driving_safety.STARTS.values():
        for runs in simulate(full_policy, 100, start=start, hv=hv):
            assert not (runs.end.collided | runs.end.left_road).any(), start


def test_mixing_beats_the_worst_driver_unless_it_sees_the_draw(full_policy):
    mixed, deterministic = simulate(full_policy, 300, hv="worst")
    assert mixed.overtook.mean() > 0.3
    assert not deterministic.overtook.any()
    foreseen = simulate(full_policy, 300, hv="clairvoyant").mixed
    assert foreseen.overtook.mean() < 0.1
    assert not (mixed.end.collided | foreseen.end.collided).any()


@pytest.mark.slow
def test_allowing_for_the_heading_loses_less_of_the_true_game(full_policy):
    rows = list(driving_heading.losses(full_policy, 12))
    ignored, folded = (sum(row["solved exactly"] for row in rows[i::2]) for i in (0, 1))
    assert 0 <= folded < ignored / 2


def test_runs_are_the_same_however_many_are_driven_with_them(small_policy):
    few, many = (simulate(small_policy, runs, 5).mixed for runs in (7, 400))
    np.testing.assert_array_equal(few.actions, many.actions[:7])
    np.testing.assert_allclose(few.end.av.x, many.end.av.x[:7])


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


@pytest.mark.slow
def test_the_experiments_run(small_policy):
    rows = experiment.caution_sweep((0.2, 0.5), 100, ScenarioGrid.small())
    assert rows[0]["mixed overtakes"] > rows[1]["mixed overtakes"]
    assert len(experiment.caution_figure(rows).axes) == 4
    sequences = driving_safety.against_every_sequence(small_policy, every=10)
    assert [(row["sequences"], row["collisions"]) for row in sequences] == [(32, 0)] * 2
    assert sum(row["runs"] for row in driving_safety.from_random_starts(small_policy, 2, 5)) == 40
    assert all(row["collisions"] == 0 for row in driving_heading.exact_closed_loop(2))
    assert driving_sides.sides()["exact, χ = 0.8"] == "50% / 50%"
