"""Fits a model's hyperparameters by maximum likelihood or MAP."""

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import tinygp
from jaxtyping import Array, ArrayLike, Float

from gpmro_jax.engine.model import MOST_OBSERVATIONS, Model
from gpmro_jax.engine.problem import checked_rows
from gpmro_jax.errors import InputError, NumericalError
from gpmro_jax.gp.fitting import minimize
from gpmro_jax.gp.grid import PointGrid
from gpmro_jax.gp.process import noise_floor
from gpmro_jax.programs.compiling import quick_jit
from gpmro_jax.programs.numerics import (
    Scalar,
    cast_floats,
    checked,
    engine_numerics,
    is_traced,
    positive,
)


def fit(
    model: Model,
    decisions: Any,
    conditions: Any,
    rewards: Any,
    *,
    prior_std: ArrayLike | None = None,
    fit_noise: bool = True,
) -> Model:
    """`model` refitted to rewards[i], as seen at (decisions[i], conditions[i]).

    The mean and every float in the kernel are fitted, the latter as logarithms, so they keep
    their signs. Write `1.0 * kernel` to fit an amplitude.

    Args:
        prior_std: None for maximum likelihood. A number gives MAP, under log-normal priors of
            this width around the model's present values.
        fit_noise: False keeps the model's noise variance.
    """
    decisions, conditions = (
        checked_rows("decisions", decisions),
        checked_rows("conditions", conditions),
    )
    rewards = checked("rewards", rewards, ndim=(1,))
    if not len(decisions) == len(conditions) == len(rewards) <= MOST_OBSERVATIONS:
        raise InputError(
            f"Give one decision and one condition per reward, for at most {MOST_OBSERVATIONS:,} "
            f"rewards. There are {len(decisions)}, {len(conditions)} and {len(rewards)}."
        )
    precision = 0.0 if prior_std is None else positive("prior_std", prior_std) ** -2
    dtype = jax.dtypes.canonicalize_dtype(np.result_type(decisions.dtype, np.float32))
    model = replace(model, kernel=jax.tree.map_with_path(_as_parameter, model.kernel))
    arguments: tuple[Model, Array, Array, Array, Any] = cast_floats(
        (model, decisions, conditions, rewards, precision), dtype
    )
    with engine_numerics():
        fitted, loss = _fit(*arguments, fit_noise)
    if not is_traced(loss) and not np.isfinite(loss):
        raise NumericalError(
            "The marginal likelihood is not finite at the model's starting values. Check that the "
            "kernel is positive definite, or raise noise_variance."
        )
    return fitted


def _as_parameter(path: tuple[Any, ...], leaf: Any) -> Any:
    """Only floats are fitted. In tinygp's kernels a scale may be an int, and an order a float."""
    name = getattr(path[-1], "name", None)
    if name == "order" and isinstance(leaf, float) and leaf.is_integer():
        return int(leaf)
    is_size = name in ("value", "scale", "sigma", "alpha", "gamma") and type(leaf) is int
    return float(leaf) if is_size else leaf


@quick_jit
def _fit(
    model: Model,
    decisions: Float[Array, "t dx"],
    conditions: Float[Array, "t dc"],
    rewards: Float[Array, " t"],
    precision: Scalar,
    fit_noise: bool,
) -> tuple[Model, Scalar]:
    grid = PointGrid(decisions, conditions, model.features)
    points = jax.vmap(grid.encode)(decisions, conditions)
    floats, rest = eqx.partition(model.kernel, eqx.is_inexact_array)
    spread = jnp.where(rewards.std() > 0, rewards.std(), 1)
    noise = jnp.where(model.noise_variance > 0, model.noise_variance, 1e-4 * spread**2)

    def build(parameters: Any) -> Model:
        log_factors, log_noise_factor, mean_shift = parameters
        scaled = jax.tree.map(lambda value, log: value * jnp.exp(log), floats, log_factors)
        return Model(
            eqx.combine(scaled, rest),
            noise * jnp.exp(log_noise_factor) if fit_noise else model.noise_variance,
            model.mean + spread * mean_shift,
            model.features,
        )

    def loss(parameters: Any) -> Scalar:
        candidate = build(parameters)
        kernel = candidate.kernel_on(grid)
        diag = jnp.maximum(candidate.noise_variance, noise_floor(points.dtype) * kernel(points))
        process = tinygp.GaussianProcess(kernel, points, diag=diag, mean=candidate.mean)
        distance = sum(jnp.sum(log**2) for log in jax.tree.leaves(parameters[:2]))
        return 0.5 * precision * distance - process.log_probability(rewards)

    zero = jnp.zeros((), points.dtype)
    best, value = minimize(loss, (jax.tree.map(jnp.zeros_like, floats), zero, zero))
    return build(best), value
