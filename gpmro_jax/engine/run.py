"""`run` and `run_many`: check the input, choose a path, and call the compiled loop."""

from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import PRNGKeyArray

from gpmro_jax.algorithms.base import Algorithm
from gpmro_jax.arrays import cast_floats, checked_count, engine_numerics, is_traced, non_negative
from gpmro_jax.compiling import quick_jit
from gpmro_jax.engine import loop
from gpmro_jax.engine.batching import chunk_size, gather, sequential_under_vmap, spread
from gpmro_jax.engine.model import MOST_OBSERVATIONS, Model
from gpmro_jax.engine.paths import DEFAULT_CACHE_MB, Path, choose_path
from gpmro_jax.engine.problem import Observations, Problem, checked_observations
from gpmro_jax.engine.trace import Trace
from gpmro_jax.errors import InputError
from gpmro_jax.gp.grid import Grid

MOST_ORACLE_ROUNDS = 1_000_000
MOST_TRACE_ENTRIES = 500_000_000


class Setup(NamedTuple):
    algorithm: Algorithm
    problem: Problem
    model: Model
    observations: Observations | None
    definite: Any = True
    """Whether the kernel looked positive definite."""


def run(
    key: PRNGKeyArray,
    algorithm: Algorithm,
    problem: Problem,
    model: Model,
    rounds: int,
    *,
    observations: Observations | Trace | None = None,
    cache_mb: float = DEFAULT_CACHE_MB,
) -> Trace:
    """Play `rounds` rounds. Works under `jit` and `vmap`; only new shapes or functions recompile.

    Args:
        key: Seeds the observation noise and the algorithm's own coins.
        observations: Earlier rewards for the posterior to start from.
        cache_mb: The most memory for stored kernel values. Less is slower, never less exact.

    Raises:
        NumericalError: The run broke down. Under your own `jit` or `vmap` nothing can be raised:
            the strategy is then NaN, and `trace.check()` names the cause.
    """
    key = _checked_keys(key, ndim=0)
    setup, path = _prepare(algorithm, problem, model, observations, rounds, 1, cache_mb)
    trace = run_on_path(key, setup, int(rounds), path)
    if not is_traced(trace):
        problem.warn_if_out_of_bounds(trace.check().reward, trace.queried)
    return trace


def run_many(
    keys: PRNGKeyArray,
    algorithm: Algorithm,
    problem: Problem,
    model: Model,
    rounds: int,
    *,
    observations: Observations | Trace | None = None,
    cache_mb: float = DEFAULT_CACHE_MB,
) -> Trace:
    """`run` for each key, in chunks of bounded memory, spread over all of `jax.devices()`.

    Under `jax.distributed`, call it with the same arguments in every process. Each gets all runs.
    """
    keys = _checked_keys(keys, ndim=1)
    setup, path = _prepare(algorithm, problem, model, observations, rounds, len(keys), cache_mb)
    shard = jax.device_count() > 1 and not is_traced((keys, setup))
    traces = _run_many(keys, setup, int(rounds), path, shard)
    if shard:
        # In a program of its own: XLA aborts when one CPU device waits long for another.
        traces = _gather(jax.block_until_ready(traces), len(keys))
    if not is_traced(traces):
        problem.warn_if_out_of_bounds(traces.check().reward, traces.queried)
    return traces


def _checked_keys(keys: Any, ndim: int) -> PRNGKeyArray:
    dtype = getattr(keys, "dtype", None)
    if dtype is not None and dtype == jnp.uint32 and keys.shape[-1:] == (2,):
        keys = jax.random.wrap_key_data(keys)
    is_key = isinstance(keys, jax.Array) and jnp.issubdtype(keys.dtype, jax.dtypes.prng_key)
    if not is_key or keys.ndim != ndim or keys.size == 0:
        one, many = "jax.random.key(0)", "jax.random.split(jax.random.key(0), runs)"
        raise InputError(f"`run` takes one key, as from {one}, and `run_many` some, from {many}.")
    return keys


def _prepare(
    algorithm: Algorithm,
    problem: Problem,
    model: Model,
    observations: Any,
    rounds: int,
    runs: int,
    cache_mb: float,
) -> tuple[Setup, Path]:
    for value, kind, example in (
        (algorithm, Algorithm, "gp_mro()"),
        (problem, Problem, "Problem(...)"),
        (model, Model, "Model(...)"),
    ):
        if not isinstance(value, kind):
            raise InputError(f"Expected a value such as {example} here, not {value!r:.60}.")
    shape = len(problem.decisions), len(problem.conditions)
    algorithm.tradeoff.distribution(shape[1])
    if observations is not None:
        observations = checked_observations(observations, problem)
    earlier = 0 if observations is None else len(observations.reward)
    checked_count("The number of observations", earlier + 1, MOST_OBSERVATIONS)
    most = MOST_ORACLE_ROUNDS if algorithm.needs_oracle else MOST_OBSERVATIONS - earlier
    rounds = checked_count("rounds", rounds, most)
    per_round = 4 + 2 * (min(shape) if algorithm.report.reads_table else 1)
    checked_count("The number of runs", runs, MOST_TRACE_ENTRIES // (shape[0] + rounds * per_round))
    path = choose_path(
        shape,
        problem.dtype,
        earlier + rounds,
        runs=runs // jax.device_count(),
        reads_table=algorithm.reads_table or algorithm.report.reads_table,
        cache_mb=float(non_negative("cache_mb", cache_mb)),
    )
    setup = cast_floats(Setup(algorithm, problem, model, observations), problem.dtype)
    if algorithm.needs_oracle:
        return setup, replace(path, tiling=None)
    grid = Grid(setup.problem.decisions, setup.problem.conditions, setup.model.features)
    with engine_numerics():
        return setup._replace(definite=_looks_definite(setup.model, grid)), path


# A program of its own, since the compiler's memory grows with the size of the largest.
_looks_definite = quick_jit(Model.looks_definite)


def _player(setup: Setup, rounds: int, path: Path) -> Any:
    """Does the work that all runs share, and returns the function from a key to its trace."""
    algorithm, problem, model, observations, definite = setup
    first = (
        loop.oracle(problem)
        if algorithm.needs_oracle
        else loop.start(problem, model, path, observations)
    )
    return lambda key: loop.play(key, algorithm, problem, first, definite, rounds)


@quick_jit
def run_on_path(key: PRNGKeyArray, setup: Setup, rounds: int, path: Path) -> Trace:
    def play(key: PRNGKeyArray) -> Trace:
        with engine_numerics():
            return _player(setup, rounds, path)(key)

    # Batched, the lazy search would copy its buffers at every step.
    return play(key) if path.tiling is None else sequential_under_vmap(play, key)


@eqx.filter_jit
def _run_many(keys: PRNGKeyArray, setup: Setup, rounds: int, path: Path, shard: bool) -> Trace:
    cells = len(setup.problem.decisions) * len(setup.problem.conditions)
    run_bytes = (path.stored_rows + 8) * cells + path.capacity**2
    chunk = chunk_size(run_bytes * setup.problem.dtype.itemsize, path.on_cpu)

    def play_all(keys: PRNGKeyArray) -> Trace:
        with engine_numerics():
            if path.tiling is not None:
                return jax.lax.map(lambda key: run_on_path(key, setup, rounds, path), keys)
            return jax.lax.map(_player(setup, rounds, path), keys, batch_size=chunk)

    return spread(play_all, keys) if shard else play_all(keys)


_gather = eqx.filter_jit(gather)
