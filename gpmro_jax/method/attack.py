"""Where in a range of conditions an answer is likeliest to fail."""

import jax.numpy as jnp
from jax.scipy.special import ndtri
from jaxtyping import Bool, Float

from gpmro_jax.games.sampled import Strategy
from gpmro_jax.method.outlook import Outlook
from gpmro_jax.programs import step
from gpmro_jax.programs.arrays import Array, Index

MARGIN = 0.03
"""A surprise is a reward this share of the results' range below the worst that was measured."""
CORNER = 2.5
"""No corner is trusted by more deviations than this. A cliff that no trial has met shows there."""


@step
def likeliest_surprise(
    outlook: Outlook,
    strategy: Strategy,
    member: Index,
    allowed: Bool[Array, " m"],
    is_corner: Bool[Array, " m"],
) -> Index:
    """The column in which a trial of this member most probably shows the answer to be worse.

    This is the adversary's probability of improvement (Kushner, 1964). The margin keeps it from
    measuring the worst place again and again, while another may hide a cliff.
    """
    forecast = outlook.reward
    is_new = forecast.tallies.is_new[member]
    expected = jnp.median(strategy @ forecast.undoomed, 0)
    measured = jnp.min(expected, where=outlook.counted & ~is_new, initial=jnp.inf)
    lowest = jnp.min(expected, where=outlook.counted, initial=jnp.inf)
    target = jnp.minimum(measured - MARGIN * forecast.facts.span, lowest)

    own = strategy[member] * forecast.undoomed[:, member]
    distances = [_in_deviations(expected - target, own), -ndtri(forecast.doom_chance[member])]
    for limit in outlook.limits:
        room = -limit.excess[:, member]
        distances.append(_in_deviations(jnp.median(room, 0), room))
    nearest = jnp.minimum(jnp.stack(distances).min(0), 1e9)
    # The doubtful corners still come before the others.
    nearest = jnp.where(is_corner & (nearest > CORNER), CORNER + 1e-10 * nearest, nearest)
    return jnp.where(allowed & is_new, nearest, jnp.inf).argmin()


def _in_deviations(gaps: Float[Array, " m"], draws: Float[Array, "draws m"]) -> Float[Array, " m"]:
    """The draws are skewed, and only their lower side counts."""
    variance = 2 * (jnp.minimum(draws - jnp.median(draws, 0), 0) ** 2).mean(0)
    return gaps / jnp.sqrt(variance + jnp.finfo(gaps.dtype).tiny)
