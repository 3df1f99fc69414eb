"""`run_scenarios`: check the input, call the compiled sweep, and judge its outcome."""

from collections.abc import Callable
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from gpmro_jax.algorithms.base import Algorithm
from gpmro_jax.algorithms.reports import Uniform
from gpmro_jax.engine.model import MOST_OBSERVATIONS, Model
from gpmro_jax.engine.preparing import MOST_TRACE_ENTRIES, checked_keys, expect
from gpmro_jax.engine.problem import checked_bounds
from gpmro_jax.engine.reward_range import RewardRange, prior_range
from gpmro_jax.errors import InputError, warn_caller
from gpmro_jax.gp.confidence import beta_at
from gpmro_jax.gp.grid import PointGrid
from gpmro_jax.gp.process import GaussianProcess, noise_floor
from gpmro_jax.gp.status import Status, first_failure, raise_on_failure
from gpmro_jax.policy.rounds import Rules
from gpmro_jax.policy.sweep import Family, sweep
from gpmro_jax.programs.compiling import quick_jit
from gpmro_jax.programs.numerics import (
    Scalar,
    as_pytree,
    cast_floats,
    checked_count,
    engine_numerics,
    is_traced,
    non_negative,
)

_THRESHOLD_SHARE = 0.02
_PRIOR_SPAN, _MOST_THRESHOLD = 4, 0.25
"""Both are in standard deviations of the prior."""
_MOST_KERNEL_VALUES = 200_000_000


class ScenarioPolicy(eqx.Module):
    """A strategy for each scenario, and the one posterior behind them all."""

    strategies: Float[Array, "s n"]
    """All NaN if `status` is not 0."""
    queries: Int[Array, ""]
    """How many times the objective was evaluated."""
    posterior: GaussianProcess
    """For `gm.gp.predict`, `bounds` and `observe`."""
    served: Int[Array, ""]
    """How many scenarios, from the first, were finished before the queries ran out."""
    status: Int[Array, ""]
    reward_range: RewardRange

    def check(self) -> Self:
        """Raise NumericalError after a failure, and warn of what makes the strategies doubtful.

        It is needed only after your own `jit` or `vmap`.
        """
        self.reward_range.check(self.status)
        raise_on_failure(self.status)
        served, count = np.min(self.served), self.strategies.shape[-2]
        if served < count:
            warn_caller(
                f"All {np.max(self.queries)} queries were spent by scenario {served:,} of "
                f"{count:,}, so from there on the strategies may rest on guesses. Raise "
                "max_queries or query_threshold."
            )
        return self


def run_scenarios(
    key: PRNGKeyArray,
    algorithm: Algorithm,
    scenarios: Any,
    features: Callable[[Any], Float[ArrayLike, "n m d"]],
    objective: Callable[[Float[Array, " d"]], ArrayLike],
    model: Model,
    rounds: int,
    *,
    max_queries: int = 256,
    noise_std: ArrayLike = 0.0,
    bounds: Any = None,
    query_threshold: ArrayLike | None = None,
) -> ScenarioPolicy:
    """Play `rounds` rounds in each scenario, on one posterior that all of them share.

    This is the offline policy of section 4.2 of Sessa et al. (2020). A scenario evaluates its
    pick only where the posterior is still uncertain, so later scenarios ask next to nothing. The
    result is that of a loop over the scenarios in order, though they are spread over all of
    `jax.devices()`. It works under `jit` and `vmap`, on one device.

    Args:
        key: Seeds the observation noise and the algorithm's own coins.
        algorithm: Such as `gp_mro()`. Each scenario runs it afresh.
        scenarios: An array, or a pytree of arrays, with one leading axis.
        features: From one scenario to the (n, m, d) points of its decisions and conditions.
        objective: A traceable `point -> reward`, the same in every scenario.
        model: The GP prior over points.
        rounds: Per scenario.
        max_queries: The most evaluations in all. After that the scenarios ask nothing.
        noise_std: The standard deviation of the Gaussian noise added to each reward.
        bounds: The range (low, high) of the reward, if it is known. Confidence bounds are
            truncated to it, and a reward that plainly passes it is a failure.
        query_threshold: Evaluate a pair only where σ exceeds this. By default it is the
            algorithm's own, or else 2 % of the reward's range or the model's noise, whichever is
            more, and at most a quarter of the prior's σ. Without `bounds`, the range is that of
            the rewards so far, up to four times the prior's σ.

    Returns:
        `strategies` (s, n), the count of `queries`, and the `posterior`.

    Raises:
        NumericalError: The run broke down, or its rewards contradict `bounds`. Under your own
            `jit`, call the result's `check()`.
    """
    key = checked_keys(key, ndim=0)
    _check_method(algorithm, model)
    if not callable(features) or not callable(objective):
        raise InputError("Give features as scenario -> points, and objective as point -> reward.")
    noise_std, bounds = non_negative("noise_std", noise_std), checked_bounds(bounds)
    family = Family(
        _checked_scenarios(scenarios), as_pytree(features), as_pytree(objective), noise_std
    )
    capacity = checked_count("max_queries", max_queries, MOST_OBSERVATIONS)
    rounds = checked_count("rounds", rounds, MOST_OBSERVATIONS)
    (n, m, _), dtype = _shape_of_points(family)
    algorithm = algorithm.with_goal(algorithm.goal.over(m))
    checked_count("The number of scenarios", len(family), MOST_TRACE_ENTRIES // n)
    checked_count("Decisions × conditions × max_queries", n * m * capacity, _MOST_KERNEL_VALUES)
    if query_threshold is None:
        query_threshold = getattr(algorithm, "query_threshold", None)
    if query_threshold is not None:
        query_threshold = non_negative("query_threshold", query_threshold)
    family = eqx.tree_at(lambda family: family.noise_std, family, noise_std.astype(dtype))
    settings = cast_floats((algorithm, model, bounds, query_threshold), dtype)
    devices = 1 if is_traced((key, family, settings, jax.device_put(0))) else jax.device_count()
    policy = _run_scenarios(key, family, *settings, rounds, capacity, devices)
    return policy if is_traced(policy) else policy.check()


def _check_method(algorithm: Algorithm, model: Model) -> None:
    expect(algorithm, Algorithm, "gp_mro()")
    expect(model, Model, "Model(...)")
    if algorithm.needs_oracle:
        raise InputError("clss learns nothing. For a known score, vmap gm.games.solve_game.")
    if algorithm.report.averages and not isinstance(algorithm.report, Uniform):
        raise InputError('Of the reports that average rounds, scenarios take only "uniform".')
    if model.features is not None:
        raise InputError("The model must have no `features`: its inputs are the scenarios' points.")


def _checked_scenarios(scenarios: Any) -> Any:
    leaves = jax.tree.leaves(scenarios)
    lengths = {leaf.shape[:1] if eqx.is_array(leaf) else () for leaf in leaves}
    if len(lengths) != 1 or lengths & {(), (0,)}:
        raise InputError(
            "scenarios must be an array, or a pytree of arrays, with one leading axis of the same "
            "length. Stack a list with jax.tree.map(lambda *each: jnp.stack(each), *scenarios)."
        )
    return scenarios


def _shape_of_points(family: Family) -> tuple[tuple[int, ...], Any]:
    try:
        points = eqx.filter_eval_shape(Family.points, family, 0)
    except (jax.errors.TracerArrayConversionError, jax.errors.ConcretizationTypeError) as error:
        raise InputError(
            "features must be traceable: write it with jax.numpy, and no `if` on the scenario."
        ) from error
    if points.ndim != 3 or points.size == 0:
        raise InputError(
            f"features must give an array of shape (decisions, conditions, d), not {points.shape}."
        )
    return points.shape, points.dtype


@quick_jit
def _run_scenarios(
    key: PRNGKeyArray,
    family: Family,
    algorithm: Algorithm,
    model: Model,
    bounds: Float[Array, " 2"] | None,
    threshold: Array | None,
    rounds: int,
    capacity: int,
    devices: int,
) -> ScenarioPolicy:
    with engine_numerics():
        points = family.points(0)
        points = points.reshape(-1, points.shape[-1])
        prior = GaussianProcess.prior(
            model.kernel, model.noise_variance, model.mean, points[0], capacity
        )
        variance = jax.vmap(prior.covariance)(points, points).max()

        def rules_after(seen: Float[Array, " 2"]) -> Rules:
            if threshold is None:
                return Rules(algorithm, bounds, _default_threshold(prior, variance, bounds, seen))
            return Rules(algorithm, bounds, threshold)

        last = sweep(key, family, rules_after, prior, rounds, devices)
        plausible = prior_range(prior, variance)
        reward_range = RewardRange(last.extremes(), family.noise_std, bounds, plausible)
        betas = jax.vmap(lambda t: beta_at(algorithm.beta, t, prior))(jnp.arange(1, rounds + 1))
        valid = algorithm.is_valid() & (betas >= 0).all()
        valid &= bounds is None or bounds[0] < bounds[1]
        definite = model.looks_definite(PointGrid(points, points[:1, :0]))
        status = first_failure(
            (valid, Status.INVALID_SETTING),
            (definite | ~jnp.isfinite(points).all(), Status.KERNEL_NOT_DEFINITE),
            (last.process.healthy, last.process.status),
            (~reward_range.passed().any(), Status.OUT_OF_BOUNDS),
            (jnp.isfinite(last.strategies).all(), Status.BREAKDOWN),
        )
        return ScenarioPolicy(
            jnp.where(status == 0, last.strategies, jnp.nan),
            last.queries,
            last.process,
            jnp.where(last.queries == capacity, last.last_asker, len(family)),
            status,
            reward_range,
        )


def _default_threshold(
    prior: GaussianProcess,
    variance: Scalar,
    bounds: Float[Array, " 2"] | None,
    seen: Float[Array, " 2"],
) -> Scalar:
    """`variance` is the prior's largest, and `seen` holds the extremes of the rewards so far."""
    std = jnp.sqrt(variance)
    if bounds is None:
        span = jnp.clip(seen[1] - seen[0], 0, _PRIOR_SPAN * std)
    else:
        span = bounds[1] - bounds[0]
    # One query takes σ below the noise, so no point is asked about twice.
    noise = jnp.sqrt(jnp.maximum(prior.noise_variance, noise_floor(std.dtype) * variance))
    # Near the prior's σ nothing would ever be asked, however wide the bounds or loud the noise.
    return jnp.minimum(jnp.maximum(_THRESHOLD_SHARE * span, noise), _MOST_THRESHOLD * std)
