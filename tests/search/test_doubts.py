"""Bounds, breaches and lone results, each of which could make an answer confidently wrong."""

from collections import Counter

import numpy as np
import pytest

import gpmro_jax as gm

RECIPES, BATCHES = list("abcdefg"), list("pqrs")
CELLS = list(np.ndindex(len(RECIPES), len(BATCHES)))


def noisy(level, std, seed):
    return np.random.default_rng(seed).normal(level, std, (len(RECIPES), len(BATCHES))).round(2)


def pair(i, j):
    return RECIPES[i], BATCHES[j]


@pytest.fixture
def limited(tmp_path):
    """Recipe a has by far the best yield. All impurities are low, but for those given."""

    def study_with(changes):
        yields, impurities = noisy(60, 2, 1), noisy(1, 0.15, 2).astype(object)
        yields[0] += 20
        for cell, value in changes.items():
            impurities[cell] = value
        limits = {"impurity": (None, 3)}
        study = gm.Study.create(tmp_path / "s", RECIPES, BATCHES, reward="y", limits=limits)
        study.add([(*pair(*at), {"y": yields[at], "impurity": impurities[at]}) for at in CELLS])
        return study

    return study_with


def is_doubted(result):
    return "a" not in result.decisions or result.limits[0].chance < 0.95


def test_a_result_past_the_limit_by_its_bound_breaks_it(limited):
    assert "a" not in limited({(0, j): ">3" for j in range(4)}).result().decisions


def test_a_loose_bound_is_no_proof_of_a_breach(limited):
    assert limited({(0, 1): "<8"}).result().upper > 75


@pytest.mark.parametrize("breach", [6, 14])
def test_a_measured_breach_is_never_taken_for_a_slip(limited, breach):
    study = limited({})
    assert not is_doubted(study.result())
    study.add([("a", "q", {"y": 80, "impurity": breach})])
    assert is_doubted(study.result())


def test_a_breach_counts_before_its_trial_has_a_reward(limited):
    study = limited({(0, 1): None})
    (trial,) = study.ask(where={"decision": "a", "condition": "q"})
    study.tell(trial.id, {"impurity": 14})
    assert is_doubted(study.result())


def test_a_limit_that_was_not_measured_leaves_its_pairs_untested(limited):
    study = limited({(0, j): None for j in range(4)})
    assert study.result().untested == [("a", batch) for batch in BATCHES]
    assert {trial.decision for trial in study.ask(4, last=True)} == {"a"}


def test_a_result_below_the_threshold_by_its_bound_misses_it(tmp_path):
    table = noisy(80, 2, 3).astype(object)
    table[0, 1:3], table[1:, 0] = "<60", noisy(30, 1, 4)[1:, 0]
    study = gm.Study.create(tmp_path / "s", RECIPES, BATCHES, threshold=60, chi=0)
    study.add([(*pair(*at), table[at]) for at in CELLS])
    result = study.result()
    assert result.lower <= 0.75 <= result.upper


@pytest.mark.parametrize("seed", range(3))
def test_a_lone_result_that_would_decide_the_answer_is_not_thrown_away(tmp_path, seed):
    table = noisy(10, 1, seed)
    table[4, 2] = 120
    study = gm.Study.create(tmp_path / "s", RECIPES, BATCHES, chi=0, seed=seed)
    study.add([(*pair(*at), table[at]) for at in CELLS])
    result = study.result()
    assert result.decisions == ["e"] or result.too_early
    assert result.upper > table[4].mean() - 2


def test_an_earlier_campaign_informs_the_first_batch(tmp_path):
    labels, ranks = [f"L{place}" for place in range(30)], []
    merits = np.random.default_rng(0).permutation(np.linspace(20, 80, 30))
    for seed in range(4):
        study = gm.Study.create(tmp_path / str(seed), labels, ["dry", "wet"], seed=seed)
        earlier = zip(labels, merits, strict=True)
        study.add(
            [(x, c, y + len(c + x)) for x, y in earlier for c in ("dry", "wet")], earlier="old"
        )
        ranks += [(merits > merits[labels.index(t.decision)]).sum() for t in study.ask(8)]
    # By chance the mean would be 14.5, with a standard error of 1.3.
    assert np.mean(ranks) < 10


def test_without_noise_no_pair_of_a_range_is_run_twice():
    def f(x, theta):
        return -((x["a"] - theta / 4) ** 2) - x["b"] ** 2

    box = dict.fromkeys("ab", gm.Interval(-3, 1))
    found = gm.optimize(f, box, [1, 2], 24, noise_std=0)
    assert (
        max(Counter((*t.decision.values(), t.condition) for t in found.evaluations).values()) == 1
    )
