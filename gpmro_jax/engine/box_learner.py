"""A named algorithm on a GP with fixed hyperparameters, over a box of decisions.

A pool of decisions is kept current as a grid is. `ask` climbs from one of them, and `tell`
puts the decision that was played in the place of the one that has been unused for longest.
"""

from dataclasses import replace
from typing import Any, Self, cast

import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from gpmro_jax.algorithms.base import Support
from gpmro_jax.engine.batching import scan
from gpmro_jax.engine.box import Box
from gpmro_jax.engine.grid_learner import GridLearner, extremes_of, observations_in
from gpmro_jax.engine.learner import Query, Setup, Verdict
from gpmro_jax.engine.paths import Path, choose_path, prior_posterior
from gpmro_jax.engine.problem import Problem
from gpmro_jax.errors import InputError
from gpmro_jax.gp.climbing import Climbing
from gpmro_jax.gp.posterior import GridPosterior, Tabulated
from gpmro_jax.programs.numerics import Index, put

_NEVER = -1


class BoxLearner(GridLearner):
    posterior: GridPosterior
    played: Float[Array, "t dx"]
    """Each round's decision. Answers refer to these, since the pool changes."""
    first_played: Int[Array, " n"]
    """The round in which each member of the pool was first played."""
    last_used: Int[Array, " n"]
    """The round in which it was last played or reported."""

    @classmethod
    def plan(cls, setup: Setup, rounds: int, runs: int, cache_mb: float) -> Path:
        problem = setup.problem
        if setup.algorithm.needs_oracle:
            raise InputError("clss needs the whole table. Give a grid of decisions, not a Box.")
        count = observations_in(setup, rounds)
        path = choose_path(problem.shape, problem.dtype, count, cache_mb=cache_mb)
        return replace(path, shared_gram=False, moves=True)

    @classmethod
    def start(cls, setup: Setup, rounds: int, path: Path) -> Self:
        algorithm, problem, model, seen, definite = setup
        n, grid = problem.shape[0], problem.grid(model.features)
        posterior = prior_posterior(model, grid, path)

        def observe(posterior: GridPosterior, entry: Any) -> tuple[GridPosterior, None]:
            x, *rest = entry
            last = jnp.int32(n - 1)
            return posterior.moved(last, x).observe(last, *rest), None

        if seen is not None and seen.decisions is not None:
            points = seen.decisions[seen.decision_index]
            entries = points, seen.condition_index, seen.reward, seen.queried
            # Earlier decisions may lie outside this box, so they only pass through the pool.
            posterior = scan(observe, posterior, entries)[0]
            posterior = posterior.moved(jnp.int32(n - 1), grid.decisions[-1])
        state = algorithm.init(problem.shape, rounds, problem.dtype).with_bounds(problem.bounds)
        never = jnp.full(n, _NEVER, jnp.int32)
        return cls(
            algorithm,
            state,
            posterior,
            jnp.asarray(definite),
            jnp.asarray(True),
            extremes_of(seen),
            played=jnp.tile(grid.decisions[0], (rounds, 1)),
            first_played=never,
            # The first half is never the longest unused, so it stays spread over the box.
            last_used=never.at[: n // 2].set(rounds),
        )

    def ask(self, key: PRNGKeyArray, problem: Problem) -> tuple[Query, Self]:
        pool, box = self.posterior, cast(Box, problem.decisions)
        view = Climbing(*pool.moments(), pool.process, pool.grid, box.low, box.high, box.steps)
        belief = self.belief(problem, view)
        valid_beta = self.valid_beta & (belief.beta >= 0)
        (row, column, payoffs, needed), belief = self.algorithm.select(key, self.state, belief)
        x = cast(Climbing, belief.posterior).grid.decisions[row]
        query = Query(x, problem.conditions[column], self.state.rounds, column, needed, payoffs)
        return query, replace(self, valid_beta=valid_beta)

    def tell(
        self, key: PRNGKeyArray, problem: Problem, query: Query, reward: Float[Array, "*m"]
    ) -> tuple[Support, Self]:
        row, learner = self._admit(query.decision)
        return learner.observe(row, query, reward).report(problem)

    def _admit(self, x: Float[Array, " dx"]) -> tuple[Index, Self]:
        now, same = self.state.rounds, (self.posterior.grid.decisions == x).all(1)
        row = jnp.where(same.any(), same.argmax(), self.last_used.argmin()).astype(jnp.int32)
        is_repeat = same.any() & (self.first_played[row] != _NEVER)
        first = jnp.where(is_repeat, self.first_played[row], now)
        return row, replace(
            self,
            posterior=self.posterior.moved(row, x),
            played=put(self.played, now, x),
            first_played=put(self.first_played, row, first),
            last_used=put(self.last_used, row, jnp.maximum(self.last_used[row], now)),
        )

    def report(self, problem: Problem) -> tuple[Support, Self]:
        """Only decisions that were played are reported: the others stand in as the latest."""
        members = jnp.arange(problem.shape[0], dtype=jnp.int32)
        rows = jnp.where(self.first_played == _NEVER, self.state.last, members)
        mean, variance = self.posterior.moments()
        belief = self.belief(problem, Tabulated(mean[rows], variance[rows]))
        support, _ = self.algorithm.report(self.state, belief, self.algorithm.goal)
        rows, used = rows[support.decisions], support.probabilities > 0
        last_used = self.last_used.at[rows].max(jnp.where(used, self.state.rounds - 1, _NEVER))
        answer = Support(self.first_played[rows], support.probabilities)
        return answer, replace(self, last_used=last_used)

    def conclude(self, key: PRNGKeyArray, problem: Problem) -> Verdict:
        return super().conclude(key, problem)._replace(decisions=self.played)
