"""The default rule: run the trial that says most about the leading answer's regret.

In each of a few drawn tables, that regret is close to a linear function of the cells: the table's
own equilibrium, less the leader under its worst conditions. The best trial lowers the summed
posterior variance of these functions most. It is akin to variance-based information-directed
sampling (Russo and Van Roy, 2018). It runs on NumPy or JAX arrays.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.algorithms.objective import ObjectivePosterior
from gpmro_jax.games.sampled import equilibria
from gpmro_jax.models.draws import Predictive, Table, Tables
from gpmro_jax.models.warp import jitter
from gpmro_jax.namespace import Normal, largest, namespace, when

SPREAD_TRIALS, REPLICATES = 8, 2
"""The initial design, which comes before this rule."""
NO_NOISE = 2e-5
"""A latent variance below which a repeat teaches nothing."""
PAIRS = 8
RIVALS = 4
OWN_VALUE = 0.3
"""The weight of the leader's own value, which the certificate needs, beside that of its regret."""
DOUBT = 0.8
"""How much of a rival's gradient is the mean over all draws, which shows what may let it down."""
CURIOSITY = 1e-3
"""The weight of a cell's own uncertainty, which decides once the answer is settled."""


class Regrets(NamedTuple):
    """In ranges of the results."""

    slopes: Float[Any, "functions n m"]
    """Each linear function's gradient by the latent cells."""
    risks: Table
    """What is gained by learning whether each cell is doomed, crashes or breaks a limit."""
    stretch: Table
    """The gradient of a cell's reward by its latent value."""
    works: Table
    leader: Float[Any, " n"]


def is_noiseless(model: Predictive, has_equal_repeats: Any) -> Bool[Any, "n m"]:
    """Where a repeat teaches nothing. Equal repeats show that before the next fit can."""
    xp, fitted = namespace(model.mean), model.surrogate.hyperparameters
    rewards = fitted.warp.reward(model.mean)
    noise = fitted.latent_noise(rewards, xp.arange(rewards.shape[1]))
    rounding = (fitted.noise.least / fitted.warp.stretch(rewards)) ** 2
    return xp.where(has_equal_repeats, rounding, noise) < NO_NOISE + jitter(noise)


def most_informative(
    objective: ObjectivePosterior, allowed: Bool[Any, "n m"], normal: Normal, **known: Any
) -> Int[Any, ""]:
    """The best allowed cell. `known` is as in `cell_gains`."""
    cells, gains, _ = cell_gains(objective, allowed, normal, **known)
    return cells[gains.argmax()]


def cell_gains(
    objective: ObjectivePosterior,
    allowed: Bool[Any, "n m"],
    normal: Normal,
    block: int = 0,
    is_pending: Any = False,
    is_mute: Any = False,
) -> tuple[Int[Any, " c"], Float[Any, " c"], Float[Any, " n"]]:
    """The cells that matter most, the worth of a trial at each (−1 if not allowed), and the leader.

    A trial in `block` shares its offset. A cell `is_mute` if a repeat would give only a bound.
    """
    model, part, xp = objective.model, objective.part, namespace(allowed)
    fitted, m, std = model.surrogate.hyperparameters, allowed.shape[1], part(model.std)
    slopes, risks, stretch, works, leader = regrets(objective, allowed.any(1), normal, is_pending)
    curiosity = (CURIOSITY * stretch) ** 2 * ((leader > 0)[:, None] + 1)
    priority = (((slopes**2).sum(0) + curiosity) * std**2 + risks).ravel()
    extra = largest(xp.where(allowed.ravel(), priority, -1), 16)
    if block:  # A repeat of a well-known cell tells the block's offset.
        extra = xp.concatenate([extra, largest(xp.where(allowed, -std, -np.inf).ravel(), 4)])
    cells = largest(priority, int(np.clip(5 * m, 32, 256)))
    slopes = xp.pad(slopes.reshape(len(slopes), -1)[:, cells], ((0, 0), (0, len(extra) + 1)))
    cells = xp.concatenate([cells, extra])

    places = part(xp.arange(model.targets.cells).reshape(model.mean.shape)).ravel()[cells]
    joint = model.surrogate.posterior.among(fitted.kernel, model.targets, places, block)
    with_results = joint[:, :-1] + joint[:, -1:]
    expected = fitted.warp.reward(model.mean.ravel()[places])
    variance = xp.maximum(with_results.diagonal() + with_results[-1], 0)
    variance += fitted.latent_noise(expected, places % model.mean.shape[1])
    explained = ((slopes @ with_results) ** 2).sum(0)
    explained += with_results.diagonal() ** 2 * curiosity.ravel()[cells]
    gains = explained / variance * (works * (1 - is_mute)).ravel()[cells] + risks.ravel()[cells]
    return cells, xp.where(allowed.ravel()[cells], gains, -1), leader


def regrets(
    objective: ObjectivePosterior, on_offer: Bool[Any, " n"], normal: Normal, is_pending: Any
) -> Regrets:
    model, part, xp = objective.model, objective.part, namespace(on_offer)
    warp, doomed = model.surrogate.hyperparameters.warp, part(model.doom_chance())
    stretch = warp.stretch(xp.clip(warp.reward(part(model.mean)), *model.seen)) / model.span
    slopes, stakes, leader = _linearised(objective, on_offer, stretch, normal)
    crash = when(model.has_mishaps, lambda: model.mishaps.crash_moments()[1], 0 * model.mean)
    doubt = doomed * (1 - doomed) * (1 - is_pending)
    doubt += part(sum((limit.doubt() for limit in objective.limits), crash))
    slopes = slopes * (1 - doomed)[None]
    return Regrets(slopes, stakes[:, None] * doubt, stretch, 1 - doomed, leader)


def _linearised(
    objective: ObjectivePosterior, on_offer: Bool[Any, " n"], stretch: Table, normal: Normal
) -> tuple[Tables, Float[Any, " n"], Float[Any, " n"]]:
    """The linear functions, the squared regret that hangs on each decision, and the leader."""
    goal, model, xp = objective.goal, objective.model, namespace(on_offer)
    # The size of a penalty must not drown all else.
    rewards = objective.rewards(objective.worlds(lambda own: own.draw(normal, PAIRS)), depth=1.0)
    scores = goal.scores(rewards)
    leader = equilibria(goal, scores.mean(0)[None])[0][0]
    contenders = xp.where((on_offer | (leader > 0))[None, :, None], scores[:RIVALS], scores.min())
    outcomes = goal.outcomes(leader, scores)

    unit = 1.0 if goal.threshold is not None or goal.relative == "ratio" else model.span
    # A cell that is usually high matters only in a draw where it is low, so take the slope there.
    drawn = model.surrogate.hyperparameters.warp.stretch(xp.clip(rewards, *model.seen))
    stretches = xp.minimum(drawn / model.span, stretch[None])
    functions, stakes, own = [], 0.0, 0.0
    for draw, (rival, adversary) in enumerate(zip(*equilibria(goal, contenders), strict=True)):
        weights = goal.blend(goal.adversary(outcomes[draw]))
        ours = goal.sensitivity(leader, weights, rewards[draw]) * stretches[draw]
        feared = goal.blend(goal.adversary(goal.outcomes(rival, scores)))[:, None] * stretches
        drawn_weights = goal.blend(adversary)[None] * stretches[draw]
        weights = (1 - DOUBT) * drawn_weights + DOUBT * feared.mean(0)
        functions.append(goal.sensitivity(rival, 1 + 0 * adversary, rewards[draw]) * weights - ours)
        regret = goal.value(goal.outcomes(rival, scores[draw])) - goal.value(outcomes[draw])
        stakes += (regret / unit) ** 2 * ((rival > 0) | (leader > 0))
        own += ours * OWN_VALUE / RIVALS**0.5
    slopes = xp.stack([*functions, own]) * (model.span / unit)
    if goal.threshold is not None:  # A step has no slope, so take that across the draws.
        margins = goal.margins(rewards).std(0)
        slopes *= scores.std(0) / xp.where(margins > 0, margins, np.inf)
    return slopes, stakes, leader
