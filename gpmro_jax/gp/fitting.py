"""Minimises a smooth loss, such as a negative log marginal likelihood, with optax's L-BFGS.

A step that does not lower the loss is shortened and tried again. Unlike optax's line searches
this needs the loss in one place only, which keeps compiling short and lets a host loop drive it.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float

from gpmro_jax.programs.numerics import Index, Scalar, Tree

_LBFGS = optax.scale_by_lbfgs()


class Descent(NamedTuple):
    best: Float[Array, " p"]
    loss: Scalar
    """Of `best`. Infinite until some trial has had a finite one."""
    trial: Float[Array, " p"]
    """Where the loss is wanted next."""
    memory: optax.OptState


def begin_descent(start: Float[Array, " p"]) -> Descent:
    return Descent(start, jnp.asarray(jnp.inf, start.dtype), start, _LBFGS.init(start))


def descend(state: Descent, loss: Scalar, gradient: Float[Array, " p"]) -> Descent:
    """The next state, given the loss and its gradient at `state.trial`."""
    ascent, memory = _LBFGS.update(gradient, state.memory, state.trial)
    # Where the loss is not convex the quasi-Newton direction can point uphill.
    ascent = jnp.where(ascent @ gradient > 0, ascent, 0.1 * gradient)
    step = ascent / jnp.maximum(1, jnp.abs(ascent).max())
    accepted = Descent(state.trial, loss.astype(step.dtype), state.trial - step, memory)
    retry = state._replace(trial=state.best + (state.trial - state.best) / 4)
    improves = (loss < state.loss) & jnp.isfinite(step).all()
    return jax.tree.map(lambda a, b: jnp.where(improves, a, b), accepted, retry)


def minimize(
    loss: Callable[[Tree], Scalar], start: Tree, evaluations: int = 300, tolerance: float = 1e-5
) -> tuple[Tree, Scalar]:
    """The best parameters found, and their loss."""
    flat, unravel = ravel_pytree(start)
    value_and_gradient = jax.value_and_grad(lambda position: loss(unravel(position)))

    def step(carry: tuple[Descent, Index]) -> tuple[Descent, Index]:
        state, count = carry
        return descend(state, *value_and_gradient(state.trial)), count + 1

    def continues(carry: tuple[Descent, Index]) -> Array:
        state, count = carry
        moving = jnp.abs(state.trial - state.best).max() > tolerance
        return (count == 0) | (moving & (count < evaluations))

    last, _ = jax.lax.while_loop(continues, step, (begin_descent(flat), jnp.int32(0)))
    return unravel(last.best), last.loss
