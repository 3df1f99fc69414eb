"""Without bounds, the reward's unit and its zero change no answer. Wrong bounds are an error."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial

import gpmro_jax as gm

KEY = jax.random.key(0)
LINE, THETAS = np.linspace(-1, 1, 20)[:, None], np.linspace(-0.7, 0.7, 5)[:, None]
# In float32, the last offset leaves the rewards about three digits.
UNITS = [(1.0, 0.0), (1e-6, 0.0), (0.01, 0.0), (100.0, 0.0), (1e8, -5e8), (1.0, -50.0), (1.0, 3e3)]


def bump(size, offset, gap):
    return offset + size * jnp.exp(-2 * gap[0] ** 2)


def of_pair(size, offset, x, theta):
    return bump(size, offset, x - theta)


def problem(size=1.0, offset=0.0, decisions=LINE, bounds=None):
    return gm.Problem(decisions, THETAS, Partial(of_pair, size, offset), bounds=bounds)


def model(size=1.0, offset=0.0):
    return gm.Model(0.1 * size**2 * gm.kernels.matern52(0.6), 1e-4 * size**2, offset + 0.3 * size)


def worst_case(trace):
    """In the units of the plain problem, where the best mix has 0.50 and one decision 0.32."""
    points, shares = trace.mixture()
    return float((np.asarray(shares) @ np.asarray(problem().table(points))).min())


@pytest.mark.parametrize(
    ("algorithm", "decisions", "least"),
    [
        (gm.gp_mro(), LINE, 0.47),
        (gm.gp_mro(), gm.Box(-1, 1, pool=16), 0.47),
        (gm.clss(), LINE, 0.47),
        (gm.equilibrium(), LINE, 0.47),
        (gm.stable_opt(), LINE, 0.32),
    ],
    ids=["gp_mro", "box", "clss", "equilibrium", "stable_opt"],
)
def test_any_unit_and_offset_give_a_good_answer(algorithm, decisions, least):
    for unit in UNITS:
        trace = gm.run(KEY, algorithm, problem(*unit, decisions), model(*unit), 100)
        assert worst_case(trace) > least, unit


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("rule", [gm.gp_ucb, gm.rand_max_min])
def test_the_baselines_make_the_same_picks_in_any_unit(rule):
    decisions = np.random.default_rng(0).uniform(-1, 1, (20, 1))  # No two tie.
    plain, other = (
        gm.run(KEY, rule(), problem(*unit, decisions), model(*unit), 30)
        for unit in [(1.0, 0.0), (100.0, -700.0)]
    )
    np.testing.assert_array_equal(plain.decision_index, other.decision_index)


def test_ask_tell_and_assess_need_no_bounds():
    external, unit = gm.Problem(LINE, THETAS), (100.0, -700.0)
    state = gm.init(KEY, gm.gp_mro(), external, model(*unit), 100)
    for _ in range(100):
        query, state = gm.ask(state)
        state = gm.tell(state, query, of_pair(*unit, query.decision, query.condition))
    trace = gm.finish(state)
    assert worst_case(trace) > 0.47
    found, best = gm.assess(trace, external, model(*unit)), gm.solve(problem(*unit).table()).value
    assert best - 5 < found.lower <= best <= found.upper < best + 20


def test_the_pieces_truncate_nothing_by_default():
    prior = gm.gp.init(gm.kernels.matern52(), 1, 1, 0.01, mean=50.0)
    np.testing.assert_allclose(gm.gp.bounds(prior, [0.0], 2.0), [48, 52])


def gaps(shift):
    return (LINE - THETAS.T - shift)[..., None]


def mean_worst_case_of_scenarios(unit, prior, **options):
    shifts = jnp.linspace(-0.3, 0.3, 20)
    given = shifts, gaps, Partial(bump, *unit), prior, 60
    policy = gm.run_scenarios(KEY, gm.gp_mro(), *given, **options)
    tables = np.exp(-2 * np.asarray(jax.vmap(gaps)(shifts))[..., 0] ** 2)
    return np.einsum("sn,snm->sm", policy.strategies, tables).min(1).mean()


def test_scenarios_in_any_unit_and_offset_get_good_answers():
    for unit in UNITS:
        assert mean_worst_case_of_scenarios(unit, model(*unit)) > 0.47, unit


def test_scenarios_are_evaluated_however_wide_the_model_the_noise_or_the_bounds():
    wide = gm.Model(100.0 * gm.kernels.matern52(2.0), 1e-4, 0.3)
    assert mean_worst_case_of_scenarios((1.0, 0.0), wide) > 0.45
    loud = gm.Model(model().kernel, 0.1, 0.3)
    assert mean_worst_case_of_scenarios((1.0, 0.0), loud) > 0.45
    arguments = jnp.zeros(1), gaps, Partial(bump, 1.0, 0.0), model(), 60
    assert gm.run_scenarios(KEY, gm.gp_mro(), *arguments, bounds=(-100, 100)).queries > 3


@pytest.mark.parametrize("unit", [(10.0, 0.0), (1.0, -0.5)], ids=["above", "below"])
@pytest.mark.parametrize("rule", [gm.gp_mro, gm.clss])
def test_rewards_that_contradict_the_bounds_are_an_error(rule, unit):
    given = rule(), problem(*unit, bounds=(0, 1)), model(*unit), 15
    with pytest.raises(gm.NumericalError, match=r"with bounds \(0, 1\).*Widen `bounds`"):
        gm.run(KEY, *given)
    quiet = jax.jit(lambda key: gm.run(key, *given))(KEY)
    assert np.isnan(quiet.strategy).all()
    with pytest.raises(gm.NumericalError, match="Widen `bounds`"):
        quiet.check()


def test_earlier_rewards_are_held_to_the_bounds_and_outlive_the_error():
    bounded = gm.Problem(LINE, THETAS, bounds=(0, 1))
    query, state = gm.ask(gm.init(KEY, gm.gp_mro(), bounded, model(), 3))
    state = gm.tell(state, query, 2.0)
    with pytest.raises(gm.NumericalError, match="Rewards from 2 to 2"):
        gm.finish(state)
    kept = jax.jit(gm.finish)(state)
    with pytest.raises(gm.NumericalError, match="to 2 were seen"):
        gm.run(KEY, gm.gp_mro(), problem(bounds=(0, 1)), model(), 3, observations=kept)
    assert gm.run(KEY, gm.gp_mro(), problem(), model(), 3, observations=kept).status == 0


def test_assess_ignores_a_bound_that_the_rewards_pass():
    trace = gm.run(KEY, gm.gp_mro(), problem(10.0), model(10.0), 100)
    with pytest.warns(UserWarning, match="is ignored") as said:
        found = gm.assess(trace, problem(10.0, bounds=(0, 1)), model(10.0))
    assert found.upper >= gm.solve(problem(10.0).table()).value > 1
    assert said[0].filename == __file__


def test_a_model_in_other_units_than_the_rewards_is_named():
    with pytest.warns(UserWarning, match=r"the Model expects 0.3 ± 0.32"):
        gm.run(KEY, gm.gp_mro(), problem(100.0), model(), 100)
