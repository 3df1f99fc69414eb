"""An algorithm's rounds for many scenarios at once, against a posterior that stands still.

Most scenarios ask nothing, so they are played ahead in batches. Results up to the first scenario
that asks are kept and the rest dropped. Each kept result is then the one that a plain loop over
the scenarios would have given.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

from gpmro_jax.algorithms.base import Algorithm, State
from gpmro_jax.algorithms.reports import Late, Uniform, rounds_left_out
from gpmro_jax.gp.confidence import Belief, beta_at
from gpmro_jax.gp.posterior import Score, Tabulated, deviation
from gpmro_jax.gp.process import GaussianProcess
from gpmro_jax.programs.numerics import Index, Scalar, first_best

Cells = Float[Array, "m n"]
"""A scenario's table. The long axis is last, so that the rounds vectorise."""


class ScenarioState(NamedTuple):
    """One scenario's rounds so far."""

    state: State
    counts: Int[Array, " n"]
    """How often each decision has been picked, after any burn-in."""
    asks: Bool[Array, ""]
    """Whether the last round's pair must be evaluated before the next round."""
    condition: Index
    """Of the last round. Its decision is `state.last`."""

    @classmethod
    def new(cls, algorithm: Algorithm, shape: tuple[int, int], rounds: int, dtype: Any) -> Self:
        counts, zero = jnp.zeros(shape[0], jnp.int32), jnp.zeros((), jnp.int32)
        return cls(algorithm.init(shape, rounds, dtype), counts, jnp.zeros((), bool), zero)


class _Frozen(Tabulated):
    """Keeps μ + βσ, which is the only table that GP-MRO's rounds search."""

    optimistic: Cells

    def best(
        self, score: Score, width: Scalar, scale: Scalar, among: Array | None = None
    ) -> tuple[Index, Self]:
        if among is not None:
            return super().best(score, width, scale, among)
        return first_best(score(self.optimistic.T), scale), self


class Rules(eqx.Module):
    """What is the same for all scenarios until the next query."""

    algorithm: Algorithm
    bounds: Float[ArrayLike, " 2"] | None
    threshold: Float[ArrayLike, ""]
    """A pair is evaluated only if σ exceeds this. Infinity asks nothing."""

    def play(
        self,
        key: PRNGKeyArray,
        process: GaussianProcess,
        moments: tuple[Cells, Cells],
        so_far: ScenarioState,
    ) -> ScenarioState:
        """Rounds of one scenario, up to the last or to the first that asks."""
        algorithm, (mean, variance) = self.algorithm, moments
        frozen = None
        if not callable(algorithm.beta):
            beta = self._belief(process, moments, so_far.state).beta
            frozen = _Frozen(mean.T, variance.T, mean + beta * deviation(variance))

        def one_round(so_far: ScenarioState) -> ScenarioState:
            state = so_far.state
            now = self._belief(process, moments, state)
            now = now if frozen is None else replace(now, posterior=frozen)
            choice, _ = algorithm.select(jax.random.fold_in(key, state.rounds), state, now)
            std = now.row(choice.decision).std[choice.condition]
            picked = jnp.arange(len(so_far.counts), dtype=jnp.int32) == choice.decision
            if isinstance(algorithm.report, Late):
                picked &= state.rounds >= rounds_left_out(algorithm.report.burn_in, state.horizon)
            asks = choice.queries & (std > self.threshold)
            state = algorithm.update(state, choice)
            return ScenarioState(state, so_far.counts + picked, asks, choice.condition)

        def continues(so_far: ScenarioState) -> Array:
            return ~so_far.asks & (so_far.state.rounds < so_far.state.horizon)

        return jax.lax.while_loop(continues, one_round, so_far._replace(asks=jnp.zeros((), bool)))

    def strategy(
        self, process: GaussianProcess, moments: tuple[Cells, Cells], played: ScenarioState
    ) -> Float[Array, " n"]:
        """The algorithm's report, once all of a scenario's rounds are played."""
        algorithm, counts = self.algorithm, played.counts.astype(moments[0].dtype)
        if isinstance(algorithm.report, Uniform):
            return counts / counts.sum()
        belief = self._belief(process, moments, played.state)
        support, _ = algorithm.report(played.state, belief, algorithm.goal)
        return jnp.zeros_like(counts).at[support.decisions].add(support.probabilities)

    def _belief(
        self, process: GaussianProcess, moments: tuple[Cells, Cells], state: State
    ) -> Belief:
        beta = beta_at(self.algorithm.beta, state.rounds + 1, process)
        posterior = Tabulated(moments[0].T, moments[1].T)
        return Belief(posterior, beta, *state.limits_and_span(self.bounds), process.noise_variance)


class Stretch(NamedTuple):
    """The scenarios from `first` to before `end`, which one device is to play."""

    first: Index
    end: Index
    begun: ScenarioState
    """How far scenario `first` has come."""


class Advance(NamedTuple):
    results: Any
    """A row per scenario. Those before `reached` are final, and that one is as of its query."""
    reached: Index
    asker: ScenarioState
    """Of scenario `reached`, if `asker.asks`."""


def advance(
    play: Callable[[Index, ScenarioState], tuple[ScenarioState, Any]],
    stretch: Stretch,
    new: ScenarioState,
    blank: Any,
    chunk: int,
) -> Advance:
    """Play a stretch, `chunk` scenarios under one `vmap`, up to its first scenario that asks.

    Args:
        play: From a scenario's index and state to its next state and its result.
        blank: Arrays to hold the results.
    """

    def play_one(index: Index) -> tuple[ScenarioState, Any]:
        is_first = index == stretch.first
        start = jax.tree.map(lambda a, b: jnp.where(is_first, a, b), stretch.begun, new)
        return play(jnp.minimum(index, stretch.end - 1), start)

    def play_chunk(so_far: Advance) -> Advance:
        indices = so_far.reached + jnp.arange(chunk, dtype=jnp.int32)
        states, results = jax.vmap(play_one)(indices)
        asks = states.asks & (indices < stretch.end)
        asker = jnp.argmax(asks)
        return Advance(
            jax.tree.map(lambda a, b: a.at[indices].set(b, mode="drop"), so_far.results, results),
            jnp.where(asks.any(), indices[asker], jnp.minimum(indices[-1] + 1, stretch.end)),
            jax.tree.map(lambda leaf: leaf[asker], states)._replace(asks=asks.any()),
        )

    def continues(so_far: Advance) -> Array:
        return ~so_far.asker.asks & (so_far.reached < stretch.end)

    return jax.lax.while_loop(continues, play_chunk, Advance(blank, stretch.first, new))
