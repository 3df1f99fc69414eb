import numpy as np
import pytest

from experiments.speed.peers.__main__ import best_rule, rows_of
from experiments.speed.peers.campaign import Screen, play
from experiments.speed.peers.screens import SOURCES

REWARDS = np.array([[10.0, 0.0], [0.0, 8.0], [3.0, 3.0]])


def peer_run(mean, std, seconds=1.0):
    return {"asking": seconds, "tried": [[1, 0], [2, 1]], "mean": mean, "std": std}


@pytest.mark.parametrize(
    ("mean", "std", "chi", "rule", "value"),
    [
        (REWARDS, 100 * (REWARDS > 5), 1.0, "mean", 40 / 9),
        (REWARDS, 100 * (REWARDS > 5), 0.0, "mean", 5.0),
        (REWARDS + np.c_[[0, 0, 50]], np.c_[[0, 0, 50]] * [1, 1], 1.0, "mean − σ", 40 / 9),
        (np.c_[[1.0, 0, 0]] * [1, 1], 0 * REWARDS, 1.0, "best trial", 3.0),
    ],
)
def test_a_peer_is_credited_with_its_best_answer_rule(mean, std, chi, rule, value):
    found, values = best_rule([peer_run(mean.ravel(), std.ravel())], REWARDS, chi)
    assert (found, *values) == (rule, pytest.approx(value))


def test_a_row_has_the_true_value_and_the_ratio_of_median_times():
    ours = [{"asking": seconds, "strategy": [0, 0, 1]} for seconds in (1.5, 0.5)]
    theirs = [peer_run(REWARDS, 0 * REWARDS, seconds) for seconds in (8.0, 10.0)]
    own, peer, optimum = rows_of("table", {"ours": ours, "peer": theirs}, REWARDS, 1.0)
    assert (own[3], peer[-2:], optimum[3]) == ("3.00 ± 0.00", ["9.0", "9.0×"], "4.44")


def test_our_side_finds_the_decision_that_is_best_everywhere():
    screen = Screen([{"base": name} for name in "abcd"], "substrate", ["x", "y", "z"], {})
    rewards = [[1, 2, 1], [2, 1, 3], [9, 8, 9], [3, 2, 1]]
    job = {"side": "our_side", "setting": 1.0, "screen": screen, "rewards": rewards, "batches": 2}
    run = play(job, seed=0)
    assert len(run["tried"]) == 16
    assert run["strategy"] == pytest.approx([0, 0, 1, 0])


@pytest.mark.parametrize("source", SOURCES.values(), ids=list(SOURCES))
def test_a_real_table_is_the_full_product_that_the_peers_search(source):
    if not source.path.exists():
        pytest.skip("The real tables are not beside the repository.")
    screen, rewards = source.read()
    levels = screen.levels()
    assert np.prod([len(labels) for labels in levels.values()]) == rewards.size
    assert all(set(screen.smiles[name]) == set(levels[name]) for name in screen.smiles)
    assert [screen.cell(labels) for labels in screen.grid()] == list(np.ndindex(rewards.shape))
