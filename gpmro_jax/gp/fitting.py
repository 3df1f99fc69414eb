"""Minimises a smooth loss, such as a negative log marginal likelihood, with optax's L-BFGS."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax.flatten_util import ravel_pytree
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, ArrayLike, Float

from gpmro_jax.arrays import Index, Scalar, Tree


class _Descent(NamedTuple):
    position: Float[Array, " p"]
    loss: Scalar
    direction: Float[Array, " p"]
    memory: optax.OptState
    evaluations: Index


def minimize(
    loss: Callable[[Tree], Scalar], start: Tree, evaluations: ArrayLike, tolerance: float = 1e-4
) -> tuple[Tree, Scalar]:
    """The best parameters found, and their loss, which is infinite if none had a finite one.

    A step that does not lower the loss is shortened and tried again. Unlike optax's line searches
    this evaluates the loss in one place, which halves the compile time.
    """
    flat, unravel = ravel_pytree(start)
    value_and_gradient = jax.value_and_grad(lambda position: loss(unravel(position)))
    lbfgs = optax.scale_by_lbfgs()

    def step(state: _Descent) -> _Descent:
        trial = state.position + state.direction
        value, gradient = value_and_gradient(trial)
        ascent, memory = lbfgs.update(gradient, state.memory, trial)
        # Where the loss is not convex the quasi-Newton direction can point uphill.
        ascent = jnp.where(ascent @ gradient > 0, ascent, 0.1 * gradient)
        direction = -ascent / jnp.maximum(1, jnp.abs(ascent).max())
        accepted = _Descent(trial, value.astype(flat.dtype), direction, memory, state.evaluations)
        retry = state._replace(direction=state.direction / 4)
        improves = (value < state.loss) & jnp.isfinite(direction).all()
        state = jax.tree.map(lambda a, b: jnp.where(improves, a, b), accepted, retry)
        return state._replace(evaluations=state.evaluations + 1)

    def continues(state: _Descent) -> Array:
        moving = jnp.abs(state.direction).max() > tolerance
        return (state.evaluations == 0) | (moving & (state.evaluations < evaluations))

    infinity = jnp.asarray(jnp.inf, flat.dtype)
    first = _Descent(flat, infinity, jnp.zeros_like(flat), lbfgs.init(flat), jnp.int32(0))
    last = jax.lax.while_loop(continues, step, first)
    return unravel(last.position), last.loss


@jax.custom_vjp
def negative_log_likelihood(gram: Float[Array, "t t"], residuals: Float[Array, " t"]) -> Scalar:
    """½ rᵀK⁻¹r + ½ log det K, with its gradient in closed form, not through the Cholesky factor."""
    return _likelihood_forward(gram, residuals)[0]


def _likelihood_forward(gram: Array, residuals: Array) -> tuple[Scalar, tuple[Array, Array]]:
    factor = jax.lax.linalg.cholesky(gram, symmetrize_input=False)
    inverse_factor = solve_triangular(factor, jnp.eye(len(gram), dtype=gram.dtype), lower=True)
    innovations = inverse_factor @ residuals
    value = 0.5 * innovations @ innovations + jnp.log(jnp.diag(factor)).sum()
    return value, (inverse_factor, innovations @ inverse_factor)


def _likelihood_backward(saved: tuple[Array, Array], cotangent: Scalar) -> tuple[Array, Array]:
    inverse_factor, alpha = saved
    by_gram = 0.5 * (inverse_factor.T @ inverse_factor - jnp.outer(alpha, alpha))
    return cotangent * by_gram, cotangent * alpha


negative_log_likelihood.defvjp(_likelihood_forward, _likelihood_backward)
