import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given

import gpmro_jax as gm
from gpmro_jax.algorithms.random_queries import random_queries
from gpmro_jax.gp.confidence import Belief
from gpmro_jax.gp.posterior import Tabulated
from tests.cases import M, N, make_case, seeds
from tests.reference import rules

pytestmark = pytest.mark.usefixtures("x64")


@eqx.filter_jit
def pick(algorithm, key, mean, std, noise):
    limits = jnp.array([-jnp.inf, jnp.inf])
    belief = Belief(Tabulated(mean, std**2), algorithm.beta, limits, jnp.ones(()), noise)
    choice, _ = algorithm.select(key, algorithm.init((N, M), 1, float), belief)
    return choice.decision * M + choice.condition


@pytest.mark.parametrize("tail", [None, 0.45])
@given(seed=seeds)
def test_picks_match_the_reference(tail, seed):
    rng, key = np.random.default_rng(seed), jax.random.key(seed)
    mean, std, noise = rng.normal(size=(N, M)), rng.uniform(0.3, 1, (N, M)), np.array(rng.random())
    beta, chi, prior = rng.uniform(0.5, 3), rng.uniform(0.1, 1), rng.dirichlet(np.ones(M))
    width = beta * np.sqrt(0.125 + float(jax.random.exponential(key)))
    scores = rules.equilibrium_scores(mean, std, noise, width, chi, prior, tail)
    assert rules.is_best(
        scores.ravel(), pick(gm.equilibrium(beta, chi, prior, tail=tail), key, mean, std, noise)
    )


@given(seed=seeds)
def test_a_leader_that_is_known_is_left_for_the_closest_rival(seed):
    mean, std = np.full((N, M), -30.0), np.ones((N, M))
    mean[2], std[2], mean[7] = 0, 1e-4, -4
    algorithm = gm.equilibrium(prior=np.full(M, 1 / M))
    assert pick(algorithm, jax.random.key(seed), mean, std, np.array(1e-6)) // M == 7


def test_it_beats_the_papers_strategy_inside_the_scan():
    regrets = {}
    for name, algorithm in ("ours", gm.equilibrium()), ("paper's", gm.gp_mro()):
        regrets[name] = 0
        for case in map(make_case, range(8)):
            trace = gm.run(jax.random.key(0), algorithm, case.problem, case.model, 40)
            regrets[name] += rules.game_value(case.table) - (trace.strategy @ case.table).min()
    assert regrets["ours"] < regrets["paper's"] / 2


def test_random_queries_cover_the_grid_evenly():
    keys, table = jax.random.split(jax.random.key(0), 100 * N * M), np.ones((N, M))
    cells = jax.vmap(lambda key: pick(random_queries(), key, table, table, np.array(1.0)))(keys)
    assert np.abs(np.bincount(cells, minlength=N * M) - 100).max() < 45
