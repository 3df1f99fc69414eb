"""A run as four pure functions of a state that the caller holds."""

from dataclasses import replace
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray, UInt32

from gpmro_jax.algorithms.base import Algorithm, Support
from gpmro_jax.engine.auto_model import AutoModel
from gpmro_jax.engine.learner import Learner, Query, Setup
from gpmro_jax.engine.model import Model
from gpmro_jax.engine.observations import Observations, checked_rewards
from gpmro_jax.engine.paths import DEFAULT_CACHE_MB, Path
from gpmro_jax.engine.preparing import checked_keys, expect, learner_for, prepare
from gpmro_jax.engine.problem import Problem
from gpmro_jax.engine.trace import RoundRecord, Trace, trace_of
from gpmro_jax.errors import InputError
from gpmro_jax.gp.status import MESSAGES, Status
from gpmro_jax.programs.compiling import quick_jit
from gpmro_jax.programs.numerics import Index, engine_numerics, is_traced, put


class RunState(eqx.Module):
    """All that a run remembers, in plain arrays: `equinox.tree_serialise_leaves` saves it."""

    problem: Problem
    """Without its objective."""
    learner: Learner
    record: RoundRecord
    played: Index
    """How many rounds have been told."""
    seeds: UInt32[Array, "t words"]
    """Each round's key, as raw data."""
    key_kind: Any = eqx.field(static=True)
    knows_noise: bool = eqx.field(static=True)
    """Whether the problem's noise_std is all the noise there is."""

    @property
    def rounds(self) -> int:
        return self.seeds.shape[-2]

    def key(self, purpose: int = 0) -> PRNGKeyArray:
        seed = self.seeds[jnp.minimum(self.played, self.rounds - 1)]
        key = jax.random.wrap_key_data(seed, impl=self.key_kind)
        return jax.random.fold_in(key, purpose) if purpose else key


def init(
    key: PRNGKeyArray,
    algorithm: Algorithm,
    problem: Problem,
    model: Model | AutoModel,
    rounds: int,
    *,
    observations: Observations | Trace | None = None,
    cache_mb: float = DEFAULT_CACHE_MB,
) -> RunState:
    """The state before the first of `rounds` rounds. It takes the arguments of `run`.

    The problem's objective may be None, since you evaluate each query yourself. Told the same
    rewards, the state makes the same queries as `run` with the same key.

    Examples:
        >>> import jax, numpy as np, gpmro_jax as gm
        >>> line = np.linspace(0, 1, 5)[:, None]
        >>> problem, model = gm.Problem(line, line), gm.Model(gm.kernels.matern52(0.5), 1e-3)
        >>> state = gm.init(jax.random.key(0), gm.gp_mro(), problem, model, rounds=10)
        >>> for _ in range(4):
        ...     query, state = gm.ask(state)
        ...     state = gm.tell(state, query, abs(query.decision[0] - query.condition[0]))
        >>> int(gm.finish(state).played)
        4
    """
    key = checked_keys(key, ndim=0)
    setup, path = prepare(Setup(algorithm, problem, model, observations), rounds, cache_mb)
    return _init(key, setup, int(rounds), path)


def ask(state: RunState) -> tuple[Query, RunState]:
    """The next query, and the state to give to `tell`. Asking again gives the same query.

    Returns:
        A query with `decision`, `condition`, `decision_index` and `condition_index`. Its `needed`
        is false where the algorithm's `query_threshold` spares the evaluation.
    """
    _check_open(state)
    return _ask(state)


def tell(state: RunState, query: Query, reward: ArrayLike) -> RunState:
    """The state after `query` gave `reward`: one number, or m with `all_conditions`.

    No noise is added. `state` stays usable, at the price of a copy. To update large buffers in
    place, use `jax.jit(gm.tell, donate_argnums=0)`, and `ask` likewise.

    Raises:
        InputError: The reward is not finite, or no round is left. Under your own `jit`, it is
            `finish` that reports these. With `auto_model()`, NaN is a failed trial.
    """
    _check_open(state)
    expect(query, Query, "the query from ask(state)")
    is_spared = not is_traced((query.needed, reward)) and not query.needed
    shape = state.record.reward.shape[1:]
    may_fail = state.learner.takes_failures
    given = np.zeros(shape) if is_spared else checked_rewards(reward, (0, 1), may_fail)
    if given.size != np.prod(shape):
        need = f"{shape[0]} numbers, one per condition" if shape else "one number"
        raise InputError(f"reward must be {need}, but has shape {given.shape}.")
    return _tell(state, query, given.astype(state.problem.dtype).reshape(shape))


def finish(state: RunState) -> Trace:
    """The trace of the rounds so far. The state can go on afterwards.

    The trace keeps room for all of the rounds. Those from `trace.played` on have no query, and
    leave the strategy as it is.

    Raises:
        NumericalError: The run broke down, or its rewards contradict the problem's bounds.
            `jax.jit(gm.finish)(state)` raises nothing, so its trace can carry the rewards over
            to a new `init` as `observations`.
    """
    expect(state, RunState, "init(...)")
    if not is_traced(state.played) and not np.any(state.played):
        raise InputError(MESSAGES[Status.NO_ROUND])
    trace = _finish(state)
    return trace if is_traced(trace) else trace.check()


def _check_open(state: RunState) -> None:
    expect(state, RunState, "init(...)")
    if np.ndim(state.played):
        raise InputError("This is a batch of states. Use jax.vmap(gm.ask) and jax.vmap(gm.tell).")
    if not is_traced(state.played) and int(state.played) >= state.rounds:
        raise InputError(MESSAGES[Status.PAST_LAST_ROUND])


def first_state(key: PRNGKeyArray, problem: Problem, learner: Learner, rounds: int) -> RunState:
    """The learner's start needs no key, so that many runs can share it."""
    index, size = jnp.zeros(rounds, jnp.int32), learner.support_size(problem)
    reward = jnp.zeros((rounds, *problem.reward_shape), problem.dtype)
    answers = Support(*(jnp.zeros((rounds, size), kind) for kind in (jnp.int32, problem.dtype)))
    # The other half of the key is for `run`, to draw the noise.
    keys = jax.random.split(jax.random.split(key)[0], rounds)
    return RunState(
        problem.without_objective(),
        learner,
        RoundRecord(index, index, reward, jnp.zeros(rounds, bool), answers),
        jnp.zeros((), jnp.int32),
        jax.random.key_data(keys),
        jax.random.key_impl(key),
        problem.knows_noise,
    )


@quick_jit
def _init(key: PRNGKeyArray, setup: Setup, rounds: int, path: Path) -> RunState:
    with engine_numerics():
        learner = learner_for(setup).start(setup, rounds, path)
        return first_state(key, setup.problem, learner, rounds)


@quick_jit
def _ask(state: RunState) -> tuple[Query, RunState]:
    with engine_numerics():
        query, learner = state.learner.ask(state.key(), state.problem)
    return query, replace(state, learner=learner)


@quick_jit
def _tell(state: RunState, query: Query, reward: Float[ArrayLike, "*m"]) -> RunState:
    with engine_numerics():
        reward = jnp.where(query.needed, reward, 0)
        answer, learner = state.learner.tell(state.key(1), state.problem, query, reward)
    entry = RoundRecord(query.decision_index, query.condition_index, reward, query.needed, answer)
    record = jax.tree.map(lambda rows, row: put(rows, state.played, row), state.record, entry)
    return replace(state, learner=learner, record=record, played=state.played + 1)


@quick_jit
def _finish(state: RunState) -> Trace:
    with engine_numerics():
        conclusion = state.learner.conclude(state.key(2), state.problem)
        if state.knows_noise:
            conclusion = conclusion._replace(noise_std=state.problem.noise_std)
        return trace_of(
            state.record, state.played, conclusion, state.problem, state.learner.takes_failures
        )
