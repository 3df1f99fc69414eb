"""The certificate and the answer on data as labs produce it."""

import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.cli.wording import COMMAND
from gpmro_jax.search import search as searching
from gpmro_jax.search.cache import Cache
from gpmro_jax.spaces.task import Task

XS, THETAS = list(range(16)), [2, 6, 10, 13]
TABLE = 3 + 6 * np.exp(-((np.subtract.outer(XS, THETAS) / 5) ** 2))
CELLS = list(np.ndindex(TABLE.shape))


def optimize(spoil=lambda value, *_: value, table=TABLE, budget=50, seed=0, **options):
    rng, calls = np.random.default_rng(seed), iter(range(1, 999))

    def f(x, theta):
        return spoil(table[x, THETAS.index(theta)] + rng.normal(0, 0.05), theta, next(calls))

    return gm.optimize(f, XS, THETAS, budget, seed=seed, **options)


def imported(results, shape=TABLE.shape, **options):
    """A search, and trials from (row, column, reward) or (row, column, limit, side)."""
    task = Task.of(range(shape[0]), [f"c{j}" for j in range(shape[1])], **options)
    trials = [
        gm.Trial(k, i, f"c{j}", "completed", float(value), censored=side[0] if side else None)
        for k, (i, j, value, *side) in enumerate(results, 1)
    ]
    return searching.Search(task), trials


def result_of(results, shape=TABLE.shape, **options):
    search, trials = imported(results, shape, **options)
    return search.result(trials)


def noisy(cells=CELLS, table=TABLE, std=0.05):
    rng = np.random.default_rng(0)
    return [(i, j, table[i, j] + rng.normal(0, std)) for i, j in cells]


def value(result, table=TABLE):
    return (result.probabilities @ table[result.decisions]).min()


def holds(result, table=TABLE):
    return result.lower <= value(result, table) and gm.solve(table).value <= result.upper


@pytest.fixture(scope="module")
def clean():
    return optimize()


def test_a_clean_run_tests_its_answer_and_warns_of_nothing(clean):
    assert (clean.warnings, clean.suspects, clean.untested, clean.too_early) == ([], [], [], False)
    measured = {(trial.decision, trial.condition) for trial in clean.evaluations}
    assert {(x, c) for x in [*clean.decisions, clean.single_decision] for c in THETAS} <= measured
    assert holds(clean)
    assert clean.probabilities.min() > 0.03
    assert clean.estimate >= clean.single_estimate
    truth = (clean.probabilities @ TABLE[clean.decisions]).mean()
    assert clean.average == pytest.approx(truth, abs=0.1)


SLIPS = [(3, 10), (22, 10), (22, 0.1), (15, 1e12), (30, -1)]


def with_slip(number=1, factor=1):
    """Fixed trials, since where a search goes depends on the machine's rounding."""
    results = noisy([*CELLS, (4, 1), (9, 2)])
    row, column, reward = results[number - 1]
    results[number - 1] = row, column, reward * factor
    return imported(results)


def assert_named_and_harmless(found, number):
    search, trials = with_slip()
    clean = search.result(trials)
    assert found.suspects == [number]
    assert f"Trial {number} " in found.warnings[0]
    assert holds(found)
    assert found.upper - found.lower < 2 * (clean.upper - clean.lower)


@pytest.mark.parametrize(("number", "factor"), SLIPS)
def test_a_slip_is_named_measured_again_and_bends_nothing(number, factor):
    search, trials = with_slip(number, factor)
    assert_named_and_harmless(search.result(trials), number)
    (again,), slip = search.propose(trials), trials[number - 1]
    assert (again.decision, again.condition) == (slip.decision, slip.condition)


@pytest.mark.parametrize(("number", "factor"), SLIPS)
def test_a_slip_that_its_repeat_refutes_stays_aside(number, factor):
    search, trials = with_slip(number, factor)
    row, column = CELLS[number - 1]
    repeat = gm.Trial(len(trials) + 1, row, f"c{column}", "completed", float(TABLE[row, column]))
    assert_named_and_harmless(search.result([*trials, repeat]), number)


def test_a_wild_result_that_repeats_is_real():
    table = TABLE.copy()
    table[0, 3] = 60
    search, trials = imported(noisy([*CELLS, (5, 1), (9, 2)], table))
    before = search.result(trials)
    assert (before.suspects, 0 in before.decisions, holds(before, table)) == ([4], False, True)
    (again,) = search.propose(trials)
    assert (again.decision, again.condition) == (0, "c3")
    after = search.result([*trials, gm.Trial(again.id, 0, "c3", "completed", 60.02)])
    assert (after.suspects, 0 in after.decisions, holds(after, table)) == ([], True, True)


@pytest.mark.parametrize("penalty", [-100, -1e7, -1e150])
def test_a_penalty_of_any_size_flattens_nothing(clean, penalty):
    table = TABLE.copy()
    table[:3, 2:] = table[14:, 0] = table[3, 1] = penalty
    found = optimize(table=table, budget=60)
    assert holds(found, table)
    assert value(found, table) > 0.97 * gm.solve(table).value
    assert found.upper - found.lower < 2 * (clean.upper - clean.lower)


def test_penalties_that_no_repeat_has_borne_out_do_not_lower_the_best_possible():
    members = np.flatnonzero(gm.solve(TABLE).strategy)
    results = [
        (i, j, -1e9 if i in members and j == 0 else y) for i, j, y in noisy(CELLS + CELLS[:3])
    ]
    found = result_of(results)
    assert holds(found)
    assert "taken as real penalties" in found.warnings[0]


def test_a_penalty_that_recurs_at_random_is_part_of_the_expected_reward():
    found = optimize(lambda value, _, call: -1e6 if call % 9 == 0 else value, budget=60)
    assert "crashes" in [caveat.kind for caveat in found.caveats]
    assert "crash at random" in str(found).splitlines()[0]
    assert found.lower <= value(found, TABLE * 8 / 9 - 1e6 / 9) <= found.upper


@pytest.mark.parametrize("left", [(0.0, 0.0), (0.2, 0.4)], ids=["nothing", "a varying share"])
def test_crashes_within_the_range_of_the_rewards_are_no_slips(left):
    rng = np.random.default_rng(0)
    table = np.linspace(55, 90, 16)[:, None] + np.arange(4)
    results = [
        (i, j, rng.normal(table[i, j], 1) * (rng.uniform(*left) if i == 15 and turn else 1))
        for turn in (0, 1)
        for i, j in CELLS
    ]
    table[15] *= (1 + np.mean(left)) / 2
    found = result_of(results)
    assert 15 not in found.decisions
    assert holds(found, table)
    assert "crashes" in [caveat.kind for caveat in found.caveats]


def test_a_noisy_condition_gets_wider_bounds():
    rng = np.random.default_rng(1)
    found = optimize(lambda value, theta, _: value + (theta == 13) * rng.normal(0, 1), budget=80)
    widths = {row.condition: row.upper - row.lower for row in found.by_condition}
    assert holds(found)
    assert widths[13] > 2 * widths[2]


@pytest.mark.parametrize("seed", range(6))
def test_one_result_per_pair_may_be_exact_or_noisy(seed):
    rng = np.random.default_rng(seed)
    table, noise = rng.normal(size=(2, 9, 7))
    for seen in table, table + 0.4 * noise:
        results = [(i, j, seen[i, j]) for i, j in np.ndindex(table.shape)]
        assert holds(result_of(results, table.shape), table)
    exact = result_of([(i, j, table[i, j]) for i, j in np.ndindex(9, 7)], (9, 7), noise_std=0)
    assert exact.upper - exact.lower < 0.05


def test_replicates_of_one_pair_buy_no_certainty_elsewhere():
    found = result_of(noisy([(1, 0)] * 60 + [(i, 1) for i in range(6)]))
    assert (found.too_early, found.lower, found.upper) == (True, -np.inf, np.inf)
    assert str(found).startswith("Too early")
    assert "%" not in str(found)
    assert "c2; c3" in found.warnings[0]
    assert (found.decisions[0], "c3") in found.untested


@pytest.mark.parametrize("stated", [0, 0.01])
def test_replicates_overrule_a_stated_noise(stated):
    found = result_of(noisy(CELLS + CELLS[:4], std=0.5), noise_std=stated)
    assert "trials 1, 2, 3, 4, 65" in found.warnings[0]
    assert holds(found)


def test_a_claim_of_no_noise_is_tested():
    rng, table = np.random.default_rng(0), np.tile(TABLE, 2)
    found = gm.optimize(lambda x, j: rng.normal(table[x, j], 0.5), XS, range(8), 40, noise_std=0)
    assert "stated noise of 0" in found.warnings[0]
    assert holds(found, table)


@pytest.mark.parametrize(("side", "limit"), [("<", 5.0), (">", 5.5)])
def test_censored_results_are_bounds(side, limit):
    is_cut = np.less if side == "<" else np.greater
    results = [
        (i, j, *((limit, side) if is_cut(y, limit) else (y,))) for i, j, y in noisy(CELLS * 2)
    ]
    found = result_of(results)
    assert holds(found)
    assert np.isinf(found.upper) == (side == ">")
    assert holds(bounded := result_of(results, bounds=(0, 10)))
    assert bounded.upper <= 10


def test_a_censored_yield_may_be_a_little_below_zero():
    table = 10 * (TABLE - 2)
    table[:, 0] = -0.8
    results = [(i, j, *((5, "<") if j == 0 else (table[i, j],))) for i, j in CELLS]
    assert -3 < result_of(results, noise_std=0).lower <= -0.8


PAST_TWO_BOUNDS = pytest.mark.xfail(reason="two of this table's cells lie above their bounds")


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=PAST_TWO_BOUNDS), 2])
def test_a_pile_of_censored_yields_does_not_hide_the_unmeasured_ones(seed):
    rng = np.random.default_rng(seed)
    table = np.exp(1.8 + 0.7 * rng.normal(size=(40, 4)) + [-0.8, 0, 0.5, 1])
    cells = [cell for cell in np.ndindex(table.shape) if rng.random() < 0.6]
    results = [(*at, *((5, "<") if table[at] < 5 else (table[at],))) for at in cells]
    search, trials = imported(results, table.shape, noise_std=0)
    assert np.mean(search.predict(trials).upper < table) < 0.01


def test_a_flat_worst_case_is_named_and_the_average_decides():
    table = TABLE.copy()
    table[:, 0] = 0
    found = gm.optimize(lambda x, theta: table[x, THETAS.index(theta)], XS, THETAS, 60)
    assert "equally badly under 2." in found.warnings[-1]
    assert 'relative="difference"' in found.warnings[-1]
    assert "--relative" in found.caveats[-1].worded(COMMAND)
    assert found.average == pytest.approx(table.mean(1).max(), rel=0.01)


def test_conditions_on_different_scales_are_not_flat():
    assert result_of(noisy(CELLS + CELLS[:3], TABLE * [1, 1, 1e4, 1])).warnings == []


def test_no_recommended_decision_falls_off_a_cliff():
    def cost(x, load):
        return 1 + x["size"] + (x["shape"] - 0.4) ** 2 if x["size"] > load else 1e4

    space = {"size": gm.Interval(0, 1), "shape": gm.Interval(0, 1)}
    found = gm.optimize(cost, space, [0.3, 0.62, 0.5], 50, minimize=True)
    costs = np.array([cost(x, 0.62) for x in found.decisions])
    assert costs.max() < 1.15 * 1.62
    assert found.probabilities @ costs <= found.upper


def test_a_deterministic_algorithm_is_its_own_best_single_decision():
    found = optimize(algorithm="stable-opt", budget=20)
    assert found.decisions == [found.single_decision]
    assert found.estimate == found.single_estimate


def test_what_is_remembered_changes_no_answer(monkeypatch):
    class Forgetful(Cache):
        def recall(self, name, key, compute):
            return compute()

    def run():
        table = np.where(np.arange(16)[:, None] > 13, -1e6, TABLE)
        return optimize(lambda y, _, call: {14: 10 * y, 17: None}.get(call, y), table, 26)

    remembered = run()
    monkeypatch.setattr(searching, "Cache", Forgetful)
    forgotten = run()
    assert (forgotten.evaluations, forgotten.history) == (
        remembered.evaluations,
        remembered.history,
    )


@pytest.mark.parametrize("size", [0.8, 0.55])
def test_beside_a_cliff_an_untested_answer_is_too_early_and_a_budget_ends_on_a_proven_one(size):
    def cost(x, load):
        return 1 + x["size"] + (x["shape"] - 0.4) ** 2 if x["size"] > load else 1e4

    loads, rng = [0.3, 0.62, 0.5], np.random.default_rng(0)
    xs = [{"size": size, "shape": shape} for size, shape in rng.random((45, 2)).round(2).tolist()]
    measured = {"size": size, "shape": 0.5}
    pairs = [*zip(xs, loads * 15, strict=True), *((measured, load) for load in loads)]
    trials = [gm.Trial(k, *pair, "completed", cost(*pair)) for k, pair in enumerate(pairs, 1)]
    space = {"size": gm.Interval(0, 1), "shape": gm.Interval(0, 1)}
    task = Task.of(space, loads, minimize=True)
    so_far, at_the_end = (searching.Search(task, budget).result(trials) for budget in (60, 48))
    assert so_far.untested
    assert so_far.too_early
    if size > max(loads):
        assert (at_the_end.decisions, at_the_end.untested) == ([measured], [])
    else:
        assert measured not in at_the_end.decisions
        assert at_the_end.too_early
