import enum
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.search.search import Search
from gpmro_jax.storage.trials import MOST_TRIALS
from gpmro_jax.study.asking import MOST_REFITS, hand_out

DECISIONS = {"ligand": ["XPhos", "SPhos", "dppf"], "temperature": [60, 100]}
CONDITIONS = ["chloride", "bromide", "pyridyl", "hindered"]


def objective(decision, condition):
    return float(np.sin(ord(decision["ligand"][0]) * len(condition) + decision["temperature"]))


def step(study, steps):
    for _ in range(steps):
        (trial,) = study.ask()
        study.tell(trial.id, objective(trial.decision, trial.condition))


@pytest.fixture
def study(tmp_path):
    return gm.Study.create(tmp_path / "s", DECISIONS, CONDITIONS)


@pytest.mark.parametrize("algorithm", ["equilibrium", "gp-mro"])
def test_twenty_steps_equal_ten_a_reload_and_ten_more(tmp_path, algorithm):
    whole, halved = (
        gm.Study.create(tmp_path / name, DECISIONS, CONDITIONS, seed=5, algorithm=algorithm)
        for name in "ab"
    )
    step(whole, 20)
    step(halved, 10)
    step(gm.Study(tmp_path / "b"), 5)
    step(gm.Study(tmp_path / "b"), 5)
    assert halved.trials == whole.trials
    assert whole.trials[-1].payoffs is not None
    assert repr(halved.result()) == repr(whole.result())


def test_a_study_makes_the_trials_of_optimize(tmp_path):
    options = {"seed": 2, "minimize": True, "chi": 0.5, "prior": [0.5, 0.25, 0.25, 0.0]}
    study = gm.Study.create(tmp_path / "s", DECISIONS, CONDITIONS, bounds=(-1, None), **options)
    step(study, 14)
    options["bounds"] = -1, None
    # The last quarter of a budget may go to checking the answer, and a study has no budget.
    longer = gm.optimize(objective, DECISIONS, CONDITIONS, 20, **options)
    assert study.trials == longer.evaluations[:14]
    result = gm.optimize(objective, DECISIONS, CONDITIONS, 14, resume=study.trials, **options)
    assert (study.result().lower, study.result().upper) == (result.lower, result.upper)


@pytest.mark.parametrize(
    "entries",
    [
        ["007", "=1+1", "\ud800"],
        [(1, "a"), (2, "b")],
        [[1.5, 2], [0.1, 3]],
        [None, True, 2**70],
        [{"$tuple": (1, (2,)), 3: "x"}, {"$tuple": (), 3: "y"}],
        np.array([[0.1, 2], [3, 4]], np.float32),
    ],
)
def test_entries_come_back_in_the_form_given(tmp_path, entries):
    gm.Study.create(tmp_path / "s", entries, entries).add((e, e, 1.0) for e in entries)
    study = gm.Study(tmp_path / "s")
    expected = list(map(repr, entries))
    assert [repr(trial.decision) for trial in study.trials] == expected
    assert list(map(repr, study.task.conditions.entries)) == expected


@pytest.mark.parametrize("entry", [object(), len, b"x", 1j, enum.IntEnum("Base", "DBU").DBU])
def test_what_would_not_come_back_is_refused(tmp_path, entry):
    with pytest.raises(gm.InputError, match="cannot be stored"):
        gm.Study.create(tmp_path / "s", [entry, "other"], CONDITIONS)
    assert not list(tmp_path.iterdir())


def test_an_algorithm_is_stored_by_name(tmp_path):
    with pytest.raises(gm.InputError, match="by name"):
        gm.Study.create(tmp_path / "s", DECISIONS, CONDITIONS, algorithm=gm.gp_mro())


def test_changing_a_finished_trial_takes_a_correction(study):
    study.ask(3)
    assert study.tell(2, 91) == study.tell(np.int64(2), np.float32(91))
    study.fail(3)
    for change in lambda: study.tell(2, 19), lambda: study.withdraw(2), lambda: study.tell(3, 1):
        with pytest.raises(gm.InputError, match="correct=True"):
            change()
    study.tell(2, 19, correct=True)
    study.withdraw(3, correct=True)
    outcomes = [(trial.state, trial.reward) for trial in study.trials]
    assert outcomes == [("pending", None), ("completed", 19), ("withdrawn", None)]
    assert [old[:3] for old in study.corrections] == [(2, "completed", 91), (3, "failed", None)]


@pytest.mark.parametrize(
    ("number", "reward"),
    [(1, np.nan), (1, None), (1, "3"), (1, 10**400), (2, 1), (10**30, 1), ("1", 1), (True, 1)],
)
def test_a_bad_tell_changes_nothing(study, number, reward):
    before = study.ask()
    with pytest.raises(gm.InputError):
        study.tell(number, reward)
    assert study.trials == before


@pytest.mark.parametrize("count", [0, -1, 1.5, MOST_TRIALS + 1])
def test_a_bad_count_is_refused(study, count):
    with pytest.raises(gm.InputError):
        study.ask(count)


def test_earlier_results_are_added_all_or_none(study):
    good = {"ligand": "dppf", "temperature": 60}, "bromide", 1.0
    with pytest.raises(gm.InputError, match="finite"):
        study.add([good, (*good[:2], np.inf)])
    with pytest.raises(gm.InputError, match="Did you mean 'bromide'"):
        study.add([good, (good[0], "bromid", 1.0)])
    study.add([good, good, (*good[:2], None)])
    assert [trial.state for trial in study.trials] == ["completed", "completed", "failed"]


def test_an_ask_that_is_overtaken_allows_for_the_other_trials(study, tmp_path):
    expected = gm.Study.create(tmp_path / "alone", DECISIONS, CONDITIONS).ask(4)
    other, propose = pickle.loads(pickle.dumps(study)), Search(study.task).propose

    def overtaken(known, count):
        if not known:
            other.ask(2)  # This would wait in vain if the model were fitted under a lock.
        return propose(known, count)

    assert hand_out(study.store, overtaken, 2) == expected[2:]
    assert study.trials == expected


def test_an_ask_that_is_always_overtaken_still_ends_with_new_pairs(study):
    other, propose, fits = gm.Study(study.store.path), Search(study.task).propose, []

    def overtaken(known, count):
        fits.append(other.ask())
        return propose(known, count)

    (trial,) = hand_out(study.store, overtaken, 1)
    assert len(fits) == MOST_REFITS + 1
    assert trial.id == MOST_REFITS + 2
    assert len({repr((t.decision, t.condition)) for t in study.trials}) == trial.id


def test_a_version_1_file_still_opens_and_goes_on(tmp_path):
    study = gm.Study(shutil.copy(Path(__file__).parent / "fixtures/version1.study", tmp_path))
    task, trials = study.task, study.trials
    assert (task.seed, task.minimize, task.algorithm, task.goal.chi) == (7, True, "gp-mro", 0.75)
    assert (task.prior.tolist(), task.bounds) == ([0.5, 0.25, 0.125, 0.125], (-1, np.inf))
    states = ["completed"] * 11 + ["failed", "withdrawn", "pending"]
    assert [trial.state for trial in trials] == states
    first = gm.Trial(1, {"ligand": "dppf", "temperature": 60}, "bromide", "completed", 0.25)
    assert trials[0] == first
    assert len(trials[-1].payoffs) == 4
    assert study.corrections[0][:3] == (1, "completed", 25)
    study.tell(14, 0.5)
    assert study.ask()[0].id == 15
    assert study.result().probabilities.sum() == pytest.approx(1)
