"""The rounds of one run, as one `lax.scan`."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, PRNGKeyArray

from gpmro_jax.algorithms.base import Algorithm, State, Support
from gpmro_jax.algorithms.reports import rounds_left_out
from gpmro_jax.arrays import Index
from gpmro_jax.engine.model import Model
from gpmro_jax.engine.paths import Path, prior_posterior
from gpmro_jax.engine.problem import Observations, Problem
from gpmro_jax.engine.trace import Status, Trace
from gpmro_jax.gp.confidence import Belief, beta_at
from gpmro_jax.gp.covariance import SharedGram
from gpmro_jax.gp.grid import Grid
from gpmro_jax.gp.posterior import GridPosterior, Posterior, Tabulated


def start(
    problem: Problem, model: Model, path: Path, observations: Observations | None
) -> GridPosterior:
    """The posterior before the first round."""
    grid = Grid(problem.decisions, problem.conditions, model.features)
    posterior = prior_posterior(model, grid, path)
    if observations is None:
        return posterior
    seen = observations
    entries = seen.decision_index, seen.condition_index, seen.reward, seen.queried
    return scan(lambda posterior, entry: (posterior.observe(*entry), None), posterior, entries)[0]


def oracle(problem: Problem) -> Tabulated:
    table = problem.table()
    return Tabulated(table, jnp.zeros_like(table))


def belief_at(
    round_number: Index, algorithm: Algorithm, problem: Problem, posterior: Posterior
) -> Belief:
    span, zero = problem.bounds[1] - problem.bounds[0], jnp.zeros((), problem.dtype)
    if not isinstance(posterior, GridPosterior):
        return Belief(posterior, zero, problem.bounds, span, zero)
    beta = beta_at(algorithm.beta, round_number, posterior.process)
    return Belief(posterior, beta, problem.bounds, span, posterior.process.noise_variance)


def play(
    key: PRNGKeyArray,
    algorithm: Algorithm,
    problem: Problem,
    posterior: Posterior,
    definite: Bool[Array, ""],
    rounds: int,
) -> Trace:
    def one_round(carry: tuple[State, Posterior], inputs: Any) -> tuple[Any, Any]:
        (state, posterior), (key, noise) = carry, inputs
        belief = belief_at(state.rounds + 1, algorithm, problem, posterior)
        beta = belief.beta
        choice, belief = algorithm.select(key, state, belief)
        x, theta = problem.decisions[choice.decision], problem.conditions[choice.condition]
        reward = jax.lax.cond(
            choice.queries, lambda: problem.reward(x, theta) + noise, lambda: jnp.zeros_like(noise)
        )
        posterior = belief.posterior
        if isinstance(posterior, GridPosterior):
            posterior = posterior.observe(choice.decision, choice.condition, reward, choice.queries)
        state = algorithm.update(state, choice)
        belief = belief_at(state.rounds + 1, algorithm, problem, posterior)
        support, belief = algorithm.report(state, belief, algorithm.tradeoff)
        record = choice.decision, choice.condition, reward, choice.queries, beta, support
        return (state, belief.posterior), record

    choice_key, noise_key = jax.random.split(key)
    noise = problem.noise_std * jax.random.normal(noise_key, (rounds,), problem.dtype)
    first = algorithm.init(posterior.shape, rounds, problem.dtype), posterior
    inputs = jax.random.split(choice_key, rounds), noise
    (state, posterior), (*record, reports) = scan(one_round, first, inputs)

    decisions, conditions, rewards, queried, betas = record
    averages, burn_in = (
        algorithm.report.averages,
        jnp.asarray(algorithm.report.burn_in, problem.dtype),
    )
    first_counted = rounds_left_out(burn_in, jnp.int32(rounds)) if averages else rounds - 1
    strategy = _strategy(reports, first_counted, posterior.shape[0])
    sound = jnp.isfinite(state.total_payoffs).all() & jnp.isfinite(strategy).all()
    finite_rewards = jnp.isfinite(rewards).all()
    if isinstance(posterior, GridPosterior):
        sound &= posterior.is_healthy()
    else:
        finite_rewards &= jnp.isfinite(posterior.moments()[0]).all()
    status = jnp.where(sound, Status.OK.value, Status.BREAKDOWN.value)
    valid = algorithm.is_valid() & (betas >= 0).all()
    status = jnp.where(valid, status, Status.INVALID_SETTING.value)
    status = jnp.where(definite, status, Status.KERNEL_NOT_DEFINITE.value)
    status = jnp.where(finite_rewards, status, Status.REWARD_NOT_FINITE.value).astype(jnp.int32)
    strategy = jnp.where(status == 0, strategy, jnp.nan)
    return Trace(
        decisions, conditions, rewards, queried, strategy, status, reports, averages, burn_in
    )


def _strategy(reports: Support, first: Index | int, n: int) -> Array:
    """The mean of the answers from round `first` on."""
    rounds = len(reports.decisions)
    counted = jnp.where(jnp.arange(rounds)[:, None] >= first, reports.probabilities, 0)
    return jnp.zeros(n, counted.dtype).at[reports.decisions].add(counted) / (rounds - first)


def scan(step: Any, first: Any, inputs: Any) -> tuple[Any, Any]:
    """`lax.scan` for a carry that also holds functions, or a kernel matrix that runs share."""

    def is_gram(node: Any) -> bool:
        return isinstance(node, SharedGram)

    def varies(node: Any) -> Any:
        return SharedGram(False, True) if is_gram(node) else eqx.is_array(node)  # type: ignore[arg-type]

    varying = jax.tree.map(varies, first, is_leaf=is_gram)
    carry, fixed = eqx.partition(first, varying)

    def array_step(carry: Any, entry: Any) -> tuple[Any, Any]:
        carry, output = step(eqx.combine(carry, fixed), entry)
        return eqx.filter(carry, varying), output

    carry, outputs = jax.lax.scan(array_step, carry, inputs)
    return eqx.combine(carry, fixed), outputs
