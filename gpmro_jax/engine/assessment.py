"""What a set of observations says: the posterior, its best strategy and the certificate."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from gpmro_jax.algorithms.gp_mro import gp_mro
from gpmro_jax.algorithms.reports import Game
from gpmro_jax.arrays import Scalar, cast_floats, checked, checked_count, engine_numerics, is_traced
from gpmro_jax.compiling import quick_jit
from gpmro_jax.engine import loop
from gpmro_jax.engine.model import MOST_OBSERVATIONS, Model
from gpmro_jax.engine.paths import Path, choose_path
from gpmro_jax.engine.problem import Observations, Problem, checked_observations
from gpmro_jax.engine.run import Setup
from gpmro_jax.engine.trace import Status, Trace, raise_on_failure
from gpmro_jax.errors import InputError
from gpmro_jax.games.certificate import certificate
from gpmro_jax.gp.confidence import Beta
from gpmro_jax.gp.posterior import Tabulated, deviation
from gpmro_jax.gp.process import is_valid_variance


class Assessment(NamedTuple):
    mean: Float[Array, "n m"]
    std: Float[Array, "n m"]
    information_gain: Scalar
    strategy: Float[Array, " n"]
    lower: Scalar
    upper: Scalar


def assess(
    observations: Observations | Trace,
    problem: Problem,
    model: Model,
    *,
    strategy: ArrayLike | None = None,
    beta: Beta = 2.0,
    chi: ArrayLike = 1.0,
    prior: Any = None,
    tail: ArrayLike | None = None,
) -> Assessment:
    """The posterior after some observations, a strategy, and its certificate.

    If the confidence bounds at `beta` hold, the strategy's value and the best value of any
    strategy both lie in [lower, upper]. The objective is never called. After a breakdown under
    `jit` or `vmap`, where nothing can be raised, the strategy and the certificate are NaN.

    Args:
        strategy: The strategy to certify. By default, the one that solves the game on μ − σ.
    """
    seen = checked_observations(observations, problem)
    count = checked_count("The number of observations", len(seen.reward), MOST_OBSERVATIONS)
    shape = len(problem.decisions), len(problem.conditions)
    if strategy is not None:
        need = "a distribution"
        strategy = checked(
            "strategy", strategy, need, lambda p: (p >= 0) & (abs(p.sum() - 1) < 1e-4), ndim=(1,)
        )
        if jnp.shape(strategy) != shape[:1]:
            raise InputError(
                f"strategy must have one probability for each of {shape[0]} decisions."
            )
    path = choose_path(shape, problem.dtype, count, reads_table=False, cache_mb=0)
    if path.tiling is None:
        path = choose_path(shape, problem.dtype, count)
    setup = Setup(gp_mro(beta, chi=chi, prior=prior, tail=tail), problem, model, seen)
    assessment, status = _assess(*cast_floats((setup, strategy), problem.dtype), path)
    if not is_traced(status):
        raise_on_failure(status)
        problem.warn_if_out_of_bounds(seen.reward, seen.queried)
    return assessment


@quick_jit
def _assess(setup: Setup, strategy: Array | None, path: Path) -> tuple[Assessment, Array]:
    algorithm, problem, model, observations, _ = setup
    with engine_numerics():
        posterior = loop.start(problem, model, path, observations)
        process = posterior.process
        mean, variance = posterior.moments()
        belief = loop.belief_at(process.count + 1, algorithm, problem, posterior)
        belief = eqx.tree_at(lambda b: b.posterior, belief, Tabulated(mean, variance))
        if strategy is None:
            cautious = belief.table(Game().caution).lower
            strategy = algorithm.tradeoff.solve(cautious).strategy
        lower, upper = (jnp.clip(bound, *problem.bounds) for bound in belief.table()[:2])
        bounds = certificate(strategy, lower, upper, algorithm.tradeoff)
        definite = model.looks_definite(posterior.grid)
    sound = posterior.is_healthy() & is_valid_variance(variance, posterior.variance.max())
    status = jnp.where(sound & jnp.isfinite(sum(bounds)), 0, Status.BREAKDOWN.value)
    status = jnp.where(definite, status, Status.KERNEL_NOT_DEFINITE.value)
    valid = algorithm.tradeoff.is_valid() & (belief.beta >= 0)
    status = jnp.where(valid, status, Status.INVALID_SETTING.value)
    answer = (jnp.where(status == 0, part, jnp.nan) for part in (strategy, *bounds))
    return Assessment(mean, deviation(variance), process.information_gain, *answer), status
