"""The sampler, through Optuna's own interface."""

import pickle

import numpy as np
import optuna
import pytest
from optuna.testing import pytest_samplers

import gpmro_jax as gm
from gpmro_jax.optuna import Sampler

PEAKS = {"north": 0.3, "south": 0.7}


def loss(a, b, domain):
    return (a - PEAKS[domain]) ** 2 + (b - 0.4) ** 2


def objective(trial):
    a, b = trial.suggest_float("a", 0, 1), trial.suggest_float("b", 0, 1)
    return loss(a, b, trial.suggest_categorical("domain", list(PEAKS)))


def worst(result):
    return (
        result.probabilities @ [[loss(**x, domain=d) for d in PEAKS] for x in result.decisions]
    ).max()


def test_it_takes_over_a_study_with_failed_pruned_and_partial_trials():
    def messy(trial):
        value = objective(trial)
        if trial.params["b"] > 0.8:
            raise optuna.TrialPruned
        if trial.params["a"] > 0.5:
            trial.suggest_int("only sometimes", 1, 5)
        return np.nan if trial.params["a"] > 0.9 else value

    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(messy, n_trials=20)
    assert len({trial.state for trial in study.trials}) == 3
    study.sampler = pickle.loads(pickle.dumps(Sampler(["domain"], seed=0, budget=50)))
    study.optimize(messy, n_trials=30)
    found = study.sampler.result(study)
    assert len(found.evaluations) == 50
    assert found.lower <= 0.04 <= worst(found) <= found.upper
    assert worst(found) < 0.05


def test_workers_on_one_storage_get_different_trials():
    storage = optuna.storages.InMemoryStorage()
    optuna.create_study(storage=storage, study_name="s")
    studies = [
        optuna.load_study(study_name="s", storage=storage, sampler=Sampler("domain", 0))
        for _ in range(2)
    ]
    studies[0].optimize(objective, n_trials=14)
    running = [study.ask() for study in studies * 2]
    for trial in running:
        objective(trial)
    assert len({tuple(trial.params.values()) for trial in running}) == 4


def test_without_names_the_objectives_are_the_conditions():
    def both(trial):
        a, b = trial.suggest_float("a", 0, 1), trial.suggest_float("b", 0, 1, step=0.1)
        return [loss(a, b, domain) for domain in PEAKS]

    study = optuna.create_study(directions=["minimize"] * 2, sampler=(sampler := Sampler(seed=0)))
    study.optimize(both, n_trials=20)
    assert worst(sampler.result(study)) < 0.045


@pytest.mark.parametrize(
    ("sampler", "directions", "cause"),
    [
        (lambda: Sampler(["domian"]), ["minimize"], "Did you mean 'domain'"),
        (lambda: Sampler(tial=0.5), ["minimize"], "Did you mean 'tail'"),
        (lambda: Sampler(["domain"]), ["minimize"] * 2, "Name no others"),
        (Sampler, ["minimize", "maximize"], "one direction"),
    ],
)
def test_a_study_that_cannot_be_served_says_why(sampler, directions, cause):
    with pytest.raises(gm.InputError, match=cause):
        optuna.create_study(directions=directions, sampler=sampler()).optimize(
            lambda trial: [objective(trial)] * len(directions), n_trials=2
        )


def test_a_distribution_given_to_optimize_points_to_an_interval():
    rate = optuna.distributions.FloatDistribution(0.01, 1, log=True)
    with pytest.raises(gm.InputError, match=r"gm.Interval\(0.01, 1.0, log=True\)"):
        gm.optimize(pytest.fail, {"rate": rate}, ["a"], 5)


@pytest.mark.slow
class TestAsOptunaDoes(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return Sampler
