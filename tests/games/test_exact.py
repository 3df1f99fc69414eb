import json
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.games import exact, integer, mixes
from gpmro_jax.games.proof import dot
from tests.reference import rational, rules


def some(rng, table):
    return rng.random(table.shape) < min(0.2, 1 / table.shape[1])


def powers(rng, most, shape):
    return 10.0 ** rng.integers(-most, most, shape)


KINDS = {
    "normal": lambda rng, a: a,
    "ties": lambda rng, a: np.round(a),
    "0 or 1": lambda rng, a: 1.0 * (a > 0),
    "flat": lambda rng, a: np.c_[np.full(len(a), 0.3), np.abs(a[:, 1:])],
    "offset": lambda rng, a: a + 1e9,
    "a penalty": lambda rng, a: np.where(some(rng, a), -(10.0 ** rng.integers(6, 151)), a),
    "penalties": lambda rng, a: np.where(
        some(rng, a), -powers(rng, 72, a.shape) * 1e78, a.round(1)
    ),
    "both signs": lambda rng, a: np.where(some(rng, a), a * 10.0 ** rng.integers(6, 150), a),
    "any size": lambda rng, a: a * powers(rng, 150, a.shape),
    "column units": lambda rng, a: a * powers(rng, 70, a.shape[1]),
    "row units": lambda rng, a: a * powers(rng, 70, (len(a), 1)),
}


def make(kind, rng, shape):
    return KINDS[kind](rng, rng.normal(size=shape))


def assert_optimal(table, solution, prior, chi=1, tail=None, at_most=None, best_of=None):
    """Against rational arithmetic, to 10⁻⁸ of the optimum and not of the table's range."""
    cells, members = rational.exact(table), np.flatnonzero(solution.strategy)
    best, best_average = rational.optimum(cells, prior, chi, tail, at_most, best_of)
    outcomes = rational.mixed(solution.strategy, cells)
    if best_of:
        outcomes = rational.exact([table[members].max(0)])[0]
        assert (solution.strategy[members] == 1 / len(members)).all()
    assert len(members) <= (at_most or best_of or len(table))
    assert solution.strategy.min() >= 0
    assert solution.strategy.sum() == pytest.approx(1)
    finest = np.abs(table[table != 0]).min(initial=1)
    slack = 1e-4 if finest == 1 and table.min() > 1e8 else 1e-8 * max(abs(best), finest)
    true = rational.value(outcomes, prior, chi, tail)
    for found in true, solution.value, solution.lower, solution.upper:
        assert abs(found - best) <= slack
    rounding = 1e-9 * (np.abs(table[members]).max() if best_of else solution.strategy @ abs(table))
    assert rational.average(outcomes, prior) >= best_average - slack - np.max(rounding)
    assert abs(solution.average - rational.average(outcomes, prior)) <= np.max(rounding)
    singles = [rational.value(row, prior, chi, tail) for row in cells]
    for found in solution.pure_optimum, singles[solution.pure_decision]:
        assert abs(found - max(singles)) <= 1e-8 * max(abs(max(singles)), finest)


def random_goal(rng, m):
    weights = rng.integers(1, 4, m) if rng.random() < 0.3 else np.ones(m, int)
    return {
        "prior": [Fraction(int(w), int(weights.sum())) for w in weights],
        "chi": rng.choice([1, 1, 1, Fraction(1, 2), 0]),
        "tail": rng.choice([None, None, None, Fraction(1, 4), Fraction(2, 3), 1]),
    }


def solved(table, prior, chi=1, tail=None, **form):
    floats = {"prior": np.array(prior, float), "chi": float(chi), "tail": tail and float(tail)}
    return gm.solve(table, **floats, **form)


@pytest.mark.parametrize("kind", KINDS)
def test_mixes_match_rational_arithmetic(kind):
    rng = np.random.default_rng(0)
    for _ in range(20):
        table = make(kind, rng, rng.integers(1, 7, 2))
        goal = random_goal(rng, table.shape[1])
        assert_optimal(table, solved(table, **goal), **goal)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", ["at_most", "best_of"])
def test_few_decisions_match_brute_force(kind, form):
    rng = np.random.default_rng(1)
    for _ in range(4 if form == "at_most" else 12):
        table = make(kind, rng, (6, 5) if form == "at_most" else (9, 7))
        goal = {**random_goal(rng, table.shape[1]), form: int(rng.integers(1, 4))}
        assert_optimal(table, solved(table, **goal), **goal)


@pytest.mark.parametrize("kind", ["normal", "0 or 1", "flat", "a penalty", "both signs"])
@pytest.mark.parametrize("form", ["at_most", "best_of"])
def test_highs_agrees_with_branching(kind, form, monkeypatch):
    rng, calls, run = np.random.default_rng(2), [], integer._run
    cases = [(make(kind, rng, (12, 9)), goal) for goal in ({}, {"tail": 0.3}, {"chi": 0.5})]
    branched = [gm.solve(table, **goal, **{form: 2}) for table, goal in cases]
    monkeypatch.setattr(exact, "_WORK_BEFORE_HIGHS", 0)
    monkeypatch.setattr(integer, "_run", lambda *given: calls.append(1) or run(*given))
    for (table, goal), expected in zip(cases, branched, strict=True):
        found = gm.solve(table, **goal, **{form: 2})
        assert (found.value, found.average) == pytest.approx((expected.value, expected.average))
        assert found.value <= found.upper == pytest.approx(expected.value, rel=1e-5)
    assert calls


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("form", [{}, {"at_most": 2}, {"best_of": 2}])
@pytest.mark.parametrize("relative", [None, "difference", "ratio"])
@pytest.mark.parametrize("has_threshold", [False, True])
def test_every_score_matches_its_definition(minimize, form, relative, has_threshold):
    rng = np.random.default_rng([minimize, len(form), has_threshold, len(str(relative))])
    table, sign = rng.integers(1, 20, (5, 4)).astype(float), -1 if minimize else 1
    best = table.min(0) if minimize else table.max(0)
    scores = {None: table, "difference": table - best, "ratio": table / best}[relative]
    threshold = float(np.sort(scores, None)[9]) if has_threshold else None
    if has_threshold:
        scores, sign = 1.0 * (sign * scores >= sign * threshold), 1
    goal = {**random_goal(rng, 4), **form}
    found = solved(table, minimize=minimize, relative=relative, threshold=threshold, **goal)
    value, average = map(float, rational.optimum(rational.exact(sign * scores), **goal))
    assert (found.value, found.lower, found.upper) == pytest.approx([sign * value] * 3)
    assert found.average == pytest.approx(sign * average)
    assert sign * found.pure_optimum <= sign * found.mixed_optimum


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(26, 24), (3000, 5), (5, 500)])
def test_larger_tables_come_with_a_proof(kind, shape):
    table = make(kind, np.random.default_rng(3), shape)
    found = gm.solve(table)
    lower = min(
        rational.mixed(
            found.strategy[found.strategy > 0], rational.exact(table[found.strategy > 0])
        )
    )
    assert float(lower) == pytest.approx(found.value, rel=1e-9, abs=0)
    assert dot(table, found.adversary).max() == pytest.approx(found.value, rel=2e-9, abs=0)


def test_a_large_table_matches_highs():
    table = np.random.default_rng(4).normal(size=(260, 180))
    assert gm.solve(table).value == pytest.approx(rules.game_value(table), abs=1e-8)


@pytest.mark.parametrize("penalty", [1e6, 1e11, 1e30, 1e150])
def test_a_penalty_hides_nothing(penalty):
    assert gm.solve([[1, 0], [0, 1], [-penalty, 2]]).value == pytest.approx(0.5, abs=1e-5)
    costs = gm.solve([[1, 2], [2, 1], [penalty, 0]], minimize=True)
    assert (costs.value, costs.pure_optimum) == pytest.approx((1.5, 2), abs=1e-5)


def test_a_kit_escapes_penalties_that_no_mix_can():
    table = [[-1e60, 1, 1], [1, -1e60, 1], [3, 3, -1e60], [-1e60, 2, 2]]
    assert gm.solve(table, chi=0, best_of=2).value == pytest.approx(8 / 3)


def test_huge_scores_that_cancel_do_not_pass_for_an_optimum():
    found = gm.solve([[1e30, -1e30], [-1e30, 1e30], [1, 2], [2, 1]])
    assert (found.value, found.upper, found.warnings) == (1.5, 1.5, [])


def test_an_optimum_that_no_floats_reach_is_said_to_be_so():
    table = np.array([[2e30, -2e30, 5], [-7e30, 7e30, 5], [0, 0, -1]])
    found, cells = gm.solve(table), rational.exact(table)
    best = rational.optimum(cells, [Fraction(1, 3)] * 3)[0]
    assert found.mixed_optimum == pytest.approx(float(best))
    assert found.value == pytest.approx(float(min(rational.mixed(found.strategy, cells))))
    assert found.lower <= best <= found.upper
    assert "more digits than a float has" in found.warnings[0]


def test_what_is_not_proved_is_an_error(monkeypatch):
    monkeypatch.setattr(mixes.Dictionary, "climb", lambda *_: 0)
    with pytest.raises(gm.NumericalError, match="cannot be proved"):
        gm.solve(np.eye(3))


@pytest.mark.parametrize(
    ("limit", "form"),
    [("MIX_SECONDS", {}), ("SUBSET_SECONDS", {"at_most": 3}), ("SUBSET_SECONDS", {"best_of": 4})],
)
def test_out_of_time_it_gives_an_answer_and_the_gap(monkeypatch, limit, form):
    table = np.random.default_rng(5).normal(size=(30, 30))
    best = gm.solve(table, **form).value
    monkeypatch.setattr(exact, limit, -1)
    found = gm.solve(table, **form)
    rows = table[found.strategy > 0]
    outcomes = rows.max(0) if "best_of" in form else found.strategy @ table
    assert found.lower == found.value == pytest.approx(outcomes.min())
    assert found.value <= best <= found.upper
    assert f"better by up to {found.upper - found.value:.3g}" in found.warnings[0]


@pytest.mark.parametrize("form", [{}, {"at_most": 1}, {"at_most": 2}, {"best_of": 1}])
@pytest.mark.parametrize("copies", [1, 200])
def test_a_flat_worst_case_gives_the_best_average_and_a_warning(form, copies):
    found = gm.solve([[5, 0, 9], [50, 0, 40], [60, 0, 1]] * copies, **form)
    assert (found.strategy[1::3].sum(), found.pure_decision) == (1, 1)
    assert (found.value, found.average) == pytest.approx((0, 30))
    (warning,) = found.warnings
    assert "under column 1. " in warning
    assert 'relative="difference"' in warning


def test_only_a_flat_worst_case_is_warned_of():
    assert "(chi=0)" in gm.solve([[1, 9], [2, 3]], threshold=5).warnings[0]
    assert "column 0; column 1" in gm.solve([[0, 9], [3, 0]], at_most=1).warnings[0]
    for table, goal in [
        ([[0, 9], [3, 0]], {}),
        ([[1, 9], [2, 3]], {}),
        ([[0, 9], [0, 3]], {"chi": 0}),
        ([[6, 9], [7, 8], [1, 9]], {"threshold": 5}),
        ([[0, 9]], {}),
    ]:
        assert gm.solve(table, **goal).warnings == []


@pytest.mark.parametrize("minimize", [False, True])
def test_a_condition_whose_best_is_0_has_no_ratio(minimize):
    found = gm.solve([[0, 1, 2], [0, 4, 1]], relative="ratio", minimize=minimize)
    assert found.value == pytest.approx(1.75 if minimize else 0.7)
    assert found.adversary[0] == 0
    assert "column 0 is 0, so there is no ratio" in found.warnings[0]


def test_a_fair_game_is_worth_exactly_0():
    assert gm.solve([[0, 1, -2], [-1, 0, 3], [2, -3, 0]]).value == 0


def test_the_largest_float_as_a_penalty_is_cut_with_a_warning():
    found = gm.solve(np.nan_to_num([[1, 0], [0, 1], [-np.inf, 2]]))
    assert found.value == pytest.approx(0.5)
    assert "were cut" in found.warnings[0]


def test_no_zero_is_negative():
    found = gm.solve([[0, 0], [1, 2]], minimize=True)
    numbers = found.value, found.average, found.lower, found.upper, found.mixed_optimum
    assert str([*numbers, found.pure_optimum]) == str([0.0] * 6)


def test_a_small_table_needs_neither_jax_nor_scipy(tmp_path):
    (tmp_path / "t.csv").write_text("d,a,b,c\nx,1,0,0\ny,0,1,0\nz,0,0,1\n")
    script = """
import sys, gpmro_jax, gpmro_jax.cli
assert gpmro_jax.solve([[1, 0], [0, 1]], best_of=2).value == 1
try:
    gpmro_jax.cli.main()
finally:
    assert not {"jax", "scipy"} & sys.modules.keys()
"""
    command = [sys.executable, "-c", script, "solve", str(tmp_path / "t.csv"), "--wide", "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["value"] == pytest.approx(1 / 3)
