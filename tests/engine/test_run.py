from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial

import gpmro_jax as gm
from gpmro_jax.engine.memory import peak_bytes
from gpmro_jax.engine.paths import choose_path
from tests.cases import M, N, make_case

KEY = jax.random.key(0)
LINE = np.linspace(-1, 1, 20)[:, None]


def wave(phase, x, theta):
    return jnp.sin(3 * x[0] + 2 * theta[0] + phase)


def waves(phase=0.0, decisions=LINE, conditions=LINE[::4], noise_std=0.1):
    return gm.Problem(decisions, conditions, Partial(wave, phase), noise_std, (-1, 1))


MODEL = gm.Model(gm.kernels.matern52(0.5), 0.01)
LARGE = np.linspace(-1, 1, 4001)[:, None], np.linspace(-1, 1, 30)[:, None]


def assert_same_run(a, b):
    np.testing.assert_array_equal(a.decision_index, b.decision_index)
    np.testing.assert_array_equal(a.condition_index, b.condition_index)
    np.testing.assert_allclose(a.reward, b.reward, atol=1e-9)
    np.testing.assert_allclose(a.strategy, b.strategy, atol=1e-9)


def pick(traces, index):
    return jax.tree.map(lambda leaf: leaf[index], traces)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(
    ("algorithm", "sets", "runs"),
    [
        (gm.gp_mro(), (), 2000),
        (gm.rand_max_min(), (), 3),
        (gm.equilibrium(), (), 3),
        (gm.stable_opt(), LARGE, 3),
    ],
)
def test_run_many_equals_single_runs(algorithm, sets, runs):
    keys, problem = jax.random.split(KEY, runs), waves(0.0, *sets)
    traces = gm.run_many(keys, algorithm, problem, MODEL, 12, cache_mb=1)
    for index in 0, runs - 1:
        assert_same_run(pick(traces, index), gm.run(keys[index], algorithm, problem, MODEL, 12))


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("sets", [(), LARGE], ids=["dense", "lazy"])
def test_jit_and_vmap_over_keys_objectives_beta_and_chi(sets):
    def play(key, phase, beta, chi):
        return gm.run(key, gm.gp_mro(beta, chi=chi), waves(phase, *sets), MODEL, 10, cache_mb=1)

    arguments = jax.random.split(KEY, 2), *jnp.array([[0, 1], [0.5, 2], [1, 0.3]])
    traces = jax.jit(jax.vmap(play))(*arguments).check()
    for index in 0, 1:
        assert_same_run(pick(traces, index), play(*(values[index] for values in arguments)))


def test_new_values_never_recompile():
    traces = []

    def objective(phase, x, theta):
        traces.append(1)
        return wave(phase, x, theta)

    counts = []
    for value, array in (1, np.asarray), (0.5, jnp.asarray), (0.25, float):
        problem = gm.Problem(
            LINE * value, LINE, Partial(objective, float(value)), value, (-2, value)
        )
        model = gm.Model(float(value) * gm.kernels.matern52(array(value)), array(value), value)
        gm.run(
            jax.random.key(len(counts)), gm.gp_mro(array(value), value, value), problem, model, 5
        )
        counts.append(len(traces))
    assert counts[0] == counts[-1] > 0


@pytest.mark.usefixtures("x64")
def test_a_run_starts_from_earlier_observations():
    case = make_case(1)
    first = gm.run(KEY, gm.gp_ucb(), case.problem, case.model, 12)
    earlier = gm.Observations(
        first.decision_index[:11], first.condition_index[:11], first.reward[:11]
    )
    second = gm.run(KEY, gm.gp_ucb(), case.problem, case.model, 1, observations=earlier)
    assert second.decision_index[0] == first.decision_index[11]
    assert second.condition_index[0] == first.condition_index[11]


@pytest.mark.usefixtures("x64")
def test_a_trace_gives_the_strategy_and_its_worst_case_by_round():
    case = make_case(2)
    traces = gm.run_many(jax.random.split(KEY, 2), gm.gp_mro(), case.problem, case.model, 9)
    strategies = np.cumsum(np.eye(N)[traces.decision_index], 1) / np.arange(1, 10)[:, None]
    np.testing.assert_allclose(traces.strategies(), strategies)
    np.testing.assert_allclose(traces.worst_cases(case.table), (strategies @ case.table).min(-1))
    average = traces.worst_cases(case.table, chi=0, prior=np.eye(M)[1])
    np.testing.assert_allclose(average, strategies @ case.table[:, 1])


@pytest.mark.parametrize("float64", [False, True])
@pytest.mark.parametrize(
    "sets",
    [
        (LINE[:1], LINE),
        (LINE, LINE[:1]),
        (LINE[:1], LINE[:1]),
        (np.tile(LINE[:3], (4, 1)), LINE[:2]),
    ],
    ids=["one decision", "one condition", "one pair", "repeated rows"],
)
def test_degenerate_problems_work_without_noise(sets, float64):
    with jax.enable_x64(float64):
        problem, model = waves(0.0, *sets, noise_std=0), gm.Model(MODEL.kernel, 0.0)
        trace = gm.run(KEY, gm.gp_mro(), problem, model, 50)
    assert trace.strategy.dtype == (np.float64 if float64 else np.float32)
    assert np.sum(np.asarray(trace.strategy)) == pytest.approx(1, abs=1e-5)
    assert not jax.config.jax_enable_x64


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize(
    "sets", [(LINE, LINE[::4]), pytest.param(LARGE, marks=pytest.mark.slow)], ids=["dense", "lazy"]
)
def test_float32_inputs_stay_float32_and_are_accurate(sets):
    narrow = waves(0.0, *(points.astype(np.float32) for points in sets))
    with jax.numpy_dtype_promotion("strict"):
        trace = gm.run(KEY, gm.gp_mro(), narrow, MODEL, 100)
    rough, exact = gm.assess(trace, narrow, MODEL), gm.assess(trace, waves(0.0, *sets), MODEL)
    assert trace.reward.dtype == rough.mean.dtype == np.float32
    np.testing.assert_allclose(rough.mean, exact.mean, atol=1e-3)
    np.testing.assert_allclose(rough.std, exact.std, atol=1e-3)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("memory", [10**5, 10**9], ids=["in chunks", "all at once"])
def test_an_accelerators_batches_equal_single_runs(memory, monkeypatch):
    keys, phases = jax.random.split(KEY, 7), jnp.arange(7.0)
    single = gm.run(keys[6], gm.gp_mro(), waves(6.0), MODEL, 5)
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr("gpmro_jax.engine.memory._usable_bytes", lambda: memory)
    jax.clear_caches()
    for problem in waves(6.0), jax.vmap(waves)(phases):
        traces = gm.run_many(keys, gm.gp_mro(), problem, MODEL, 5)
        assert len(traces.strategy) == 7
        assert_same_run(pick(traces, 6), single)


def test_a_programs_memory_counts_what_its_loops_hold_at_once():
    def program(x):
        for _ in range(10):
            x = jax.lax.fori_loop(0, 3, lambda _, x: jnp.outer(x, x).sum(1), x)
        return x

    traced = jax.make_jaxpr(program)(jnp.ones(1000, jnp.float32))
    assert 4e6 < peak_bytes(traced.jaxpr) < 5e6


def test_the_path_follows_the_sizes(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "cpu")
    assert choose_path((10_000, 100), float, 200, reads_table=False).tiling
    assert choose_path((10_000, 100), float, 200, cache_mb=100).stored_rows * 8 <= 100
    assert choose_path((100, 30), float, 40, runs=512).shared_gram
    assert not choose_path((100, 30), float, 40).shared_gram


def test_a_feature_map_replaces_the_joint_input():
    model = gm.Model(MODEL.kernel, 1e-4, features=lambda x, theta: 3 * x + 2 * theta)
    problem = eqx.tree_at(lambda p: p.noise_std, waves(), 0.0)
    trace = gm.run(KEY, gm.gp_mro(), problem, model, 40)
    joint = gm.assess(trace, problem, replace(model, features=None))
    mapped = gm.assess(trace, problem, model)
    assert (
        np.abs(mapped.mean - problem.table()).mean()
        < 0.5 * np.abs(joint.mean - problem.table()).mean()
    )
