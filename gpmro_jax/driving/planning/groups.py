"""Hands groups of scenarios to the rounds of `policy`, with the planner's fast posterior."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from gpmro_jax.driving.planning.score_posterior import Knowledge
from gpmro_jax.driving.world.features import Features
from gpmro_jax.driving.world.score import Score
from gpmro_jax.policy.rounds import Advance, Rules, ScenarioState, Stretch, advance
from gpmro_jax.programs.compiling import quick_jit
from gpmro_jax.programs.numerics import Index, first_best

CHUNK = 14
"""Scenarios under one `vmap`. Their tables fit the cache, and little is lost at a query."""


class Group(NamedTuple):
    """Scenarios that share the AV's start."""

    progress: Float[Array, " n"]
    excursion: Float[Array, " n"]
    clearances: Float[Array, "s m n"]
    stretch: Stretch


class Picks(NamedTuple):
    counts: Int[Array, "*s n"]
    deterministic: Int[Array, "*s"]
    last_features: Float[Array, "*s 3"]
    """Of the last round's pair, which is the one to score if the scenario asks."""


@quick_jit
def play_group(
    knowledge: Knowledge,
    rules: Rules,
    true_score: Score,
    knows_score: Bool[ArrayLike, ""],
    new: ScenarioState,
    group: Group,
) -> Advance:
    """Play a group up to its first scenario that asks for a score.

    The deterministic decision is the max-min of `true_score` if `knows_score`, and else of the
    posterior mean.
    """
    moments_of = knowledge.moments(group.progress, group.excursion)

    def play(index: Index, start: ScenarioState) -> tuple[ScenarioState, Picks]:
        clearance = group.clearances[index]
        moments = moments_of(clearance)
        # GP-MRO draws nothing, so any key will do.
        played = rules.play(jax.random.key(0), knowledge.process, moments, start)
        features = Features(group.progress, group.excursion, clearance)
        rewards = jnp.where(knows_score, true_score(features), moments[0])
        deterministic = first_best(rules.algorithm.goal.value(rewards.T), 1.0)
        x, theta = played.state.last, played.condition
        last = jnp.stack([group.progress[x], group.excursion[x], clearance[theta, x]])
        return played, Picks(played.counts, deterministic, last)

    counts = jnp.zeros((len(group.clearances), len(new.counts)), jnp.int32)
    blank = Picks(counts, counts[:, 0], jnp.zeros((len(counts), 3)))
    return advance(play, group.stretch, new, blank, CHUNK)
