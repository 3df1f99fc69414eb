"""What a set of observations says: the posterior, its best strategy and the certificate."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from gpmro_jax.algorithms.gp_mro import gp_mro
from gpmro_jax.algorithms.reports import Game
from gpmro_jax.engine.batching import scan
from gpmro_jax.engine.learner import Setup
from gpmro_jax.engine.model import MOST_OBSERVATIONS, Model
from gpmro_jax.engine.observations import Observations, checked_observations
from gpmro_jax.engine.problem import Problem
from gpmro_jax.engine.reward_range import RewardRange, extremes
from gpmro_jax.engine.trace import Trace
from gpmro_jax.errors import InputError, warn_caller
from gpmro_jax.games.labels import refuse_labels
from gpmro_jax.games.traced import certificate, is_valid, solved
from gpmro_jax.gp.confidence import Belief, Beta, beta_at
from gpmro_jax.gp.grid import PointGrid
from gpmro_jax.gp.posterior import Table, Tabulated, deviation
from gpmro_jax.gp.process import GaussianProcess, is_valid_variance, observe
from gpmro_jax.gp.status import Status, first_failure, raise_on_failure
from gpmro_jax.gp.validation import unexplained_variance
from gpmro_jax.programs.compiling import quick_jit
from gpmro_jax.programs.numerics import (
    Index,
    Scalar,
    cast_floats,
    checked,
    checked_count,
    engine_numerics,
    is_traced,
)

_MOST_KERNEL_VALUES = 1_000_000


class Assessment(NamedTuple):
    """The posterior of every pair, and a strategy with its certificate [lower, upper]."""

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

    Each pair is also predicted from the others. If the errors contradict the kernel, the
    certificate is widened by what the kernel misses. If rewards lie outside the problem's bounds,
    it is not truncated there. Both hold under `jit` too, and outside it each gives a warning.

    All of the result is differentiable in the rewards, the points, the model and the keywords.

    Args:
        strategy: The strategy to certify. By default, the one that solves the game on μ − σ.
    """
    problem.require_one_grid("assess")
    seen = checked_observations(observations, problem)
    checked_count("The number of observations", len(seen.reward), MOST_OBSERVATIONS)
    shape = problem.shape
    if strategy is not None:
        refuse_labels("strategy", strategy)
        need = "a distribution"
        strategy = checked(
            "strategy", strategy, need, lambda p: (p >= 0) & (abs(p.sum() - 1) < 1e-4), ndim=(1,)
        )
        if jnp.shape(strategy) != shape[:1]:
            raise InputError(
                f"strategy must have one probability for each of {shape[0]} decisions."
            )
    algorithm = gp_mro(beta, chi=chi, prior=prior, tail=tail)
    setup = Setup(algorithm.with_goal(problem.weighed(algorithm.goal)), problem, model, seen)
    assessment, checks = _assess(*cast_floats((setup, strategy), problem.dtype))
    status, reward_range, missed = checks = jax.lax.stop_gradient(checks)
    if not is_traced(checks):
        raise_on_failure(status)
        if reward_range.passed().any():
            warn_caller(
                f"{reward_range.contradiction()} The bound that they pass is ignored. Widen "
                "`bounds` or leave them out."
            )
        if missed > 0:
            warn_caller(
                "The observations contradict the kernel: predicted from the others, each pair is "
                f"off by about {missed**0.5:.3g} more than the model and the noise explain. The "
                "certificate is widened by that, but `mean` and `std` are not to be trusted. Use "
                "a richer kernel, state the problem's noise_std, or use `optimize`."
            )
    return assessment


@quick_jit
def _assess(
    setup: Setup, strategy: Array | None
) -> tuple[Assessment, tuple[Index, RewardRange, Scalar]]:
    algorithm, problem, model, seen, _ = setup
    with engine_numerics():
        grid, goal = problem.grid(model.features), algorithm.goal
        process = _process_given(model, grid, seen)
        mean, variance = _moments(process, grid)
        beta = beta_at(algorithm.beta, process.count + 1, process)
        noise = problem.noise_std**2
        noise = noise if problem.knows_noise else jnp.maximum(noise, model.noise_variance)
        cells = seen.decision_index * problem.shape[1] + seen.condition_index
        missed = unexplained_variance(process, grid, cells, seen.reward, seen.queried, noise)
        rewards = extremes(seen.reward, seen.queried)
        reward_range = RewardRange(rewards, jnp.sqrt(noise), problem.bounds)
        unlimited = jnp.array([-jnp.inf, jnp.inf], mean.dtype)
        limits = jnp.where(reward_range.passed(), unlimited, problem.limits)

        def belief(variance: Array) -> Belief:
            moments = Tabulated(mean, variance)
            return Belief(moments, beta, limits, jnp.ptp(mean), process.noise_variance)

        if strategy is None:
            strategy = solved(goal, belief(variance).table(Game().caution).lower).strategy
        lower, upper = (jnp.clip(end, *limits) for end in belief(variance + missed).table()[:2])
        bounds = certificate(strategy, lower, upper, goal)
        definite = model.looks_definite(grid)
        prior_variance = grid.map(lambda point: process.covariance(point, point))
    sound = process.healthy & is_valid_variance(variance, prior_variance)
    status = first_failure(
        (is_valid(goal) & (beta >= 0), Status.INVALID_SETTING),
        (definite, Status.KERNEL_NOT_DEFINITE),
        (sound & jnp.isfinite(sum(bounds)), Status.BREAKDOWN),
    )
    answer = (jnp.where(status == 0, part, jnp.nan) for part in (strategy, *bounds))
    assessment = Assessment(mean, deviation(variance), process.information_gain, *answer)
    return assessment, (status, reward_range, missed)


def _process_given(model: Model, grid: PointGrid, seen: Observations) -> GaussianProcess:
    points = jax.vmap(grid.point)(seen.decision_index, seen.condition_index)
    prior = GaussianProcess.prior(
        model.kernel_on(grid), model.noise_variance, model.mean, grid.point(0, 0), len(points)
    )
    entries = points, seen.reward, seen.queried
    return scan(lambda process, entry: (observe(process, *entry), None), prior, entries)[0]


def _moments(process: GaussianProcess, grid: PointGrid) -> tuple[Table, Table]:
    """A few decisions at a time, so that a large grid's kernel values are never all held."""
    n, m = grid.shape
    size = min(n, max(1, _MOST_KERNEL_VALUES // (m * process.capacity)))
    decisions = jnp.pad(grid.decisions, ((0, -n % size), (0, 0)), mode="edge")

    def of_some(decisions: Float[Array, "size dx"]) -> tuple[Array, Array]:
        return process.predict(jax.vmap(grid.points_of)(decisions).reshape(size * m, -1))

    mean, variance = jax.lax.map(of_some, decisions.reshape(-1, size, decisions.shape[1]))
    return mean.reshape(-1, m)[:n], variance.reshape(-1, m)[:n]
