"""`init`, `ask`, `tell` and `finish`, and the forms that an objective can take."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial

import gpmro_jax as gm
from tests.cases import M, make_case
from tests.reference import gp as reference
from tests.reference import rules

KEY, LINE = jax.random.key(3), np.linspace(-1, 1, 15)[:, None]
MODEL, ROUNDS = gm.Model(gm.kernels.matern52(0.6), 0.01, 0.3), 12


def bump(width, x, theta):
    return jnp.exp(-width * (x[0] - theta[0]) ** 2)


def bumps(width=2.0, decisions=LINE):
    return gm.Problem(decisions, LINE[::5], Partial(bump, width), 0.05)


def begin(algorithm=None, decisions=LINE):
    return gm.init(KEY, algorithm or gm.gp_mro(), gm.Problem(decisions, LINE[::5]), MODEL, ROUNDS)


def step(state, rewards):
    for reward in rewards:
        query, state = gm.ask(state)
        state = gm.tell(state, query, reward)
    return state


@pytest.mark.parametrize(
    ("algorithm", "decisions"),
    [(gm.gp_mro(), LINE), (gm.rand_max_min(), gm.Box(-1, 1, pool=8))],
    ids=["grid", "box with coins"],
)
def test_a_saved_and_restored_run_is_the_unbroken_one(algorithm, decisions, tmp_path):
    whole = gm.run(KEY, algorithm, bumps(decisions=decisions), MODEL, ROUNDS)
    rewards = whole.reward.tolist()
    _, asked = gm.ask(step(begin(algorithm, decisions), rewards[:5]))
    eqx.tree_serialise_leaves(tmp_path / "state.eqx", asked)
    restored = eqx.tree_deserialise_leaves(tmp_path / "state.eqx", begin(algorithm, decisions))
    trace = gm.finish(step(restored, rewards[5:]))
    np.testing.assert_array_equal(trace.decision_index, whole.decision_index)
    np.testing.assert_array_equal(trace.condition_index, whole.condition_index)
    for found, expected in zip(trace.mixture(), whole.mixture(), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-5)


def test_an_early_finish_reports_the_rounds_so_far():
    trace = gm.finish(step(begin(), [0.2, 0.9, 0.4]))
    expected = rules.uniform_strategy(np.asarray(trace.decision_index[:3]), len(LINE))
    assert trace.played == trace.queried.sum() == 3
    np.testing.assert_allclose([trace.strategy, trace.strategies()[-1]], [expected] * 2, atol=1e-6)
    points, shares = trace.mixture()
    assert shares @ points == pytest.approx(expected @ LINE, abs=1e-6)
    assert (np.diff(shares) <= 0).all()


def test_a_step_compiles_once_and_updates_a_donated_state_in_place():
    traced = []

    @jax.jit(donate_argnums=0)
    def one_round(state):
        traced.append(1)
        query, state = gm.ask(state)
        return gm.tell(state, query, bump(2.0, query.decision, query.condition))

    def address(state):
        return state.learner.posterior.covariance.rows.unsafe_buffer_pointer()

    decisions = jnp.linspace(-1, 1, 2000)[:, None]
    state = gm.init(KEY, gm.gp_mro(), gm.Problem(decisions, LINE), MODEL, 100)
    first, size = address(state), state.learner.posterior.covariance.rows.nbytes
    for _ in range(3):
        state = one_round(state)
    assert (len(traced), address(state), decisions.is_deleted()) == (1, first, False)
    assert one_round.lower(state).compile().memory_analysis().temp_size_in_bytes < size / 4


def test_a_bad_step_is_refused_and_loses_nothing():
    with pytest.raises(gm.InputError, match="No round has been played"):
        gm.finish(begin())
    query, state = gm.ask(begin())
    for reward, cause in (np.nan, "NaN"), (None, "real numbers"), ([1, 2], "one number"):
        with pytest.raises(gm.InputError, match=cause):
            gm.tell(state, query, reward)
    last = step(state, [0.5] * ROUNDS)
    with pytest.raises(gm.InputError, match="All of the rounds"):
        gm.tell(last, query, 0.5)
    with pytest.raises(gm.NumericalError, match="All of the rounds"):
        gm.finish(jax.jit(gm.tell)(last, query, 0.5))
    assert gm.finish(last).played == ROUNDS


def test_an_objective_with_a_key_gets_a_new_one_at_each_call():
    def noisy(key, x, theta):
        return 1 + 0.1 * jax.random.normal(key)

    problem = gm.Problem(LINE, LINE[:2], noisy, bounds=(0, 1), takes_key=True)
    # Its noise passes the bounds, which is no cause for an error.
    traces = gm.run_many(jax.random.split(KEY, 4), gm.gp_mro(), problem, MODEL, 50)
    assert len(np.unique(traces.reward)) == 200
    assert traces.reward.std() == pytest.approx(0.1, rel=0.2)
    np.testing.assert_allclose(problem.table(key=KEY, draws=400), 1, atol=0.02)
    with pytest.raises(gm.InputError, match="key=key"):
        problem.table()


@pytest.mark.usefixtures("x64")
def test_one_call_for_all_conditions_teaches_the_whole_row():
    case, past = make_case(4), []
    sets, limits = (case.problem.decisions, case.problem.conditions), case.problem.bounds

    def row(x):
        return jnp.asarray(case.table)[jnp.abs(sets[0] - x).sum(1).argmin()]

    problem = gm.Problem(*sets, row, 0.1, limits, all_conditions=True)
    np.testing.assert_allclose(problem.table(), case.table)
    trace = jax.device_get(gm.run(KEY, gm.gp_mro(eta=1.0), problem, case.model, 6))
    assert 0.05 < np.std(trace.reward - case.table[trace.decision_index]) < 0.2
    for t in range(7):
        seen = trace.decision_index[:t].repeat(M), np.tile(range(M), t), trace.reward[:t].ravel()
        upper = reference.bounds(*case.moments(*seen), 2.0, limits)[1]
        if t < 6:
            assert rules.is_best(upper @ rules.weights(past, 1, limits, M), trace.decision_index[t])
            past.append(upper[trace.decision_index[t]])
    mean = gm.assess(trace, problem, case.model).mean
    np.testing.assert_allclose(mean, case.moments(*seen)[0], atol=1e-7)


def test_a_batch_of_problems_is_one_run_for_each():
    widths, keys = jnp.array([1.0, 4.0, 9.0]), jax.random.split(KEY, 3)
    problems = jax.vmap(bumps)(widths)
    traces = gm.run_many(keys, gm.gp_mro(), problems, MODEL, ROUNDS)
    single = gm.run(keys[2], gm.gp_mro(), bumps(9.0), MODEL, ROUNDS)
    np.testing.assert_allclose(traces.reward[2], single.reward, atol=1e-6)
    worst = traces.worst_cases(problems.table())[2]
    np.testing.assert_allclose(worst, single.worst_cases(bumps(9.0).table()), atol=1e-6)
    with pytest.raises(gm.InputError, match="one key for each problem"):
        gm.run_many(keys[:2], gm.gp_mro(), problems, MODEL, ROUNDS)


@pytest.mark.parametrize(
    ("problem", "rounds", "cause"),
    [
        (gm.Problem(LINE, LINE), 3, "no objective"),
        (gm.Problem(LINE, LINE, jnp.sin, all_conditions=True), 3, "15 numbers"),
        (gm.Problem(LINE, LINE, jnp.sin, all_conditions=True), 1000, "limit of 666"),
    ],
)
def test_an_objective_that_cannot_be_run_is_refused(problem, rounds, cause):
    with pytest.raises(gm.InputError, match=cause):
        gm.run(KEY, gm.gp_mro(), problem, MODEL, rounds)
