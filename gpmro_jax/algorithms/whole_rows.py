"""The default rule where a trial is a decision under every condition.

One trial then settles a decision, so its worth is what it may add to the leading answer: its
expected improvement (Jones, Schonlau and Welch, 1998) against that answer's adversary, which is how
the double oracle method picks a new row. It runs on NumPy or JAX arrays.
"""

from typing import Any

from jaxtyping import Float

from gpmro_jax.algorithms.acquisition import CURIOSITY
from gpmro_jax.algorithms.objective import ObjectivePosterior
from gpmro_jax.games.sampled import equilibria
from gpmro_jax.models.draws import DRAWS
from gpmro_jax.namespace import Normal, namespace

SPREAD_ROWS = 4
"""The initial design has this many rows, and then repeats the best."""


def row_gains(
    objective: ObjectivePosterior, normal: Normal
) -> tuple[Float[Any, " n"], Float[Any, " n"]]:
    """The worth of each row, and the leader."""
    goal, model, part = objective.goal, objective.model, objective.part
    xp, fitted = namespace(model.mean), model.surrogate.hyperparameters
    worlds = objective.worlds(lambda own: own.draw(normal, DRAWS))
    scores = goal.scores(objective.rewards(worlds, depth=1.0))
    leader, feared = (own[0] for own in equilibria(goal, scores.mean(0)[None]))
    outcomes = goal.outcomes(leader, scores)[:, None]
    if goal.best_of:
        leads = goal.value(xp.maximum(scores, outcomes)) - goal.value(outcomes)
    elif goal.at_most == 1:
        leads = goal.value(scores) - goal.value(outcomes)
    else:
        leads = (scores - outcomes) @ goal.blend(feared)
    # A member of the leader is worth measuring for how far it may fall short.
    shortfalls = leader * xp.maximum(goal.value(scores.mean(0)) - goal.value(scores), 0).mean(0)

    noise = fitted.latent_noise(fitted.warp.reward(model.mean), xp.arange(model.mean.shape[1]))
    signal = part(model.std**2 / (model.std**2 + noise + CURIOSITY)).mean(1)
    lost = objective.loss_chance()
    doubt = xp.maximum(signal, (4 * lost * (1 - lost)).max(1))
    gains = xp.maximum(leads, 0).mean(0) + shortfalls + CURIOSITY * scores.std(0).mean(1)
    return gains * doubt, leader
