import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.spaces.matching import in_use
from gpmro_jax.study.asking import hand_out

PRODUCT = {"ligand": ["XPhos", "dppf"], "t": [60, 100]}
ROWS = [{"ligand": ligand, "t": t} for ligand in PRODUCT["ligand"] for t in PRODUCT["t"]]
CONDITIONS = ["chloride", "bromide"]


@pytest.fixture
def create(tmp_path):
    def create(decisions=PRODUCT, conditions=CONDITIONS, **options):
        return gm.Study.create(tmp_path / "s", decisions, conditions, **options)

    return create


def used(study, role="decisions"):
    task = gm.Study(study.store.path).task
    space = getattr(task, role)
    kept = in_use(space, space.encoded, task.retirements)
    return [
        tuple(space.values(e)) for e, is_kept in zip(space.entries, kept, strict=True) if is_kept
    ]


@pytest.mark.parametrize(
    ("decisions", "more", "new"),
    [
        (PRODUCT, {"ligand": ["RuPhos", "dppf"]}, [("RuPhos", 60), ("RuPhos", 100)]),
        (PRODUCT, {"t": 80}, [("XPhos", 80), ("dppf", 80)]),
        (PRODUCT, [{"t": 60.0, "ligand": "RuPhos"}] * 2, [("RuPhos", 60)]),
        (ROWS, {"ligand": "RuPhos"}, [("RuPhos", 60), ("RuPhos", 100)]),
        (ROWS[:3], [ROWS[3], ROWS[0]], [("dppf", 100)]),
        (ROWS[:3], [{"ligand": "dppf"}, {"ligand": "new"}], [("new", 60), ("new", 100)]),
        (["a", "b"], "cd", [("cd",)]),
        ([(1, "a")], [[2, "b"]], [(2, "b")]),
        (np.array([[1, 2], [3, 4]]), np.array([[0.5, 2]]), [(0.5, 2.0)]),
        (np.arange(0.1, 0.35, 0.1), [0.3, 0.4], [(0.4,)]),
        (gm.Interval(1, 2, integer=True), [4], [(3,), (4,)]),
    ],
)
def test_extending_adds_what_is_new_and_keeps_the_results(create, decisions, more, new):
    study = create(decisions)
    old, trials = used(study), study.add((x, "bromide", 1.0) for x in study.task.decisions.entries)
    assert study.extend(more).summary.startswith(f"Added {len(new)} ")
    assert sorted(map(repr, used(study))) == sorted(map(repr, old + new))
    assert study.extend(more) is None
    assert (repr(study.trials), len(study.changes)) == (repr(trials), 1)
    assert all(study.task.decisions.lookup(trial.decision) is not None for trial in trials)


def test_a_continuous_space_gains_levels_and_widens(create):
    study = create({"rate": gm.Interval(1e-3, 1, log=True), "loss": ["l1"]})
    with pytest.raises(gm.InputError, match="extend=True"):
        study.add([({"rate": 1e-5, "loss": "l1"}, "bromide", 1.0)])
    study.add([({"rate": 1e-5, "loss": "l2"}, "nitrile", 1.0)], extend=True)
    study.extend({"rate": gm.Interval(0.5, 10)})
    rate, loss = gm.Study(study.store.path).task.decisions.factors
    assert (rate.interval, loss.levels) == (gm.Interval(1e-5, 10, log=True), ["l1", "l2"])
    assert study.task.conditions.entries == [*CONDITIONS, "nitrile"]


@pytest.mark.parametrize(
    ("decisions", "more", "cause"),
    [
        (PRODUCT, {"decisions": {"lignd": ["x"]}}, "cannot gain one. Did you mean 'ligand'"),
        (PRODUCT, {"decisions": ["RuPhos"]}, "dict with the keys"),
        (PRODUCT, {"decisions": {"t": [np.nan]}}, "NaN"),
        (PRODUCT, {"decisions": {"t": gm.Interval(0, 1)}}, "Interval"),
        (PRODUCT, {"decisions": {"t": [object()]}}, "cannot be stored"),
        (PRODUCT, {"decisions": {"t": range(2000), "ligand": range(2000)}}, "limit"),
        (PRODUCT, {"conditions": range(2000)}, "limit"),
        (range(2000), {"conditions": range(1000)}, "limit"),
        (PRODUCT, {"conditions": [{"substrate": "x"}]}, "like 'chloride'"),
        (PRODUCT, {"conditions": ["x"], "prior": [1.0]}, "sum below 1"),
        (PRODUCT, {}, "Give the new"),
        (
            [{"base": "DBU", "pKa": 12}, {"base": "TEA", "pKa": 11}],
            {"decisions": {"base": "x"}},
            "pKa",
        ),
        ({"t": gm.Interval(0, 1)}, {"decisions": {"t": "hot"}}, "not a number"),
    ],
)
def test_a_bad_extension_changes_nothing(create, decisions, more, cause):
    study = create(decisions)
    before = study.store.path.read_bytes()
    with pytest.raises(gm.InputError, match=cause):
        study.extend(**more)
    assert study.store.path.read_bytes() == before


@pytest.mark.parametrize(
    ("old", "listed", "given", "expected"),
    [
        (None, ["x"], None, [1 / 3] * 3),
        ([0.8, 0.2], ["x"], None, [1.6 / 3, 0.4 / 3, 1 / 3]),
        ([0.8, 0.2], ["x"], [0.5], [0.4, 0.1, 0.5]),
        ([0.8, 0.2], ["x"], [0.1, 0.2, 0.7], [0.1, 0.2, 0.7]),
        (None, ["x", "bromide", "chloride"], [0.1, 0.2, 0.7], [0.7, 0.2, 0.1]),
    ],
)
def test_the_prior_of_a_new_condition(create, old, listed, given, expected):
    study = create(prior=old)
    summary = study.extend(conditions=listed, prior=given).summary
    assert study.task.prior == pytest.approx(expected)
    assert ("weight" in summary) == bool(old or given)


def test_weights_follow_their_conditions_when_a_product_grows(create):
    study = create(conditions={"site": ["a", "b"], "year": [1]}, prior=[0.9, 0.1])
    study.extend(conditions={"year": [2]})
    assert used(study, "conditions") == [("a", 1), ("a", 2), ("b", 1), ("b", 2)]
    assert study.task.prior == pytest.approx([0.45, 0.25, 0.05, 0.25])


def test_part_of_what_was_retired_is_restored_and_later_options_stay_retired(create):
    study = create()
    study.retire({"ligand": "XPhos"})
    assert study.retire({"ligand": "xphos", "t": 60}) is None
    study.restore({"Ligand": "XPhos", "t": "100"})
    assert "covers 1" in study.extend({"t": [80]}).summary
    assert used(study) == [("XPhos", 100), ("dppf", 60), ("dppf", 100), ("dppf", 80)]
    study.retire({"condition": "bromide"})
    assert used(study, "conditions") == [("chloride",)]
    study.restore()
    assert (len(used(study)), len(used(study, "conditions"))) == (6, 2)
    kinds = [change.kind for change in study.changes]
    assert kinds == ["retire", "restore", "extend", "retire", "restore"]


@pytest.mark.parametrize(
    ("decisions", "match", "cause"),
    [
        (PRODUCT, {"t": [60, 100]}, "no decisions in use"),
        (PRODUCT, {"condition": CONDITIONS}, "no conditions in use"),
        (PRODUCT, {"ligand": "Xphso"}, "Did you mean 'XPhos'.*extend"),
        (PRODUCT, {"lignd": "XPhos"}, "Did you mean 'ligand'"),
        (PRODUCT, {"ligand": "XPhos", "condition": "bromide"}, "not both"),
        (PRODUCT, {"ligand": []}, "at least one"),
        (PRODUCT, {}, "column and a value"),
        (PRODUCT, "XPhos", "dict of column"),
        (ROWS[:3], ROWS[3], "None of the decisions"),
        ({"t": gm.Interval(0, 1), "gas": ["Ar"]}, {"t": 0.5}, "continuous"),
        ({"t": gm.Interval(0, 1), "gas": ["Ar", "N2"]}, {"gas": {"Ar", "N2"}}, "no decisions"),
    ],
)
def test_a_bad_retirement_changes_nothing(create, decisions, match, cause):
    study = create(decisions)
    with pytest.raises(gm.InputError, match=cause):
        study.retire(match)
    assert (study.changes, study.task.retirements) == ([], ())


@pytest.mark.parametrize(
    ("decisions", "match", "left"),
    [
        ([(1, "a"), (2, "b")], {"decision_2": "a"}, (2, "b")),
        ([{"sizes": [4]}, {"sizes": [4, 8]}], {"sizes": [4, 8]}, ([4],)),
        ([1, 1.0], {"decision": "1.0"}, (1,)),
        ({"dry": [True, False]}, {"dry": "true"}, (False,)),
        ([date(2024, 1, 1), date(2024, 6, 1)], {"decisions": "2024-01-01"}, (date(2024, 6, 1),)),
        ({"c": [0.1 + 0.2, 1]}, {"c": "0,3"}, (1,)),
    ],
)
def test_any_form_of_option_can_be_named(create, decisions, match, left):
    study = create(decisions)
    study.retire(match)
    assert repr(used(study)) == repr([left])


def test_pending_trials_that_are_ruled_out_are_named_once_and_can_still_be_told(create):
    study = create()
    trials = study.ask(8)
    study.tell(1, 1.0)
    xphos = [t.id for t in trials[1:] if t.decision["ligand"] == "XPhos"]
    change = study.retire({"ligand": "XPhos"})
    assert change.pending == xphos
    assert ", ".join(map(str, xphos)) in str(change)
    others = [t.id for t in trials[1:] if t.condition == "bromide" and t.id not in xphos]
    assert study.retire({"condition": "bromide"}).pending == others
    assert study.changes[0] == change
    assert study.tell(xphos[0], 2.0).state == "completed"


def test_it_is_too_early_when_every_result_is_of_a_retired_decision(create):
    study = create()
    study.add((x, c, x["t"] + len(c)) for x in ROWS[:2] for c in CONDITIONS)
    study.retire({"ligand": "XPhos"})
    assert study.result(history=True).too_early


def test_an_ask_starts_over_when_the_study_changes_under_it(create):
    study, seen = create(), []

    def propose(known, count):
        seen.append(len(study.task.retirements))
        gm.Study(study.store.path).retire({"ligand": "XPhos"})
        return [gm.Trial(1, ROWS[2 * seen[-1]], "bromide")]

    assert hand_out(study.store, propose, 1)[0].decision["ligand"] == "dppf"
    assert seen == [0, 1]


def test_a_bound_is_a_result_of_its_own(create):
    study = create()
    study.ask(2)
    assert study.tell(1, "<5") == study.tell(1, " ≤ 5 %") != study.tell(2, 5)
    assert "censored='<'" in repr(study.trials[0])
    (added,) = study.add([(ROWS[0], "bromide", ">99.5")])
    assert (added.state, added.reward, added.censored) == ("completed", 99.5, ">")
    for reward, cause in (
        ("n.d.", "read_as="),
        ("<", "bound"),
        ("<1e200", "finite"),
        (np.ma.masked, "finite"),
    ):
        with pytest.raises(gm.InputError, match=cause):
            study.tell(2, reward, correct=True)


def test_a_result_outside_the_bounds_is_stored_with_a_warning(create, recwarn):
    study = create(bounds=(0, 100), noise_std=1)
    study.add((ROWS[0], "bromide", y) for y in (102, -2, "<500", ">-50", None))
    assert not recwarn
    with pytest.warns(UserWarning, match=r"0 to 100: 870 \(trial 6\), <-9 \(trial 7\)"):
        study.add((ROWS[0], "bromide", y) for y in (870, "<-9"))
    with pytest.warns(UserWarning, match="trial 1") as caught:
        study.tell(1, ">200", correct=True)
    assert (caught[0].filename, study.trials[0].reward) == (__file__, 200)


@pytest.mark.parametrize(
    ("stored", "asked", "expected"),
    [
        ({"relative": "ratio"}, {"at_most": 1}, {"relative": "ratio", "at_most": 1}),
        ({"best_of": 2, "tail": 0.5}, {"at_most": 1}, {"tail": 0.5, "at_most": 1}),
        ({"threshold": 50}, {"relative": "ratio"}, {"relative": "ratio"}),
        ({"chi": 0}, {"tail": 0.5}, {"tail": 0.5}),
        ({"chi": 0.5, "tail": 0.5}, {"tail": None}, {"chi": 0.5}),
        ({"chi": 0, "threshold": 5, "best_of": 2}, {"worst_case": True}, {}),
    ],
)
def test_a_new_goal_keeps_what_can_go_with_it(create, stored, asked, expected):
    study = create(**stored)
    change = study.set_goal(**asked)
    plain = dict.fromkeys(["relative", "threshold", "tail", "at_most", "best_of"]) | {"chi": 1}
    assert study.task.goal.keywords == plain | expected
    assert change.details["old"] == plain | stored | {"prior": None}
    assert study.set_goal(**asked) is None


@pytest.mark.parametrize(("goal", "cause"), [({"tale": 0.5}, "'tail'"), ({"tail": 0}, "above 0")])
def test_a_bad_goal_is_refused(create, goal, cause):
    study = create()
    for ask in study.result, study.set_goal:
        with pytest.raises(gm.InputError, match=cause):
            ask(**goal)


def test_a_version_2_file_still_opens_and_goes_on(tmp_path):
    study = gm.Study(shutil.copy(Path(__file__).parent / "fixtures/version2.study", tmp_path))
    task, trials = study.task, study.trials
    rate, depth, loss = task.decisions.factors
    assert rate.interval == gm.Interval(1e-5, 1, log=True)
    assert (depth.interval, loss.levels) == (
        gm.Interval(1, 12, integer=True),
        ["l1", "l2", "huber"],
    )
    assert task.conditions.entries == [date(2024, 1, 1), date(2024, 6, 1), date(2025, 1, 1)]
    assert task.prior == pytest.approx([0.6, 0.2, 0.2])
    assert (task.seed, task.goal.tail, task.goal.at_most, task.goal.relative) == (
        7,
        0.5,
        2,
        "difference",
    )
    assert [(list(match.values()), is_retired) for match, is_retired in task.retirements] == [
        ([["l1"]], True),
        ([["l1"], [3]], False),
    ]
    assert [(trial.reward, trial.censored) for trial in trials[:3]] == [
        (5, "<"),
        (99, ">"),
        (40, None),
    ]
    assert [trial.state for trial in trials[3:]] == ["failed", "pending"]
    assert (study.corrections[0][:3], study.corrections[0].censored) == ((3, "completed", 4), "<")
    kinds = [change.kind for change in study.changes]
    assert kinds == ["extend", "retire", "restore", "goal", "read_as"]
    assert study.tell(5, "n.d.").censored == "<"
    assert study.ask()[0].id == 6
