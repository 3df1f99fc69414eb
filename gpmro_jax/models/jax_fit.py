"""Maximises the posterior density inside a compiled program, with optax's L-BFGS."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from gpmro_jax.models.hyperparameters import MOST_EVALUATIONS, TOLERANCE, LogPosterior, Scores
from gpmro_jax.namespace import iterate, whitener

_MEMORY = 10


@jax.custom_vjp
def gaussian_loss(gram: Float[Array, "s s"], values: Float[Array, " s"]) -> Float[Array, ""]:
    """−log N(values | 0, gram), but for a constant."""
    return _forward(gram, values)[0]


def _forward(gram: Array, values: Array) -> tuple[Array, tuple[Array, Array]]:
    white = (factor := whitener(gram)) @ values
    return white @ white / 2 - jnp.log(factor.diagonal()).sum(), (factor, white @ factor)


def _backward(kept: tuple[Array, Array], scale: Array) -> tuple[Array, Array]:
    """Equation 5.9 of Rasmussen and Williams (2006) is far cheaper than going through Cholesky."""
    factor, alpha = kept
    return scale / 2 * (factor.T @ factor - jnp.outer(alpha, alpha)), scale * alpha


gaussian_loss.defvjp(_forward, _backward)


class _Climb(NamedTuple):
    scores: Scores
    loss: Any
    slope: Scores
    memory: Any
    step: Scores


def maximise(posterior: LogPosterior, start: Scores, anchor: Scores | float = 0.0) -> Scores:
    """The most probable scores under priors that are centred on `anchor`.

    A step that does not descend is shortened in the next turn of the same loop, so the loss is
    compiled only once.
    """
    lbfgs = optax.scale_by_lbfgs(_MEMORY)

    def loss_at(scores: Scores) -> Array:
        gram, latent, rest = posterior.terms(scores)
        return gaussian_loss(gram, latent) + rest + ((scores - anchor) ** 2).sum() / 2

    def turn(old: _Climb) -> tuple[_Climb, Any]:
        loss, slope = jax.value_and_grad(loss_at)(scores := old.scores + old.step)
        direction, memory = lbfgs.update(slope, old.memory, scores)
        direction = jnp.where(direction @ slope > 0, direction, slope)
        step = -direction / jnp.maximum(abs(direction).max(), 1)
        is_better = (loss <= old.loss + 1e-4 * old.step @ old.slope) & jnp.isfinite(slope).all()
        new = _Climb(scores, loss, slope, memory, step), old._replace(step=old.step / 4)
        least = TOLERANCE * jnp.maximum(abs(loss), 1)
        goes_on = jnp.maximum(old.loss - loss, -step @ slope) > least
        climb = jax.tree.map(lambda a, b: jnp.where(is_better, a, b), *new)
        return climb, jnp.where(is_better, goes_on, abs(old.step).max() > 1e-2)

    first = _Climb(
        start, jnp.full((), jnp.inf, start.dtype), 0 * start, lbfgs.init(start), 0 * start
    )
    return iterate(jnp, turn, first, MOST_EVALUATIONS).scores
