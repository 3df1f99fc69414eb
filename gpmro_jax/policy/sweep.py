"""One compiled pass over all of the scenarios, which serves their queries as they come."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from gpmro_jax.engine.batching import map_over_devices
from gpmro_jax.engine.memory import chunk_size
from gpmro_jax.engine.problem import call_traced
from gpmro_jax.engine.reward_range import extremes
from gpmro_jax.gp.process import GaussianProcess, is_valid_variance, observe, on_filled_part
from gpmro_jax.policy.rounds import Advance, Rules, ScenarioState, Stretch, advance
from gpmro_jax.programs.numerics import Index, Scalar, put

_CPU_CHUNK_ENTRIES = 1_000_000
_MOST_CPU_CHUNK, _MOST_ACCELERATOR_CHUNK = 8, 256
_CHUNKS_PER_STRETCH = 8


class Family(eqx.Module):
    """The user's scenarios, and the reward that they share."""

    scenarios: Any
    features: Callable[[Any], Any]
    objective: Callable[[Array], Any]
    noise_std: Scalar

    def __len__(self) -> int:
        return len(jax.tree.leaves(self.scenarios)[0])

    def points(self, index: Index | int) -> Float[Array, "n m d"]:
        points = jnp.asarray(self.features(jax.tree.map(lambda leaf: leaf[index], self.scenarios)))
        return points.astype(jnp.promote_types(points.dtype, jnp.float32))


class Sweep(NamedTuple):
    process: GaussianProcess
    rewards: Float[Array, " t"]
    queries: Index
    last_asker: Index
    done: Index
    """How many scenarios are finished."""
    begun: ScenarioState
    strategies: Float[Array, "s n"]

    def extremes(self) -> Float[Array, " 2"]:
        """The least and the greatest reward so far."""
        return extremes(self.rewards, jnp.arange(len(self.rewards)) < self.queries)


def sweep(
    key: PRNGKeyArray,
    family: Family,
    rules_after: Callable[[Float[Array, " 2"]], Rules],
    prior: GaussianProcess,
    rounds: int,
    devices: int,
) -> Sweep:
    """The posterior's capacity is the most queries that are made.

    `rules_after` gives the rules that follow from the least and the greatest reward so far.
    """
    (n, m, dims), dtype, count = (
        jax.eval_shape(family.points, 0).shape,
        prior.points.dtype,
        len(family),
    )
    chunk = min(count, _chunk(n * m * prior.capacity, dtype.itemsize))
    span = chunk * _CHUNKS_PER_STRETCH
    first_rules = rules_after(jnp.zeros(2, dtype))
    new = ScenarioState.new(first_rules.algorithm, (n, m), rounds, dtype)
    new = new._replace(state=new.state.with_bounds(first_rules.bounds))
    choice_key, noise_key = jax.random.split(key)
    noise = family.noise_std * jax.random.normal(noise_key, (prior.capacity,), dtype)
    # The kernel may hold leaves that a loop cannot carry, so it stays outside.
    fixed = eqx.filter(prior, eqx.is_array, inverse=True)

    def look_ahead(so_far: Sweep, process: GaussianProcess) -> Advance:
        """Each device plays the next `span` scenarios of its own."""
        rules = rules_after(so_far.extremes())
        may_ask = so_far.queries < prior.capacity
        now = replace(rules, threshold=jnp.where(may_ask, rules.threshold, jnp.inf))

        def play(index: Index, start: ScenarioState) -> tuple[ScenarioState, tuple[Array, Array]]:
            points = family.points(index).swapaxes(0, 1)
            flat = on_filled_part(lambda part: part.predict(points.reshape(-1, dims)), process)
            moments = flat[0].reshape(m, n), flat[1].reshape(m, n)
            played = now.play(jax.random.fold_in(choice_key, index), process, moments, start)
            variance = jax.vmap(jax.vmap(process.covariance))(points, points)
            sound = is_valid_variance(moments[1], variance) & jnp.isfinite(points).all()
            sound &= jnp.isfinite(played.state.total_payoffs).all()
            strategy = jnp.where(sound, now.strategy(process, moments, played), jnp.nan)
            return played, (strategy, points[played.condition, played.state.last])

        def play_stretch(device: Index) -> Advance:
            offset = so_far.done + device * span
            # Queries come in bursts, so work further ahead just after one would likely be dropped.
            rests = (device > 0) & so_far.begun.asks
            end = jnp.where(rests, 0, jnp.clip(count - offset, 0, span))
            begun = jax.tree.map(lambda a, b: jnp.where(device == 0, a, b), so_far.begun, new)
            blank = jnp.zeros((span, n), dtype), jnp.zeros((span, dims), dtype)
            stretch = Stretch(jnp.int32(0), end, begun)
            return advance(lambda i, start: play(offset + i, start), stretch, new, blank, chunk)

        ranks = jnp.arange(devices, dtype=jnp.int32)
        return map_over_devices(lambda share: jax.lax.map(play_stretch, share), ranks)

    def step(so_far: Sweep) -> Sweep:
        process = eqx.combine(so_far.process, fixed)
        ahead = look_ahead(so_far, process)
        stops = ahead.asker.asks | (ahead.reached < span)
        device = jnp.where(stops.any(), stops.argmax(), devices - 1).astype(jnp.int32)
        (_, points), reached, asker = jax.tree.map(lambda leaf: leaf[device], ahead)
        done, point = so_far.done + device * span + reached, points[reached]
        reward = jax.lax.cond(
            asker.asks,
            lambda: call_traced(family.objective, [point], (), dtype) + noise[so_far.queries],
            lambda: so_far.rewards[so_far.queries],
        )
        # Rows from `done` on are written again by a later step.
        rows = ahead.results[0].reshape(-1, n)
        return Sweep(
            eqx.filter(observe(process, point, reward, asker.asks), eqx.is_array),
            put(so_far.rewards, so_far.queries, reward),
            so_far.queries + asker.asks,
            jnp.where(asker.asks, done, so_far.last_asker),
            done,
            jax.tree.map(lambda a, b: jnp.where(asker.asks, a, b), asker, new),
            jax.lax.dynamic_update_slice_in_dim(so_far.strategies, rows, so_far.done, 0),
        )

    zero, strategies = jnp.int32(0), jnp.zeros((count + devices * span, n), dtype)
    first = Sweep(eqx.filter(prior, eqx.is_array), 0 * noise, zero, zero, zero, new, strategies)
    last = jax.lax.while_loop(lambda s: (s.done < count) & s.process.healthy, step, first)
    return last._replace(
        process=eqx.combine(last.process, fixed), strategies=last.strategies[:count]
    )


def _chunk(entries: int, itemsize: int) -> int:
    """How many scenarios go under one `vmap`. On a CPU their tables must fit the cache."""
    if jax.default_backend() != "cpu":
        return min(chunk_size(3 * entries * itemsize), _MOST_ACCELERATOR_CHUNK)
    return max(1, min(_CPU_CHUNK_ENTRIES // entries, _MOST_CPU_CHUNK))
