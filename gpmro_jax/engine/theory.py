"""The quantities of the paper's analysis: Lemma 1, the information gain and the sample bounds."""

import math

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from gpmro_jax.engine.batching import scan
from gpmro_jax.engine.grid_learner import posterior_given
from gpmro_jax.engine.model import MOST_OBSERVATIONS, Model
from gpmro_jax.engine.paths import choose_path
from gpmro_jax.engine.problem import MOST_CELLS, Problem
from gpmro_jax.games.traced import tradeoff
from gpmro_jax.gp.confidence import lemma_beta
from gpmro_jax.gp.posterior import GridPosterior
from gpmro_jax.gp.status import Status, raise_on_failure
from gpmro_jax.programs.compiling import quick_jit
from gpmro_jax.programs.numerics import (
    Scalar,
    cast_floats,
    checked_count,
    engine_numerics,
    is_traced,
    non_negative,
    positive,
)

__all__ = ["information_gain_bound", "lemma_beta", "sample_bound"]


def information_gain_bound(problem: Problem, model: Model, rounds: int) -> Float[Array, " t"]:
    """Upper bounds on γ_1, …, γ_T (equation 11).

    The gain is submodular, so always observing the most uncertain cell reaches 1 − 1/e of it.
    """
    problem.require_one_grid("information_gain_bound")
    rounds = checked_count("rounds", rounds, MOST_OBSERVATIONS)
    with engine_numerics():
        gains = _greedy_gain(*cast_floats((problem, model), problem.dtype), rounds)
    if not is_traced(gains):
        raise_on_failure(jnp.where(jnp.isnan(gains[-1]), Status.KERNEL_NOT_DEFINITE.value, 0))
    return gains / (1 - 1 / math.e)


@quick_jit
def _greedy_gain(problem: Problem, model: Model, rounds: int) -> Float[Array, " t"]:
    shape = problem.shape

    def observe_most_uncertain(posterior: GridPosterior, _: Array) -> tuple[GridPosterior, Scalar]:
        decision, condition = divmod(jnp.argmax(posterior.variance).astype(jnp.int32), shape[1])
        posterior = posterior.observe(decision, condition, model.mean)
        gain = posterior.process.information_gain
        return posterior, jnp.where(posterior.process.healthy, gain, jnp.nan)

    prior = posterior_given(problem, model, choose_path(shape, problem.dtype, rounds), None)
    return scan(observe_most_uncertain, prior, jnp.arange(rounds))[1]


def sample_bound(
    epsilon: ArrayLike,
    conditions: int,
    beta: ArrayLike,
    gamma: ArrayLike,
    noise_variance: ArrayLike = 1.0,
    chi: ArrayLike = 1.0,
) -> Scalar:
    """The rounds T that suffice for accuracy ε: Theorem 1, or its corollary if χ < 1.

    (χ² ln(m)/2 + χ β_T √(32 λ γ_T ln m) + 16 β_T² λ γ_T) / ε². The theorem takes rewards in
    [0, 1] and λ ≥ 1. β_T and γ_T grow with T, so look for a T that is at least its own bound.
    """
    log_m = math.log(checked_count("conditions", conditions, MOST_CELLS))
    learning = (
        non_negative("beta", beta) ** 2
        * positive("noise_variance", noise_variance)
        * non_negative("gamma", gamma)
    )
    weight = tradeoff(chi).chi
    terms = weight**2 * log_m / 2 + weight * jnp.sqrt(32 * learning * log_m) + 16 * learning
    return terms / positive("epsilon", epsilon) ** 2
