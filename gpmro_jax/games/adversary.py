"""The adversary's best reply, on NumPy or JAX arrays."""

from typing import Any

from jaxtyping import Float


def worst_weights(rewards: Float[Any, "*rows m"], caps: Any = None) -> Float[Any, "*rows m"]:
    """The distribution within `caps` under which the rewards' mean is least."""
    xp = rewards.__array_namespace__()
    if caps is None:
        worst = rewards.argmin(-1)[..., None]
        conditions = xp.arange(rewards.shape[-1], dtype=worst.dtype)
        return (xp.broadcast_to(conditions, rewards.shape) == worst).astype(rewards.dtype)
    order = xp.argsort(rewards, axis=-1, stable=True)
    room = xp.asarray(caps)[order]
    left = 1 - (room.cumsum(-1) - room)
    # Rounding must neither split a whole condition nor start another, whose reward may be huge.
    rounding = max(1e-12, 16 * float(xp.finfo(left.dtype).eps))
    weights = xp.where(left > rounding, xp.where(left > room * (1 - rounding), room, left), 0)
    return xp.take_along_axis(weights, xp.argsort(order, axis=-1), -1)


def worst_mean(rewards: Float[Any, "*rows m"], caps: Any = None) -> Float[Any, "*rows"]:
    """The least reward, or under `caps` the mean of the worst ones."""
    return rewards.min(-1) if caps is None else (worst_weights(rewards, caps) * rewards).sum(-1)
