from dataclasses import replace

import numpy as np
import pytest

from experiments.speed.driving_peer import NumpyPlanner
from gpmro_jax.driving import Planner, Road, ScenarioGrid, Score, World, build, load_policy
from gpmro_jax.driving.planning.settings import additive_model
from gpmro_jax.driving.policy.file import save_policy
from gpmro_jax.errors import InputError

SMALL = ScenarioGrid.small()


class Person:
    """Scores like the built-in score, and leaves after some answers."""

    def __init__(self, patience=None):
        self.patience, self.asked = patience, []

    def __call__(self, features):
        if len(self.asked) == self.patience:
            raise KeyboardInterrupt
        self.asked.append(features)
        return Score()(features)


def test_the_batched_build_is_the_sequential_one():
    # Groups of 20 take two chunks, and two lateral positions share their clearances.
    grid = ScenarioGrid((14, 20), (0, 0.04), (0, 8), (5, 12, 25, 40), (-3, -1, 0, 1, 3))
    policy = build(grid=grid)
    loop = NumpyPlanner(World(), Planner(), Score())
    counts, deterministic = zip(*(loop.play(grid[i]) for i in range(len(grid))), strict=True)
    np.testing.assert_array_equal(policy.counts, counts)
    np.testing.assert_array_equal(policy.deterministic, deterministic)
    np.testing.assert_allclose([q.features for q in policy.queries], loop.points, atol=1e-9)
    assert 10 < len({query.scenario for query in policy.queries}) < len(grid) / 2


def test_a_resumed_build_is_the_unbroken_one_and_asks_nothing_twice(tmp_path):
    patient = Person()
    unbroken = build(tmp_path / "unbroken", patient, grid=SMALL)
    asked = []
    for patience in 0, 1, 7, 22, 9:
        person = Person(patience)
        with pytest.raises(KeyboardInterrupt):
            build(tmp_path / "broken", person, grid=SMALL)
        asked += person.asked
    assert 0 < len(load_policy(tmp_path / "broken").counts) < len(SMALL)
    person = Person()
    build(tmp_path / "broken", person, grid=SMALL)
    assert asked + person.asked == patient.asked == [query.features for query in unbroken.queries]
    assert (tmp_path / "broken").read_bytes() == (tmp_path / "unbroken").read_bytes()


def test_each_answer_is_on_disk_before_the_next_query(tmp_path):
    stored = []

    def score(features):
        stored.append(len(load_policy(tmp_path / "policy").queries))
        return Score()(features)

    policy = build(tmp_path / "policy", score, grid=SMALL)
    assert stored == list(range(len(policy.queries)))
    assert [path.name for path in tmp_path.iterdir()] == ["policy"]


def test_recorded_answers_are_kept_if_the_resumed_build_goes_another_way(tmp_path):
    path = tmp_path / "policy"
    with pytest.raises(KeyboardInterrupt):
        build(path, Person(12), grid=SMALL)
    begun = load_policy(path)
    recorded = tuple(sorted(begun.queries, key=lambda query: (query.scenario, query.score)))
    save_policy(replace(begun, queries=recorded), path)
    person = Person()
    assert build(path, person, grid=SMALL).queries[:12] == recorded != begun.queries
    assert not set(person.asked) & {query.features for query in recorded}


def test_a_finished_policy_is_left_alone(tmp_path):
    build(tmp_path / "policy", Person(), grid=SMALL)
    before = (tmp_path / "policy").stat()
    assert build(tmp_path / "policy", Person(0), grid=SMALL).is_finished
    assert (tmp_path / "policy").stat().st_mtime_ns == before.st_mtime_ns


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"score": Score(caution=0.4)}, f"caution {Score().caution}, not 0.4"),
        ({"score": Person(0)}, "score built-in, not custom"),
        ({"world": World(Road(10))}, "half_width 18.0, not 10.0"),
        ({"grid": ScenarioGrid()}, "av_speeds"),
        ({"planner": Planner(rounds=50)}, "rounds 100, not 50"),
        ({"planner": Planner(additive_model(scales=(9, 9, 9)))}, "kernel_parameters"),
        ({"planner": Planner(observations=[((1, 2, 3), 0.5)])}, "observations 0, not 1"),
    ],
)
def test_other_settings_are_refused(tmp_path, small_policy, change, message):
    save_policy(small_policy, tmp_path / "policy")
    with pytest.raises(InputError, match=message):
        build(tmp_path / "policy", **{"grid": SMALL, **change})


def test_a_plain_function_gives_the_same_mix_and_a_learned_max_min(small_policy):
    policy = build(score=Person(), grid=SMALL)
    np.testing.assert_array_equal(policy.counts, small_policy.counts)
    assert policy.settings.score == "custom"
    assert (policy.deterministic != small_policy.deterministic).any()


def test_the_budget_ends_the_queries():
    person = Person()
    assert build(score=person, grid=SMALL, planner=Planner(budget=5)).is_finished
    assert len(person.asked) == 5


@pytest.mark.parametrize("answer", [float("nan"), None, "good", [0.1, 0.2]])
def test_a_bad_answer_is_refused_and_not_stored(tmp_path, answer):
    with pytest.raises(InputError, match="The score of"):
        build(tmp_path / "policy", lambda features: answer, grid=SMALL)
    assert load_policy(tmp_path / "policy").queries == ()


def test_an_unwritable_path_is_refused_before_any_query(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        build(tmp_path / "missing" / "policy", Person(0), grid=SMALL)
