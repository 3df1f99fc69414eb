"""The rounds of one run, as one `lax.scan` over `ask` and `tell`."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from gpmro_jax.engine.batching import scan
from gpmro_jax.engine.learner import Learner
from gpmro_jax.engine.problem import Problem
from gpmro_jax.engine.steps import RunState, ask, finish, first_state, tell
from gpmro_jax.engine.trace import Trace


def play(key: PRNGKeyArray, problem: Problem, learner: Learner, rounds: int) -> Trace:
    def one_round(state: RunState, inputs: Any) -> tuple[RunState, None]:
        played, noise, own_key = inputs
        # The scan counts the rounds. With a second counter in the carry, XLA spreads a small
        # round over CPU threads, and many runs take half as long again.
        query, state = ask(replace(state, played=played))
        reward = jax.lax.cond(
            query.needed,
            lambda: problem.reward(query.decision, query.condition, own_key) + noise,
            lambda: jnp.zeros_like(noise),
        )
        return tell(state, query, reward), None

    noise_key = jax.random.split(key)[1]
    noise = jax.random.normal(noise_key, (rounds, *problem.reward_shape), problem.dtype)
    own_keys = jax.random.split(jax.random.fold_in(noise_key, rounds + 1), rounds)
    counts = jnp.arange(rounds, dtype=jnp.int32)
    inputs = counts, problem.noise_std * noise, own_keys if problem.takes_key else None
    state, _ = scan(one_round, first_state(key, problem, learner, rounds), inputs)
    return finish(replace(state, played=jnp.int32(rounds)))
