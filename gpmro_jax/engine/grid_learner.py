"""A named algorithm on a GP with fixed hyperparameters, over a grid of decisions."""

from dataclasses import replace
from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from gpmro_jax.algorithms.base import Algorithm, Choice, State, Support
from gpmro_jax.engine.batching import scan
from gpmro_jax.engine.learner import Learner, Query, Setup, Verdict
from gpmro_jax.engine.model import MOST_OBSERVATIONS, Model
from gpmro_jax.engine.observations import Observations
from gpmro_jax.engine.paths import Path, choose_path, prior_posterior
from gpmro_jax.engine.problem import Problem
from gpmro_jax.engine.reward_range import extremes, prior_range
from gpmro_jax.gp.confidence import Belief, beta_at
from gpmro_jax.gp.posterior import GridPosterior, Posterior, Tabulated
from gpmro_jax.gp.status import Status, first_failure
from gpmro_jax.programs.numerics import Index, checked_count

MOST_ORACLE_ROUNDS = 1_000_000


class GridLearner(Learner):
    algorithm: Algorithm
    state: State
    posterior: Posterior
    definite: Bool[Array, ""]
    valid_beta: Bool[Array, ""]
    """False once a schedule has given a negative β, or NaN."""
    known_rewards: Float[Array, " 2"] | None
    """The extremes of the earlier observations or of an oracle's table, to check the bounds."""

    @classmethod
    def plan(cls, setup: Setup, rounds: int, runs: int, cache_mb: float) -> Path:
        algorithm, problem = setup.algorithm, setup.problem
        path = choose_path(
            problem.shape,
            problem.dtype,
            observations_in(setup, rounds),
            runs=runs,
            reads_table=algorithm.reads_table or algorithm.report.reads_table,
            cache_mb=cache_mb,
        )
        return replace(path, tiling=None) if algorithm.needs_oracle else path

    @classmethod
    def start(cls, setup: Setup, rounds: int, path: Path) -> Self:
        algorithm, problem, model, observations, definite = setup
        posterior: Posterior
        known: Array | None
        if algorithm.needs_oracle:
            table = problem.table()
            posterior = Tabulated(table, jnp.zeros_like(table))
            known = jnp.stack([table.min(), table.max()])
        else:
            posterior = posterior_given(problem, model, path, observations)
            known = extremes_of(observations)
        state = algorithm.init(problem.shape, rounds, problem.dtype).with_bounds(problem.bounds)
        return cls(algorithm, state, posterior, jnp.asarray(definite), jnp.asarray(True), known)

    def support_size(self, problem: Problem) -> int:
        return len(eqx.filter_eval_shape(type(self).report, self, problem)[0].decisions)

    def ask(self, key: PRNGKeyArray, problem: Problem) -> tuple[Query, Self]:
        belief = self.belief(problem, self.posterior)
        valid_beta = self.valid_beta & (belief.beta >= 0)
        (row, column, payoffs, needed), belief = self.algorithm.select(key, self.state, belief)
        x, theta = problem.pool()[row], problem.conditions[column]
        query = Query(x, theta, row, column, needed, payoffs)
        return query, replace(self, posterior=belief.posterior, valid_beta=valid_beta)

    def tell(
        self, key: PRNGKeyArray, problem: Problem, query: Query, reward: Float[Array, "*m"]
    ) -> tuple[Support, Self]:
        return self.observe(query.decision_index, query, reward).report(problem)

    def observe(self, row: Index, query: Query, reward: Float[Array, "*m"]) -> Self:
        def observe_cell(posterior: GridPosterior, cell: tuple[Index, Array]) -> tuple:
            return posterior.observe(row, *cell, query.needed), None

        posterior = self.posterior
        if isinstance(posterior, GridPosterior) and reward.ndim == 0:
            posterior, _ = observe_cell(posterior, (query.condition_index, reward))
        elif isinstance(posterior, GridPosterior):
            cells = jnp.arange(len(reward), dtype=jnp.int32), reward
            posterior, _ = scan(observe_cell, posterior, cells)
        choice = Choice(row, query.condition_index, query.payoffs, query.needed)
        return replace(self, posterior=posterior, state=self.algorithm.update(self.state, choice))

    def report(self, problem: Problem) -> tuple[Support, Self]:
        belief = self.belief(problem, self.posterior)
        support, belief = self.algorithm.report(self.state, belief, self.algorithm.goal)
        return support, replace(self, posterior=belief.posterior)

    def belief(self, problem: Problem, posterior: Posterior) -> Belief:
        """The bounds of the next round, on `posterior`: the learner's own, or a view of it."""
        beta = noise = jnp.zeros((), problem.dtype)
        if isinstance(self.posterior, GridPosterior):
            process = self.posterior.process
            beta = beta_at(self.algorithm.beta, self.state.rounds + 1, process)
            noise = process.noise_variance
        limits, span = self.state.limits_and_span(problem.bounds)
        return Belief(posterior, beta, limits, span, noise, None, problem.all_conditions)

    def conclude(self, key: PRNGKeyArray, problem: Problem) -> Verdict:
        posterior, report = self.posterior, self.algorithm.report
        finite, sound = jnp.asarray(True), jnp.isfinite(self.state.total_payoffs).all()
        plausible = None
        if isinstance(posterior, GridPosterior):
            sound &= posterior.is_healthy()
            plausible = prior_range(posterior.process, posterior.prior_variance().max())
        else:
            finite = jnp.isfinite(posterior.moments()[0]).all()
        status = first_failure(
            (finite, Status.REWARD_NOT_FINITE),
            (self.definite, Status.KERNEL_NOT_DEFINITE),
            (self.algorithm.is_valid() & self.valid_beta, Status.INVALID_SETTING),
            (sound, Status.BREAKDOWN),
        )
        noise_std = jnp.sqrt(self.belief(problem, posterior).noise_variance)
        burn_in = report.burn_in if report.averages else None
        verdict = Verdict(problem.pool(), status, noise_std, burn_in)
        return verdict._replace(known_rewards=self.known_rewards, plausible=plausible)


def extremes_of(seen: Observations | None) -> Float[Array, " 2"] | None:
    return None if seen is None else extremes(seen.reward, jnp.asarray(seen.queried))


def observations_in(setup: Setup, rounds: int) -> int:
    """How many rewards the posterior will hold at most. More than the limit are refused."""
    earlier = 0 if setup.observations is None else len(setup.observations.reward)
    per_round = setup.problem.shape[1] if setup.problem.all_conditions else 1
    if setup.algorithm.needs_oracle:
        return earlier + checked_count("rounds", rounds, MOST_ORACLE_ROUNDS)
    checked_count("The number of observations", earlier + per_round, MOST_OBSERVATIONS)
    checked_count("rounds", rounds, (MOST_OBSERVATIONS - earlier) // per_round)
    return earlier + rounds * per_round


def posterior_given(
    problem: Problem, model: Model, path: Path, seen: Observations | None
) -> GridPosterior:
    posterior = prior_posterior(model, problem.grid(model.features), path)
    if seen is None:
        return posterior
    entries = seen.decision_index, seen.condition_index, seen.reward, seen.queried
    return scan(lambda posterior, entry: (posterior.observe(*entry), None), posterior, entries)[0]
