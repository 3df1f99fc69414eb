"""Every pick of every algorithm, on every path, is one that the NumPy reference allows."""

from fractions import Fraction

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings

import gpmro_jax as gm
from gpmro_jax.algorithms.base import Choice
from gpmro_jax.engine.run import Setup, run_on_path
from gpmro_jax.programs.numerics import cast_floats
from tests.cases import PATHS, ROUNDS, M, N, make_case, seeds
from tests.reference import gp as reference
from tests.reference import rules

pytestmark = pytest.mark.usefixtures("x64")
ETA = np.sqrt(8 * np.log(M) / ROUNDS)
quick = settings(max_examples=15)


class Played:
    def __init__(self, seed, path_name, make_algorithm, is_bounded=True):
        structure, path = PATHS[path_name]
        case = make_case(seed, structure)
        if not is_bounded:
            case = case._replace(problem=eqx.tree_at(lambda p: p.bounds, case.problem, None))
        self.case = case
        self.beta, self.prior = case.rng.uniform(0, 3), case.rng.dirichlet(np.ones(M))
        self.chi = min(case.rng.uniform(0, 2), 1)
        self.scale = case.rng.uniform(0.1, 2)
        self.burn_in = Fraction(int(case.rng.integers(10)), 10)
        self.tail = min(case.rng.uniform(0.05, 1.1), 1.0)
        setup = cast_floats(Setup(make_algorithm(self), case.problem, case.model, None), float)
        self.trace = jax.device_get(run_on_path(jax.random.key(seed), setup, ROUNDS, path).check())
        self.picks = list(zip(self.trace.decision_index, self.trace.condition_index, strict=True))
        assert self.trace.strategy.min() >= 0
        assert self.trace.strategy.sum() == pytest.approx(1)

    def bounds_after(self, count, beta=None):
        trace, kept = self.trace, np.flatnonzero(self.trace.queried[:count])
        seen = trace.decision_index[kept], trace.condition_index[kept], trace.reward[kept]
        width = self.beta if beta is None else beta
        return reference.bounds(
            *self.case.moments(*seen), width, np.asarray(self.case.problem.limits)
        )

    def assert_uniform(self):
        counts = np.bincount(self.trace.decision_index, minlength=N)
        np.testing.assert_allclose(self.trace.strategy, counts / ROUNDS)


@pytest.mark.parametrize("path", PATHS)
@quick
@given(seed=seeds)
def test_gp_mro(path, seed):
    threshold = 0.4 * (seed % 2)
    played = Played(
        seed, path, lambda p: gm.gp_mro(p.beta, None, p.chi, p.prior, query_threshold=threshold)
    )
    past = []
    for t, (x, theta) in enumerate(played.picks):
        _, upper, std = played.bounds_after(t)
        w = rules.weights(past, ETA, played.case.problem.bounds, M)
        assert rules.gp_mro_allows(x, theta, upper, std, w, played.chi, played.prior)
        assert played.trace.queried[t] == (std[x, theta] > threshold)
        past.append(upper[x])
    played.assert_uniform()


@pytest.mark.parametrize("path", ["stored", "lazy-stored"])
@quick
@given(seed=seeds)
def test_without_bounds_gp_mro_truncates_nothing_and_measures_its_scale(path, seed):
    played, past = Played(seed, path, lambda p: gm.gp_mro(p.beta), is_bounded=False), []
    for t, (x, theta) in enumerate(played.picks):
        _, upper, std = played.bounds_after(t)
        w = rules.weights(past, ETA, rules.widest_range(past), M)
        assert rules.gp_mro_allows(x, theta, upper, std, w, 1, played.prior)
        past.append(upper[x])


@pytest.mark.parametrize("path", PATHS)
@quick
@given(seed=seeds)
def test_stable_opt(path, seed):
    played = Played(seed, path, lambda p: gm.stable_opt(p.beta, p.chi, p.prior))
    reported = np.argmax(played.trace.strategies(), 1)
    for t, (x, theta) in enumerate(played.picks):
        lower, upper, _ = played.bounds_after(t)
        assert rules.stable_opt_allows(x, theta, lower, upper, played.chi, played.prior)
        safety = rules.value(played.bounds_after(t + 1)[0], played.chi, played.prior)
        visited = np.isin(np.arange(N), played.trace.decision_index[: t + 1])
        assert rules.is_best(np.where(visited, safety, -np.inf), reported[t])
    assert played.trace.strategy[reported[-1]] == 1


@quick
@given(seed=seeds)
def test_gp_mro_caps_its_weights_for_a_tail(seed):
    played = Played(seed, "stored", lambda p: gm.gp_mro(p.beta, 3, p.chi, p.prior, tail=p.tail))
    past, caps = [], played.prior / played.tail
    for t, (x, theta) in enumerate(played.picks):
        _, upper, std = played.bounds_after(t)
        w = rules.weights(past, 3, played.case.problem.bounds, M, caps)
        assert rules.gp_mro_allows(x, theta, upper, std, w, played.chi, played.prior)
        past.append(upper[x])


@pytest.mark.parametrize("knows", [False, True], ids=["gp_mro", "clss"])
@quick
@given(seed=seeds)
def test_a_scale_of_the_adversarys_own_and_a_burn_in(knows, seed):
    def algorithm(p):
        options = {"scale": p.scale, "burn_in": float(p.burn_in)}
        return gm.clss(**options) if knows else gm.gp_mro(p.beta, **options)

    played, past = Played(seed, "stored", algorithm), []
    table, decisions = played.case.table, played.trace.decision_index
    for t, (x, theta) in enumerate(played.picks):
        _, upper, std = (table, table, 0 * table) if knows else played.bounds_after(t)
        w = rules.weights(past, ETA, (0, played.scale), M)
        assert rules.gp_mro_allows(x, theta, upper, std, w, 1, played.prior)
        past.append(upper[x])
    expected = [
        rules.uniform_strategy(decisions[: t + 1], N, played.burn_in) for t in range(ROUNDS)
    ]
    np.testing.assert_allclose(played.trace.strategy, expected[-1])
    np.testing.assert_allclose(played.trace.strategies(), expected, atol=1e-12)
    np.testing.assert_allclose(played.trace.worst_cases(table), (expected @ table).min(1))


@quick
@given(seed=seeds)
def test_stable_opt_for_a_tail(seed):
    played = Played(
        seed, "lazy-stored", lambda p: gm.stable_opt(p.beta, p.chi, p.prior, tail=p.tail)
    )
    goal = played.chi, played.prior, played.tail
    for t, (x, theta) in enumerate(played.picks):
        assert rules.stable_opt_allows_for_tail(x, theta, *played.bounds_after(t), *goal)
    safety = rules.value(played.bounds_after(ROUNDS)[0], *goal)
    visited = np.isin(np.arange(N), played.trace.decision_index)
    assert rules.is_best(np.where(visited, safety, -np.inf), played.trace.strategy.argmax())


@pytest.mark.parametrize("path", ["stored", "lazy-stored", "lazy-separable"])
@quick
@given(seed=seeds)
def test_gp_ucb(path, seed):
    played = Played(seed, path, lambda p: gm.gp_ucb(p.beta))
    for t, (x, theta) in enumerate(played.picks):
        assert rules.gp_ucb_allows(x, theta, played.bounds_after(t)[1])
    assert played.trace.strategy[played.picks[-1][0]] == 1


@pytest.mark.parametrize("path", ["stored", "lazy-stored"])
def test_rand_max_min_follows_each_rule_about_half_the_time(path):
    followed = []
    for seed in range(15):
        played = Played(seed, path, lambda p: gm.rand_max_min(p.beta))
        played.assert_uniform()
        for t, (x, theta) in enumerate(played.picks):
            lower, upper, _ = played.bounds_after(t)
            robust = rules.stable_opt_allows(x, theta, lower, upper, 1, played.prior)
            greedy = rules.gp_ucb_allows(x, theta, upper)
            assert robust or greedy
            followed += [robust] * int(robust != greedy)
    assert 0.35 < np.mean(followed) < 0.65


@quick
@given(seed=seeds)
def test_clss_plays_on_the_truth_and_meets_its_regret_bound(seed):
    played = Played(seed, "stored", lambda p: gm.clss(None, p.chi, p.prior))
    table, limits = played.case.table, played.case.problem.bounds
    for t, (x, theta) in enumerate(played.picks):
        w = rules.weights(table[played.trace.decision_index[:t]], ETA, limits, M)
        assert rules.gp_mro_allows(x, theta, table, 0 * table, w, played.chi, played.prior)
    played.assert_uniform()
    strategy = gm.run(jax.random.key(0), gm.clss(), *played.case[:2], rounds=2000).strategy
    regret = rules.game_value(table) - (np.asarray(strategy) @ table).min()
    assert regret <= np.ptp(limits) * np.sqrt(np.log(M) / (2 * 2000))


@quick
@given(seed=seeds)
def test_the_game_report_solves_the_game_on_the_cautious_posterior(seed):
    played = Played(seed, "stored", lambda p: gm.gp_mro(p.beta, report="game"))
    for t, strategy in enumerate(np.asarray(played.trace.strategies())):
        cautious = played.bounds_after(t + 1, beta=1.0)[0]
        assert (strategy @ cautious).min() == pytest.approx(rules.game_value(cautious), abs=1e-6)


@given(seed=seeds)
def test_weights_match_the_reference(seed):
    rng = np.random.default_rng(seed)
    rows, eta = rng.uniform(-3, 7, (6, M)), 10 ** rng.uniform(-2, 3)
    algorithm = gm.gp_mro(eta=eta)
    state = algorithm.init((N, M), 6, float)
    for row in rows:
        state = algorithm.update(state, Choice(0, 0, row, True))
    weights = algorithm.adversary(state, jnp.asarray(10.0))
    np.testing.assert_allclose(weights, rules.weights(rows, eta, (-3, 7), M), atol=1e-10)
