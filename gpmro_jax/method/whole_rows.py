"""The query rule where a trial is a decision under every condition.

One trial then settles a decision, so its worth is what it may add to the leading answer: its
expected improvement (Jones, Schonlau and Welch, 1998) against that answer's adversary, which is how
the double oracle method picks a new row.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Bool, Float

from gpmro_jax.games.sampled import Strategy, answer_to
from gpmro_jax.method.information import CURIOSITY
from gpmro_jax.method.outlook import Outlook, typical
from gpmro_jax.method.prices import Prices
from gpmro_jax.programs import step
from gpmro_jax.programs.arrays import Array, Flag, Index


class CheapRows(NamedTuple):
    prices: Prices
    joint: Float[Array, "n n"]
    """The rows' posterior covariance under one condition."""
    noise_variance: Float[Array, " n"]
    is_closing: Flag
    """Whether what is left is kept for rows that count."""

    def gains(self, gains: Float[Array, " n"], leads: Float[Array, "draws n"]) -> Array:
        """For their cost. A proxy gains as far as it would move its original's lead.

        That is its knowledge gradient (Frazier, Powell and Dayanik, 2009).
        """
        originals, rows = self.prices.rows, jnp.arange(len(gains))
        variance = self.joint.diagonal() + CURIOSITY**2
        correlation = self.joint[rows, originals] / jnp.sqrt(
            variance[originals] * (variance + self.noise_variance)
        )
        mean, leads = leads.mean(0)[originals], leads[:, originals]
        told = jnp.maximum(mean + jnp.abs(correlation) * (leads - mean), 0).mean(0) - jnp.maximum(
            mean, 0
        )
        told *= ~self.is_closing & (originals >= 0)
        return jnp.where(originals == rows, gains, told) / self.prices.costs[:, 0]


@step
def best_row(
    outlook: Outlook, allowed: Bool[Array, " n"], cheap: CheapRows | None = None
) -> tuple[Index, Strategy]:
    """The row to run next, and the leader."""
    goal, forecast = outlook.goal, outlook.reward
    scores = outlook.scores(outlook.finite(outlook.hoped_rewards(), depth=1.0))
    middle = typical(scores)
    leader, weights = answer_to(goal, middle, outlook.in_use)
    outcomes = goal.outcomes(leader, scores)[:, None]
    if goal.best_of:
        leads = goal.value(jnp.maximum(scores, outcomes)) - goal.value(outcomes)
    elif goal.at_most == 1:
        leads = goal.value(scores) - goal.value(outcomes)
    else:
        leads = (scores - outcomes) @ weights
    # A member of the leader is worth measuring for how far it may fall short.
    shortfalls = jnp.maximum(goal.value(middle) - goal.value(scores), 0).mean(0)
    gains = jnp.maximum(leads, 0).mean(0) + leader * shortfalls
    gains += CURIOSITY * scores.std(0).mean(1)

    signal = forecast.variance / (forecast.variance + forecast.noise_variance + CURIOSITY)
    lost = outlook.on_counted(outlook.loss_chance)
    gains *= jnp.maximum(outlook.on_counted(signal).mean(1), (4 * lost * (1 - lost)).max(1))
    gains = gains if cheap is None else cheap.gains(gains, leads)

    # A suspect is worth a whole row if it is very good, or in the leader.
    suspects = outlook.on_counted(forecast.facts.suspects)
    is_record = (suspects > outlook.on_counted(outlook.best_typical(forecast.tables))).any(1)
    is_record &= outlook.in_use
    gains = jnp.where(is_record | (leader > 0) & ~jnp.isnan(suspects).all(1), jnp.inf, gains)
    is_pending = forecast.tallies.pending.any(1)
    gains = jnp.where(is_pending, -1 / (1 + gains), gains)
    return jnp.where(allowed, gains, -jnp.inf).argmax(), leader
