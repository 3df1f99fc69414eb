"""The query rule where a trial is a decision under every condition.

One trial then settles a decision, so its worth is what it may add to the leading answer: its
expected improvement (Jones, Schonlau and Welch, 1998) against that answer's adversary, which is how
the double oracle method picks a new row.
"""

import jax.numpy as jnp
from jaxtyping import Bool

from gpmro_jax.games.sampled import Strategy, answer_to
from gpmro_jax.method.information import CURIOSITY
from gpmro_jax.method.outlook import Outlook, typical
from gpmro_jax.programs import step
from gpmro_jax.programs.arrays import Array, Index


@step
def best_row(outlook: Outlook, allowed: Bool[Array, " n"]) -> tuple[Index, Strategy]:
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

    # A suspect is worth a whole row if it is very good, or in the leader.
    suspects = outlook.on_counted(forecast.facts.suspects)
    is_record = (suspects > outlook.on_counted(outlook.best_typical(forecast.tables))).any(1)
    gains = jnp.where(is_record | (leader > 0) & ~jnp.isnan(suspects).all(1), jnp.inf, gains)
    is_pending = forecast.tallies.pending.any(1)
    gains = jnp.where(is_pending, -1 / (1 + gains), gains)
    return jnp.where(allowed, gains, -jnp.inf).argmax(), leader
