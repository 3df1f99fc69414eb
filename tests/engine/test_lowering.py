"""Every part of the JAX core lowers for accelerators, and never calls back to the host."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gpmro_jax as gm

LINE = np.linspace(-1, 1, 6)[:, None]
MODEL = gm.Model(gm.kernels.matern52(0.9), 1e-3, 0.3)


def wave(x, theta):
    return jnp.sin(x[0] + theta[0]) ** 2


def grids(keys, values):
    problem = gm.Problem(LINE, LINE[::2], wave)
    return [gm.run_many(keys, rule(), problem, MODEL, 5) for rule in (gm.gp_mro, gm.equilibrium)]


def boxes(keys, values):
    problem = gm.Problem(gm.Box([0.0, 0.0], 1.0, pool=8), LINE, wave)
    rules = gm.gp_mro, gm.equilibrium, gm.stable_opt
    return [gm.run(keys[0], rule(), problem, MODEL, 5) for rule in rules]


def a_batch_of_noisy_rows(keys, values):
    def row(key, x):
        return jnp.sin(x) + jax.random.normal(key)

    def problem(high):
        box = gm.Box([0.0, 0.0], high, pool=8)
        return gm.Problem(box, LINE[:2], row, takes_key=True, all_conditions=True)

    return gm.run_many(keys, gm.gp_ucb(), jax.vmap(problem)(values[:, 0, 0, 0]), MODEL, 5)


def steps_and_their_assessment(keys, values):
    def step(state, reward):
        query, state = gm.ask(state)
        return gm.tell(state, query, reward), None

    problem = gm.Problem(LINE, LINE[::2])
    state = gm.init(keys[0], gm.gp_mro(), problem, MODEL, values.size)
    trace = gm.finish(jax.lax.scan(step, state, values.ravel())[0])
    return gm.assess(trace, problem, MODEL)


def pieces_and_their_gradient(keys, values):
    def upper_bounds(points):
        def step(posterior, point):
            return gm.gp.observe(posterior, point, point.sum()), None

        posterior, _ = jax.lax.scan(step, gm.gp.init(MODEL.kernel, 3, 2, 1e-3), points[0])
        return gm.gp.bounds(posterior, points, 2.0)[1]

    table = upper_bounds(values[0])
    pick = gm.games.best_response(table, gm.games.multiplicative_weights(table[0], 0.5))
    return pick, gm.games.solve_game(table), jax.grad(lambda p: upper_bounds(p).sum())(values[0])


def scenarios(keys, values):
    return gm.run_scenarios(keys[0], gm.gp_mro(), values, jnp.sin, jnp.sum, MODEL, 5)


def the_default_method(keys, values):
    problem = gm.Problem(gm.Box([0.0, 0.0], 1.0, pool=8), LINE, wave)
    return gm.run(keys[0], gm.auto(), problem, gm.auto_model(), 12)


@pytest.mark.parametrize(
    "program",
    [
        grids,
        boxes,
        a_batch_of_noisy_rows,
        steps_and_their_assessment,
        pieces_and_their_gradient,
        scenarios,
        pytest.param(the_default_method, marks=pytest.mark.slow),
    ],
)
def test_it_lowers_without_callbacks(program, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")

    @jax.jit
    def arrays(seeds, values):
        return jax.tree.leaves(program(jax.vmap(jax.random.key)(seeds), values))

    exported = jax.export.export(arrays, platforms=["cuda", "tpu"])
    module = exported(jnp.arange(2), jnp.ones((2, 3, 3, 2))).mlir_module()
    assert "stablehlo.while" in module
    assert not re.search(r"custom_call @\w*callback|stablehlo\.(send|recv|outfeed)", module)
