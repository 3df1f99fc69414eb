"""GP-MRO's rounds for many scenarios at once, against a posterior that stands still."""

from typing import NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from gpmro_jax.algorithms.base import State
from gpmro_jax.algorithms.gp_mro import GpMro
from gpmro_jax.arrays import Index, Scalar, first_best
from gpmro_jax.driving.planning.score_posterior import Knowledge
from gpmro_jax.driving.world.features import Features
from gpmro_jax.driving.world.road import World
from gpmro_jax.driving.world.score import Score
from gpmro_jax.engine.batching import map_over_devices
from gpmro_jax.gp import posterior
from gpmro_jax.gp.confidence import Belief

CHUNK = 14
"""Scenarios under one `vmap`. Their tables fit the cache, and little is lost at a query."""


class Game(NamedTuple):
    """One scenario's rounds so far."""

    state: State
    counts: Int[Array, " n"]
    """How often each decision has been picked."""
    asks: Bool[Array, ""]
    """Whether the last round's pair must be scored before the next round."""
    condition: Index
    """Of the last round. Its decision is `state.last`."""

    @classmethod
    def new(cls, algorithm: GpMro, world: World, rounds: int) -> Self:
        n, m = len(world.cars.decisions), len(world.cars.hv_steering)
        state = algorithm.init((n, m), rounds, jnp.dtype(float))
        return cls(state, jnp.zeros(n, jnp.int32), jnp.zeros((), bool), jnp.zeros((), jnp.int32))


class Group(NamedTuple):
    """Scenarios that share the AV's start. Those from `first` to before `end` are to be played."""

    progress: Float[Array, " n"]
    excursion: Float[Array, " n"]
    clearances: Float[Array, "s m n"]
    first: Index
    end: Index
    game: Game
    """How far scenario `first` has come."""


class Advance(NamedTuple):
    """What became of a group. Results hold for its scenarios before `reached`."""

    counts: Int[Array, "s n"]
    deterministic: Int[Array, " s"]
    reached: Index
    game: Game
    """Of scenario `reached`, if it asks for a score."""
    features: Float[Array, " 3"]
    """What it asks about."""


class _Frozen(posterior.Tabulated):
    """Keeps μ + βσ, which is the only table that GP-MRO's rounds search."""

    optimistic: Float[Array, "m n"]

    def best(
        self, score: posterior.Score, width: Scalar, scale: Scalar, among: Array | None = None
    ) -> tuple[Index, Self]:
        return first_best(score(self.optimistic.T), scale), self


def _play(
    algorithm: GpMro, mean: Float[Array, "m n"], variance: Float[Array, "m n"], game: Game
) -> Game:
    """Rounds of one scenario, up to the last or to the first that asks for a score."""
    beta = jnp.asarray(algorithm.beta)
    frozen = _Frozen(mean.T, variance.T, mean + beta * posterior.deviation(variance))
    belief = Belief(frozen, beta, jnp.array([0.0, 1.0]), jnp.ones(()), jnp.zeros(()))

    def one_round(game: Game) -> Game:
        choice, _ = algorithm.select(jax.random.key(0), game.state, belief)  # It draws nothing.
        counts = game.counts + (jnp.arange(len(game.counts)) == choice.decision)
        return Game(algorithm.update(game.state, choice), counts, choice.queries, choice.condition)

    def continues(game: Game) -> Array:
        return ~game.asks & (game.state.rounds < game.state.horizon)

    return jax.lax.while_loop(continues, one_round, game._replace(asks=jnp.zeros((), bool)))


@eqx.filter_jit
def advance(
    knowledge: Knowledge,
    algorithm: GpMro,
    true_score: Score,
    knows_score: Bool[ArrayLike, ""],
    new_game: Game,
    groups: Group,
) -> Advance:
    """Play each group, on its own device, up to its first scenario that asks for a score.

    The deterministic decision is the max-min of `true_score` if `knows_score`, and else of the
    posterior mean.
    """

    def play_group(group: Group) -> Advance:
        moments = knowledge.moments(group.progress, group.excursion)

        def play_scenario(index: Index) -> tuple[Game, Index, Float[Array, " 3"]]:
            clearance = group.clearances[jnp.minimum(index, group.end - 1)]
            mean, variance = moments(clearance)
            start = jax.tree.map(
                lambda begun, new: jnp.where(index == group.first, begun, new), group.game, new_game
            )
            game = _play(algorithm, mean, variance, start)
            features = Features(group.progress, group.excursion, clearance)
            rewards = jnp.where(knows_score, true_score(features), mean)
            deterministic = first_best(algorithm.tradeoff.value(rewards.T), 1.0)
            x, theta = game.state.last, game.condition
            asked = group.progress[x], group.excursion[x], clearance[theta, x]
            return game, deterministic, jnp.stack(asked)

        def play_chunk(so_far: Advance) -> Advance:
            indices = so_far.reached + jnp.arange(CHUNK, dtype=jnp.int32)
            games, deterministic, features = jax.vmap(play_scenario)(indices)
            asks = games.asks & (indices < group.end)
            asker = jnp.argmax(asks)
            return Advance(
                so_far.counts.at[indices].set(games.counts, mode="drop"),
                so_far.deterministic.at[indices].set(deterministic, mode="drop"),
                jnp.where(asks.any(), indices[asker], jnp.minimum(indices[-1] + 1, group.end)),
                jax.tree.map(lambda leaf: leaf[asker], games)._replace(asks=asks.any()),
                features[asker],
            )

        counts = jnp.zeros((len(group.clearances), len(new_game.counts)), jnp.int32)
        return jax.lax.while_loop(
            lambda so_far: ~so_far.game.asks & (so_far.reached < group.end),
            play_chunk,
            Advance(counts, counts[:, 0], group.first, new_game, jnp.zeros(3)),
        )

    return map_over_devices(lambda share: jax.lax.map(play_group, share), groups)
