import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpmro_jax as gm
from gpmro_jax.games.simplex import solve_game
from gpmro_jax.games.traced import certificate, tradeoff
from tests.cases import seeds
from tests.reference import rules

pytestmark = pytest.mark.usefixtures("x64")
compiled_solver = jax.jit(solve_game)

KINDS = {
    "normal": lambda table: table,
    "ties": np.round,
    "truncated": lambda table: np.minimum(table, -0.3),
    "constant": np.zeros_like,
    "skewed": lambda table: np.exp(3 * table),
    "cliffs": lambda table: -np.exp(3 * table),
    "repeated rows": lambda table: table[np.arange(len(table)) // 3],
    "low rank": lambda table: np.sin(3 * table[:, :1] + table[:1]),
}
kinds = st.sampled_from(list(KINDS))


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (6, 1), (7, 20), (80, 12), (40, 40)])
@settings(max_examples=60)
@given(seed=seeds, kind=kinds, scale=st.sampled_from([1e-9, 1.0, 1e9]))
def test_both_solvers_find_the_value_of_the_game(shape, seed, kind, scale):
    table = KINDS[kind](np.random.default_rng(seed).normal(size=shape))
    value, shifted = rules.game_value(table), (table + 5) * scale
    game, exact = compiled_solver(shifted), gm.solve(shifted)
    for found in game.lower, game.upper, exact.mixed_optimum, (exact.strategy @ shifted).min():
        assert found / scale - 5 == pytest.approx(value, rel=1e-6, abs=1e-6)
    for distribution in game.strategy, game.adversary, exact.strategy, exact.adversary:
        assert distribution.min() >= 0
        assert distribution.sum() == pytest.approx(1)
    assert np.count_nonzero(game.strategy) <= min(shape)
    assert exact.mixed_optimum >= exact.pure_optimum == shifted.min(1).max()


@given(seed=seeds, kind=st.sampled_from(["normal", "ties", "truncated", "low rank"]))
def test_the_simplex_works_in_float32_under_vmap(seed, kind):
    tables = np.array([KINDS[kind](t) for t in np.random.default_rng(seed).normal(size=(3, 30, 8))])
    games = jax.vmap(compiled_solver)(tables.astype(np.float32))
    assert games.strategy.dtype == np.float32
    np.testing.assert_allclose(games.lower, [rules.game_value(t) for t in tables], atol=2e-3)


@given(seed=seeds, chi=st.floats(0, 1))
def test_the_tradeoff_optimum_beats_other_strategies(seed, chi):
    rng = np.random.default_rng(seed)
    table, prior = rng.normal(size=(6, 4)), rng.dirichlet(np.ones(4))
    solution = gm.solve(table, chi=chi, prior=prior)
    assert solution.mixed_optimum == pytest.approx(
        rules.value(solution.strategy @ table, chi, prior)
    )
    assert solution.pure_optimum == pytest.approx(rules.value(table, chi, prior).max())
    others = rng.dirichlet(np.full(6, 0.3), 500)
    assert rules.value(others @ table, chi, prior).max() <= solution.mixed_optimum + 1e-9


@given(seed=seeds, chi=st.floats(0, 1))
def test_the_certificate_holds_when_the_reward_lies_within_the_bounds(seed, chi):
    rng = np.random.default_rng(seed)
    table, prior, strategy = rng.normal(size=(8, 5)), *(rng.dirichlet(np.ones(k)) for k in (5, 8))
    below, above = rng.random((2, 8, 5)) * rng.random()
    lower, upper = jax.jit(certificate)(
        strategy, table - below, table + above, tradeoff(chi, prior)
    )
    best = gm.solve(table, chi=chi, prior=prior).mixed_optimum
    assert lower <= rules.value(strategy @ table, chi, prior) <= best + 1e-12 <= upper + 1e-9
    assert upper == pytest.approx(gm.solve(table + above, chi=chi, prior=prior).mixed_optimum)


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        ([[1, np.nan]], {}, "NaN"),
        ([[]], {}, "empty"),
        ([1, 2], {}, "matrix"),
        ([[1, 2], [3]], {}, "regular"),
        ([[1, 2]], {"chi": 1.1}, "chi"),
        ([[1, 2]], {"prior": [0.5, 0.6]}, "distribution"),
        ([[1, 2]], {"prior": [1.0]}, "2 conditions"),
    ],
)
def test_bad_tables_name_the_cause(table, options, cause):
    with pytest.raises(gm.InputError, match=cause):
        gm.solve(table, **options)
