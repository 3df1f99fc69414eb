"""Scales, settings and kernels that are unusual, but that users will try."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import tinygp
from jax.tree_util import Partial

import gpmro_jax as gm
from gpmro_jax.engine.run import Setup, run_on_path
from gpmro_jax.gp.confidence import beta_at
from gpmro_jax.gp.process import GaussianProcess
from gpmro_jax.programs.numerics import cast_floats
from tests.cases import PATHS

KEY, LINE = jax.random.key(0), np.linspace(-1, 1, 23)[:, None]
MODEL = gm.Model(1.0 * gm.kernels.matern52(0.6), 0.01, 0.3)


def bump(scale, x, theta):
    return scale * jnp.exp(-4 * (x[0] - theta[0]) ** 2)


def bumps(scale=1.0, bounds=(0, 1)):
    return gm.Problem(LINE, LINE[::7], Partial(bump, scale), 0.0, bounds)


def prior(amplitude, noise_variance):
    return GaussianProcess.prior(amplitude * MODEL.kernel, noise_variance, 0.0, jnp.ones(2), 4)


def test_very_wide_bounds_change_no_pick():
    near, far = (gm.run(KEY, gm.gp_ucb(), bumps(1.0, (-b, b)), MODEL, 15) for b in (100, 1e6))
    np.testing.assert_array_equal(near.decision_index, far.decision_index)
    assert len(np.unique(far.decision_index)) > 3


def test_the_lazy_search_ends_when_its_bounds_overflow():
    setup = cast_floats(
        Setup(gm.stable_opt(chi=0.5), bumps(1e20, (0, 1e20)), MODEL, None), "float32"
    )
    trace = run_on_path(KEY, setup, 15, PATHS["lazy-stored"][1])
    assert np.isfinite(trace.strategy).all() == (trace.status == 0)


@pytest.mark.parametrize("unit", [1, 1e-3])
def test_lemma_1_does_not_depend_on_the_unit(unit):
    beta = beta_at(gm.theory.lemma_beta(1, 0.1 * unit), 1, prior(unit**2, (0.1 * unit) ** 2))
    assert beta == pytest.approx(1 + np.sqrt(2 * np.log(20)))


def test_a_schedule_does_not_overflow():
    beta = beta_at(lambda t: jnp.log(10**6 * t**2), jnp.int32(100), prior(1.0, 0.01))
    assert beta == pytest.approx(np.log(1e10))


def test_bad_traced_settings_give_no_strategy():
    play = jax.vmap(lambda beta, chi: gm.run(KEY, gm.gp_mro(beta, chi=chi), bumps(), MODEL, 3))
    traces = play(jnp.array([1.0, -2, 1]), jnp.array([1.0, 1, 1.5]))
    assert np.isnan(traces.strategy).all(1).tolist() == [False, True, True]
    with pytest.raises(gm.NumericalError, match="chi must be"):
        traces.check()


def test_a_traced_scale_or_burn_in_is_checked_too():
    def play(scale, burn_in):
        return gm.run(KEY, gm.clss(scale=scale, burn_in=burn_in), bumps(), MODEL, 10)

    traces = jax.vmap(play)(jnp.array([1.0, -1, 1]), jnp.array([0.7, 0.5, 1]))
    assert np.isnan(traces.strategy).all(1).tolist() == [False, True, True]
    last_three = np.bincount(traces.decision_index[0, 7:], minlength=len(LINE)) / 3
    np.testing.assert_allclose(
        [traces.strategy[0], traces.strategies()[0, -1]], [last_three] * 2, 1e-6
    )


def test_whole_objects_pass_through_jit_where_broadcasting_is_forbidden():
    problem = gm.Problem(LINE, LINE[:3], lambda x, theta: bump(1, x, theta))
    kernel = gm.kernels.on_columns(tinygp.kernels.quasisep.Matern32(0.5), 0)
    model = gm.Model(kernel, 0.01, features=lambda x, theta: x - theta)
    with jax.numpy_rank_promotion("raise"):
        run = jax.jit(gm.run, static_argnums=4)
        trace = run(KEY, gm.equilibrium(lambda t: 1 + 1 / t), problem, model, 3).check()
    assert trace.strategy.sum() == pytest.approx(1)


def test_a_kernel_that_is_indefinite_only_among_neighbours_is_refused():
    rng = np.random.default_rng(0)
    problem = gm.Problem(rng.random((500, 2)), rng.random((10, 1)), Partial(bump, 1.0))
    with pytest.raises(gm.NumericalError, match="positive definite"):
        gm.run(KEY, gm.gp_mro(), problem, gm.Model(tinygp.kernels.Matern52(0.05), 0.01), 3)


def test_whole_numbers_are_fitted_but_an_order_is_not():
    kernel = 2 * tinygp.kernels.ExpSquared(1) + tinygp.kernels.Polynomial(order=2.0)
    fitted = gm.fit(gm.Model(kernel, 0.01), LINE, LINE[::-1] ** 2, np.sin(9 * LINE[:, 0])).kernel
    assert fitted.kernel1.kernel2.scale < 0.7
    assert fitted.kernel2.order == 2


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: gm.Problem(np.array(1.0), LINE, bump), "one row per entry"),
        (lambda: gm.gp_mro(burn_in=100), "a share of the rounds"),
        (lambda: gm.gp_mro(burn_in=0.5, report="game"), "Leave it out"),
        (lambda: gm.clss(scale=0), "scale must be above 0"),
        (lambda: gm.Model(MODEL.kernel, 0.1, features=3), "features must be a function"),
        (lambda: gm.assess(([0], [0], [0.1]), bumps(), MODEL), "Give a Trace"),
        (lambda: gm.assess(gm.Observations([0], [0], [0.1], [1, 1]), bumps(), MODEL), "queried"),
        (lambda: gm.run(KEY, gm.gp_mro(lambda t: jnp.ones(2)), bumps(), MODEL, 2), "one number"),
        (lambda: gm.Problem(LINE, LINE, lambda x, t: np.sin(x[0])).table(), "`optimize` takes"),
        (lambda: gm.run(KEY, gm.gp_ucb(), bumps(), MODEL, 15).worst_cases(np.ones((4, 23))), "row"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(gm.InputError, match=cause):
        call()
