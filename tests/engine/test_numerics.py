"""The engine under a caller's JAX settings. Tracing shows these faults, so little is compiled."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gpmro_jax as gm
from gpmro_jax.algorithms.names import ALGORITHMS, algorithm_of
from gpmro_jax.games.traced import certificate, tradeoff
from gpmro_jax.gp.confidence import Belief
from gpmro_jax.gp.posterior import Tabulated
from gpmro_jax.programs.numerics import cast_floats

KEY, LINE, PRIOR = jax.random.key(0), np.linspace(0, 1, 8)[:, None], np.array([0.2, 0.3, 0.5])
MODEL = gm.Model(1.0 * gm.kernels.matern52(0.5), 0.01)
GOAL = {"chi": 0.5, "prior": PRIOR, "tail": 0.5}


def problem(decisions=LINE, conditions=LINE[:3]):
    return gm.Problem(decisions, conditions, lambda x, theta: x @ theta)


@pytest.fixture(params=[False, True], ids=["float32", "float64"])
def strict(request):
    with (
        jax.enable_x64(request.param),
        jax.numpy_rank_promotion("raise"),
        jax.numpy_dtype_promotion("strict"),
    ):
        yield jnp.zeros(()).dtype


@pytest.mark.parametrize("name", ALGORITHMS)
def test_select_and_report_need_no_promotion(strict, name):
    def one_round(goal, table):
        algorithm = cast_floats(algorithm_of(name), strict)
        algorithm = type(algorithm)(**vars(algorithm) | {"goal": goal})
        one = jnp.ones(())
        belief = Belief(Tabulated(table, table), one, jnp.array([0.0, 1.0]), one, one)
        state = algorithm.init(table.shape, 5, strict)
        state = algorithm.update(state, algorithm.select(KEY, state, belief)[0])
        support, _ = algorithm.report(state, belief, goal)
        return support.probabilities, certificate(table[:, 0], table, table, goal)

    goal = tradeoff(0.5, PRIOR, 0.5 if strict == np.float32 else None)
    shapes = jax.eval_shape(one_round, cast_floats(goal, strict), jnp.ones((8, 3)))
    assert {leaf.dtype for leaf in jax.tree.leaves(shapes)} == {strict}


def test_every_entry_point_works_where_promotion_is_forbidden(strict):
    def use(key):
        large = problem(np.linspace(0, 1, 40_000)[:, None])
        traces = gm.run_many(jax.random.split(key), gm.stable_opt(**GOAL), large, MODEL, 80)
        trace = gm.run(key, gm.gp_mro(gm.theory.lemma_beta(1, 0.1)), problem(), MODEL, 3)
        fitted = gm.fit(MODEL, LINE[:3], LINE[:3], trace.reward, prior_std=1.0)
        gain = gm.theory.information_gain_bound(problem(), fitted, 3)
        return (
            traces.worst_cases(large.table(), **GOAL),
            traces.strategies(),
            gm.assess(trace, problem(), fitted, **GOAL),
            gm.theory.sample_bound(0.1, 3, 2.0, gain[-1]),
        )

    assert {leaf.dtype for leaf in jax.tree.leaves(jax.eval_shape(use, KEY))} == {strict}
    trace = gm.run(KEY, gm.clss(**GOAL), problem(), MODEL, 3)
    assert trace.strategy[-1] == 1


@pytest.mark.usefixtures("x64")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rule", [gm.auto, pytest.param(gm.gp_mro, marks=pytest.mark.slow)])
def test_the_default_model_keeps_float32_under_x64(rule):
    narrow = problem(LINE.astype(np.float32), LINE[:3].astype(np.float32))
    trace = jax.eval_shape(lambda key: gm.run(key, rule(), narrow, gm.auto_model(), 12), KEY)
    assert np.dtype(np.float64) not in {leaf.dtype for leaf in jax.tree.leaves(trace)}


def test_every_product_is_at_full_precision():
    def use(key):
        trace = gm.run(key, gm.clss(), problem(), MODEL, 3)
        return trace.worst_cases(problem().table())

    with jax.default_matmul_precision("bfloat16"):
        products = re.findall(r"dot_general.*", jax.jit(use).lower(KEY).as_text())
    assert len(products) >= 3
    assert all("HIGHEST" in product for product in products)
