"""Checks the arguments of `init`, `run` and `run_many`, and chooses the learner and its path."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, PRNGKeyArray

from gpmro_jax.algorithms.base import Algorithm
from gpmro_jax.engine.auto_model import AutoModel
from gpmro_jax.engine.box import Box
from gpmro_jax.engine.box_learner import BoxLearner
from gpmro_jax.engine.grid_learner import MOST_ORACLE_ROUNDS, GridLearner
from gpmro_jax.engine.learner import Learner, Setup
from gpmro_jax.engine.model import Model
from gpmro_jax.engine.observations import checked_observations
from gpmro_jax.engine.paths import Path
from gpmro_jax.engine.problem import Problem
from gpmro_jax.errors import InputError
from gpmro_jax.programs.compiling import quick_jit
from gpmro_jax.programs.numerics import cast_floats, checked_count, engine_numerics, non_negative

MOST_TRACE_ENTRIES = 500_000_000


def learner_for(setup: Setup) -> type[Learner]:
    """The kind of learner that plays this algorithm on this model."""
    expect(setup.algorithm, Algorithm, "gp_mro()")
    if isinstance(setup.model, AutoModel):
        from gpmro_jax.engine.auto_learner import AutoLearner  # Most runs need none of it.

        return AutoLearner
    expect(setup.model, Model, "Model(...) or auto_model()")
    for name, value in setup.algorithm.goal.keywords.items():
        if value is not None and name not in ("chi", "tail"):
            raise InputError(f"{name} needs the default model. Use auto_model(), not a Model.")
    return BoxLearner if isinstance(setup.problem.decisions, Box) else GridLearner


def expect(value: Any, kind: type, example: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"Expected a value such as {example} here, not {value!r:.60}.")


def checked_keys(keys: Any, ndim: int) -> PRNGKeyArray:
    dtype = getattr(keys, "dtype", None)
    if dtype is not None and dtype == jnp.uint32 and keys.shape[-1:] == (2,):
        keys = jax.random.wrap_key_data(keys)
    is_key = isinstance(keys, jax.Array) and jnp.issubdtype(keys.dtype, jax.dtypes.prng_key)
    if not is_key or keys.ndim != ndim or keys.size == 0:
        one, many = "jax.random.key(0)", "jax.random.split(jax.random.key(0), runs)"
        raise InputError(f"Give one key, as from {one}, or for `run_many` some, from {many}.")
    return keys


def prepare(
    given: Setup, rounds: int, cache_mb: float, runs: int | None = None
) -> tuple[Setup, Path]:
    """`runs` is the number of keys of `run_many`, which alone takes a batch of problems."""
    algorithm, problem, model, observations, _ = given
    expect(problem, Problem, "Problem(...)")
    kind = learner_for(given)
    _check_batch(given, runs)
    rounds = checked_count("rounds", rounds, MOST_ORACLE_ROUNDS)
    if observations is not None:
        observations = checked_observations(observations, problem, kind.takes_failures)
    algorithm = algorithm.with_goal(problem.weighed(algorithm.goal))
    setup = cast_floats(Setup(algorithm, problem, model, observations), problem.dtype)
    sharing = 1 if problem.batch_shape else (runs or 1) // jax.device_count()
    path = kind.plan(setup, rounds, sharing, float(non_negative("cache_mb", cache_mb)))
    (n, m), report = problem.shape, getattr(algorithm, "report", None)
    per_round = 4 + 2 * (min(n, m) if report and report.reads_table else 1)
    per_round += m * problem.all_conditions
    checked_count("The number of runs", runs or 1, MOST_TRACE_ENTRIES // (n + rounds * per_round))
    if isinstance(model, Model) and not algorithm.needs_oracle:
        sets = setup.problem.without_objective()
        with engine_numerics():
            setup = setup._replace(definite=_looks_definite(setup.model, sets))
    return setup, path


def _check_batch(setup: Setup, runs: int | None) -> None:
    batch = setup.problem.batch_shape
    if batch and batch != (runs,):
        raise InputError(
            f"This is a batch of problems, of shape {batch}. Give `run_many` one leading axis "
            "and one key for each problem, or use jax.vmap."
        )
    if jnp.ndim(getattr(setup.model, "mean", 0)) or jnp.ndim(setup.algorithm.goal.chi):
        raise InputError("Only the problem may be a batch. For models or algorithms, use jax.vmap.")


# A program of its own, since the compiler's memory grows with the size of the largest.
@quick_jit
def _looks_definite(model: Model, problem: Problem) -> Bool[Array, "*runs"]:
    def check(problem: Problem) -> Bool[Array, ""]:
        return model.looks_definite(problem.grid(model.features))

    return jax.lax.map(check, problem) if problem.batch_shape else check(problem)
