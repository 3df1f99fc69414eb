"""`run` and `run_many`: check the input, choose a path, and call the compiled loop."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
from jaxtyping import PRNGKeyArray

from gpmro_jax.algorithms.base import Algorithm
from gpmro_jax.engine import loop
from gpmro_jax.engine.auto_model import AutoModel
from gpmro_jax.engine.batching import gather, map_in_chunks, sequential_under_vmap, spread
from gpmro_jax.engine.learner import Setup
from gpmro_jax.engine.model import Model
from gpmro_jax.engine.observations import Observations
from gpmro_jax.engine.paths import DEFAULT_CACHE_MB, Path
from gpmro_jax.engine.preparing import checked_keys, learner_for, prepare
from gpmro_jax.engine.problem import Problem
from gpmro_jax.engine.trace import Trace
from gpmro_jax.programs.compiling import quick_jit
from gpmro_jax.programs.numerics import engine_numerics, is_traced


def run(
    key: PRNGKeyArray,
    algorithm: Algorithm,
    problem: Problem,
    model: Model | AutoModel,
    rounds: int,
    *,
    observations: Observations | Trace | None = None,
    cache_mb: float = DEFAULT_CACHE_MB,
) -> Trace:
    """Play `rounds` rounds. Works under `jit` and `vmap`; only new shapes or functions recompile.

    Args:
        key: Seeds the observation noise and the algorithm's own coins.
        algorithm: The query rule, such as `gp_mro()`.
        problem: The decisions, the conditions and the objective.
        model: The GP prior.
        rounds: How many queries to make.
        observations: Earlier rewards for the posterior to start from.
        cache_mb: The most memory for stored kernel values. Less is slower, never less exact.

    Raises:
        NumericalError: The run broke down, or its rewards contradict the problem's bounds. Under
            your own `jit` or `vmap` nothing can be raised: the strategy is then NaN, and
            `trace.check()` names the cause.
    """
    key = checked_keys(key, ndim=0)
    setup, path = prepare(Setup(algorithm, problem, model, observations), rounds, cache_mb)
    trace = run_on_path(key, setup, int(rounds), path)
    return trace if is_traced(trace) else trace.check()


def run_many(
    keys: PRNGKeyArray,
    algorithm: Algorithm,
    problem: Problem,
    model: Model | AutoModel,
    rounds: int,
    *,
    observations: Observations | Trace | None = None,
    cache_mb: float = DEFAULT_CACHE_MB,
) -> Trace:
    """`run` for each key, in chunks of bounded memory, spread over all of `jax.devices()`.

    `problem` may be a batch, with one problem for each key: build it under `jax.vmap`.

    Under `jax.distributed`, call it with the same arguments in every process. Each gets all runs.
    """
    keys, given = checked_keys(keys, ndim=1), Setup(algorithm, problem, model, observations)
    setup, path = prepare(given, rounds, cache_mb, len(keys))
    shard = jax.device_count() > 1 and not is_traced((keys, setup))
    # The default model takes long to compile, and its runs are few.
    compiled = _run_few if isinstance(model, AutoModel) else _run_many
    traces = compiled(keys, setup, int(rounds), path, shard)
    if shard:
        # In a program of its own: XLA aborts when one CPU device waits long for another.
        traces = _gather(jax.block_until_ready(traces), len(keys))
    return traces if is_traced(traces) else traces.check()


def _player(setup: Setup, rounds: int, path: Path) -> Callable[[PRNGKeyArray], Trace]:
    """Does the work that all runs share, and returns the function from a key to its trace."""
    learner = learner_for(setup).start(setup, rounds, path)
    return lambda key: loop.play(key, setup.problem, learner, rounds)


@quick_jit
def run_on_path(key: PRNGKeyArray, setup: Setup, rounds: int, path: Path) -> Trace:
    def play(key: PRNGKeyArray) -> Trace:
        with engine_numerics():
            return _player(setup, rounds, path)(key)

    # Batched, the lazy search would copy its buffers at every step.
    return play(key) if path.tiling is None else sequential_under_vmap(play, key)


def _play_many(keys: PRNGKeyArray, setup: Setup, rounds: int, path: Path, shard: bool) -> Trace:
    # On a CPU a batch falls out of the cache, so there the runs take turns.
    over_runs: Any = jax.lax.map if path.on_cpu else map_in_chunks

    # Of a batch of problems, each run takes its own part. The rest of the setup is shared.
    is_own: Any = eqx.is_array if setup.problem.batch_shape else False
    parts, shared = eqx.partition(setup, Setup(False, is_own, False, False, definite=is_own))

    def play_own(run: tuple[PRNGKeyArray, Setup]) -> Trace:
        return run_on_path(run[0], eqx.combine(run[1], shared), rounds, path)

    def play_all(runs: Any) -> Trace:
        if is_own or path.tiling is not None:
            return over_runs(play_own, runs)
        with engine_numerics():
            return over_runs(_player(setup, rounds, path), runs[0])

    return spread(play_all, (keys, parts)) if shard else play_all((keys, parts))


_run_many, _run_few = eqx.filter_jit(_play_many), quick_jit(_play_many)
_gather = eqx.filter_jit(gather)
