import jax
import jax.numpy as jnp
import numpy as np
import pytest
import tinygp

import gpmro_jax as gm

KEY = jax.random.key(0)
LINE = np.linspace(0, 1, 20)[:, None]
MODEL = gm.Model(gm.kernels.matern52(0.5), 0.01)


def problem(decisions=LINE, conditions=LINE, objective=jnp.dot, **options):
    return gm.Problem(decisions, conditions, objective, **options)


def run(algorithm=None, rounds=3, key=KEY, **options):
    return gm.run(key, algorithm or gm.gp_mro(), problem(), MODEL, rounds, **options)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: problem(decisions=np.zeros((0, 1))), "decisions is empty"),
        (lambda: problem(conditions=[]), "conditions is empty"),
        (lambda: problem(decisions=np.zeros(3)), "one row per entry"),
        (lambda: problem(decisions=np.zeros((2, 2, 2))), "matrix"),
        (lambda: problem(decisions=[["a"]]), "real numbers"),
        (lambda: problem(conditions=LINE * np.nan), "NaN"),
        (lambda: problem(np.zeros((10**5, 1)), np.zeros((10**5, 1))), "limit"),
        (lambda: problem(bounds=(1, 0)), "low < high"),
        (lambda: problem(noise_std=-1), "noise_std"),
        (lambda: gm.Model(gm.kernels.matern52, 0.1), "tinygp kernel"),
        (lambda: gm.Model(MODEL.kernel, -0.1), "noise_variance"),
        (lambda: gm.gp_mro(chi=1.5), "chi"),
        (lambda: gm.gp_mro(beta=float("nan")), "beta"),
        (lambda: gm.gp_mro(prior=[0.5, -0.5, 1]), "distribution"),
        (lambda: gm.gp_mro(report="gane"), "'game'"),
        (lambda: run(gm.gp_mro(prior=[0.5, 0.5])), "20 conditions"),
        (lambda: run(gm.gp_mro), r"gp_mro\(\)"),
        (lambda: run(rounds=0), "rounds"),
        (lambda: run(rounds=10**9), "limit"),
        (lambda: run(key=0), "jax.random.key"),
        (lambda: run(observations=gm.Observations([20], [0], [1.0])), "0 to 19"),
        (lambda: run(observations=gm.Observations([0], [0], [np.nan])), "NaN"),
        (lambda: gm.run(KEY, gm.gp_mro(), problem(objective=jnp.append), MODEL, 3), "one number"),
    ],
)
def test_bad_input_names_the_cause(call, cause):
    with pytest.raises(gm.InputError, match=cause):
        call()


@pytest.mark.parametrize("float64", [False, True])
def test_an_indefinite_kernel_is_an_error(float64):
    with jax.enable_x64(float64), pytest.raises(gm.NumericalError, match="L2Distance"):
        gm.run(KEY, gm.gp_mro(), problem(), gm.Model(tinygp.kernels.Matern52(0.5), 1.0), 3)


def test_a_nan_reward_is_an_error_and_under_jit_never_a_strategy():
    broken = problem(objective=lambda x, theta: jnp.log(x[0] - 2))
    with pytest.raises(gm.NumericalError, match="objective returned NaN"):
        gm.run(KEY, gm.gp_mro(), broken, MODEL, 3)
    trace = jax.jit(lambda key: gm.run(key, gm.gp_mro(), broken, MODEL, 3))(KEY)
    assert np.isnan(trace.strategy).all()
    assert np.isnan(trace.strategies()).all()
    with pytest.raises(gm.NumericalError, match="objective returned NaN"):
        trace.check()


def test_a_nan_beta_schedule_is_an_error():
    with pytest.raises(gm.NumericalError, match="beta"):
        run(gm.gp_mro(lambda t: jnp.log(-1.0 * t)))
