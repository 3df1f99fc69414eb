"""The default model inside the scan, under the default rule or a named algorithm."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from gpmro_jax.algorithms.auto import Auto
from gpmro_jax.algorithms.base import Algorithm, Choice, State, Support
from gpmro_jax.algorithms.contenders import contenders
from gpmro_jax.algorithms.objective import ObjectivePosterior
from gpmro_jax.algorithms.reports import rounds_left_out
from gpmro_jax.arrays import checked_count, put
from gpmro_jax.engine import auto_rule
from gpmro_jax.engine.auto_model import AutoModel
from gpmro_jax.engine.auto_pool import FixedPool, pool_size
from gpmro_jax.engine.auto_posterior import (
    AutoPosterior,
    Log,
    first_kind,
    marginal,
    normals,
    result_of,
)
from gpmro_jax.engine.box import Box
from gpmro_jax.engine.learner import Learner, Query, Setup, Verdict
from gpmro_jax.engine.paths import Path
from gpmro_jax.engine.problem import Problem
from gpmro_jax.errors import InputError
from gpmro_jax.gp.confidence import LemmaBeta
from gpmro_jax.gp.status import Status, first_failure
from gpmro_jax.models.data import Grid
from gpmro_jax.models.fit import refit_count
from gpmro_jax.models.likelihood import Kind
from gpmro_jax.namespace import like, when

MOST_RESULTS = 2_000
_MOST_STORED = 200_000_000
"""The results times the cells that are drawn."""


class AutoLearner(Learner):
    takes_failures: ClassVar[bool] = True

    algorithm: Algorithm
    model: AutoModel
    state: State
    pool: FixedPool
    log: Log
    posterior: Any
    is_fitted: Bool[Array, ""]
    leader: Float[Array, " k"]
    """The answer as of the last query."""
    played: Int[Array, " t"]
    """Each round's place in the pool."""
    refits: tuple[bool, ...] = eqx.field(static=True)
    """For each round, whether a fit follows it."""

    @classmethod
    def plan(cls, setup: Setup, rounds: int, runs: int, cache_mb: float) -> Path:
        algorithm, problem, model, seen, _ = setup
        if algorithm.needs_oracle or isinstance(algorithm.beta, LemmaBeta):
            raise InputError("clss and lemma_beta need a fixed Model(...), not auto_model().")
        model.check(problem)
        algorithm.tradeoff.distribution(m := problem.shape[1])
        earlier = 0 if seen is None else len(seen.reward)
        capacity = earlier + rounds * (m if problem.all_conditions else 1)
        checked_count("With auto_model(), the number of rewards", capacity, MOST_RESULTS)
        size = pool_size(problem, earlier + rounds)
        if capacity * size * m > _MOST_STORED:
            raise InputError(
                f"auto_model() would keep {capacity:,} rewards × {size:,} decisions × {m:,} "
                f"conditions, past the limit of {_MOST_STORED:,}. Use fewer rounds, or a Model."
            )
        return Path(capacity, 2 * capacity, on_cpu=jax.default_backend() == "cpu")

    @classmethod
    def start(cls, setup: Setup, rounds: int, path: Path) -> Self:
        algorithm, problem, model, seen, _ = setup
        earlier = 0 if seen is None else len(seen.reward)
        pool = FixedPool.first(problem, size := pool_size(problem, earlier + rounds))
        first = auto_rule.first_fit(problem.all_conditions)
        counts = range(earlier + 1, earlier + rounds + 1)
        learner = cls(
            algorithm,
            model,
            algorithm.init((size, problem.shape[1]), rounds, problem.dtype),
            pool,
            Log.empty(path.capacity, problem.dtype),
            None,
            jnp.asarray(False),
            jnp.zeros(size, problem.dtype),
            jnp.zeros(rounds, jnp.int32),
            tuple(n == counts[-1] or (n >= first and refit_count(n) == n) for n in counts),
        )
        shapes = eqx.filter_eval_shape(cls._refitted, learner, jax.random.key(0), problem).posterior
        learner = replace(
            learner, posterior=jax.tree.map(lambda a: jnp.zeros(a.shape, a.dtype), shapes)
        )
        if seen is None:
            return learner
        points = jnp.asarray(problem.decisions if seen.decisions is None else seen.decisions)

        def take_in(old: tuple[FixedPool, Log], entry: tuple) -> tuple[tuple[FixedPool, Log], None]:
            row, pool = old[0].admit(problem, points[entry[0]], entry[0])
            result = result_of(row, entry[1], entry[2])
            new = pool, old[1].with_result(result, first_kind(result))
            return jax.tree.map(lambda a, b: jnp.where(entry[3], a, b), new, old), None

        entries = seen.decision_index, seen.condition_index, seen.reward, seen.queried
        pool, log = jax.lax.scan(take_in, (pool, learner.log), entries)[0]
        learner = replace(learner, pool=pool, log=log)
        return learner._refitted_if(log.size >= first, jax.random.key(0), problem)

    def support_size(self, problem: Problem) -> int:
        return min(len(self.leader), problem.shape[1] + 8)

    def ask(self, key: PRNGKeyArray, problem: Problem) -> tuple[Query, Self]:
        objective, (first_key, key) = self._objective(problem), jax.random.split(key)
        m, left = problem.shape[1], len(self.refits) - self.state.rounds
        is_first, cell = auto_rule.initial_cell(
            first_key, self._grid(problem), self.log, problem.all_conditions
        )
        nothing = cell, jnp.zeros(m, problem.dtype), self.leader

        def by_the_rule() -> tuple[Array, Array, Array]:
            if isinstance(self.algorithm, Auto):
                budget = left, len(self.refits)
                cell, leader = auto_rule.next_cell(
                    key, objective, self.log, budget, problem.all_conditions
                )
                return cell, nothing[1], leader
            belief = auto_rule.belief_of(objective, self.algorithm, self.state, problem)
            choice, _ = self.algorithm.select(key, self.state, belief)
            return choice.decision * m + choice.condition, choice.payoffs, self.leader

        cell, payoffs, leader = when(self.is_fitted & ~is_first, by_the_rule, nothing)
        row, column = divmod(cell, m)
        index = self.state.rounds if isinstance(problem.decisions, Box) else self.pool.ids[row]
        x, theta = self.pool.points[row], problem.conditions[column]
        return Query(x, theta, index, column, jnp.asarray(True), payoffs), replace(
            self, leader=leader
        )

    def tell(
        self, key: PRNGKeyArray, problem: Problem, query: Query, reward: Float[Array, "*m"]
    ) -> tuple[Support, Self]:
        row, pool = self.pool.admit(problem, query.decision, query.decision_index)
        now, keys = self.state.rounds, jax.random.split(key, reward.size + 1)
        # The posterior holds only the pool's decisions, so one from outside needs a new fit.
        is_due = jnp.asarray(self.refits)[now] | (self.pool.points[row] != query.decision).any()
        grid, is_current = self._grid(problem), self.is_fitted & ~is_due

        def observe(old: tuple[Any, Log], cell: tuple) -> tuple[tuple[Any, Log], None]:
            result, normal = result_of(row, *cell[1:]), normals(cell[0], problem.dtype)
            skipped = old[0], first_kind(result).astype(jnp.int32)
            posterior, kind = when(
                is_current, lambda: old[0].observe(grid, old[1], result, normal), skipped
            )
            return (posterior, old[1].with_result(result, kind)), None

        columns = jnp.arange(reward.size) if reward.ndim else query.condition_index[None]
        cells = keys[1:], columns.astype(jnp.int32), reward.ravel()
        posterior, log = jax.lax.scan(observe, (self.posterior, self.log), cells)[0]
        is_due |= (
            ((log.kinds == Kind.FAILED).sum() > 1)
            & ~posterior.surrogate.has_hazard
            & self.is_fitted
        )
        state = self.algorithm.update(
            self.state, Choice(row, query.condition_index, query.payoffs, query.needed)
        )
        learner = replace(
            self,
            state=state,
            pool=pool,
            log=log,
            posterior=posterior,
            played=put(self.played, now, row),
        )
        answer = learner._support(problem, learner._report(problem))
        return answer, learner._refitted_if(is_due, keys[0], problem)

    def conclude(self, key: PRNGKeyArray, problem: Problem) -> Verdict:
        objective, report = self._objective(problem), self.algorithm.report
        strategy = None if isinstance(self.algorithm, Auto) else self._report(problem)
        if report.averages:
            rounds = jnp.arange(len(self.played))
            counts = (rounds >= rounds_left_out(report.burn_in, self.state.rounds)) & (
                rounds < self.state.rounds
            )
            shares = (counts / counts.sum()).astype(problem.dtype)
            strategy = jnp.zeros_like(self.leader).at[self.played].add(shares)
        tables = self.posterior.drawn(key, objective.model, self.log)
        allowed = self._may_report(problem)
        strategy, lower, upper = auto_rule.certified(
            objective, tables, self.log, allowed, strategy, self.is_fitted
        )
        status = first_failure(
            (self.log.results.has_value.any(), Status.REWARD_NOT_FINITE),
            (self.algorithm.is_valid(), Status.INVALID_SETTING),
            (lower <= upper, Status.BREAKDOWN),
        )
        is_box = isinstance(problem.decisions, Box)
        return Verdict(
            self.pool.points[self.played] if is_box else problem.pool(),
            status,
            jnp.zeros((), problem.dtype),
            report.burn_in if report.averages else None,
            None if report.averages else self._support(problem, strategy),
            lower.astype(problem.dtype),
            upper.astype(problem.dtype),
        )

    def _grid(self, problem: Problem) -> Grid:
        return self.model.grid(problem, self.pool.points, self.pool.ids)

    def _objective(self, problem: Problem) -> ObjectivePosterior:
        model = self.posterior.predictive(self._grid(problem), self.log, problem.limits)
        return ObjectivePosterior(model, self.algorithm.tradeoff.goal(problem.shape[1]))

    def _may_report(self, problem: Problem) -> Bool[Array, " k"]:
        """Over a box, a trace can refer only to decisions that were played."""
        return self.state.visited if isinstance(problem.decisions, Box) else self.pool.ids >= 0

    def _report(self, problem: Problem) -> Float[Array, " k"]:
        strategy = self.leader
        if not isinstance(self.algorithm, Auto):
            belief = auto_rule.belief_of(
                self._objective(problem), self.algorithm, self.state, problem
            )
            support, _ = self.algorithm.report(self.state, belief, self.algorithm.tradeoff)
            strategy = jnp.zeros_like(strategy).at[support.decisions].add(support.probabilities)
        strategy = jnp.where(
            self._may_report(problem) & self.is_fitted & (strategy > 0), strategy, 0
        )
        return jnp.where(strategy.any(), strategy, jnp.arange(len(strategy)) == self.state.last)

    def _support(self, problem: Problem, strategy: Float[Array, " k"]) -> Support:
        shares, rows = jax.lax.top_k(strategy.astype(jnp.float32), self.support_size(problem))
        shares, index = strategy[rows].astype(problem.dtype), self.pool.ids[rows]
        if isinstance(problem.decisions, Box):
            index = (self.played == rows[:, None]).argmax(1).astype(jnp.int32)
        return Support(index, shares / shares.sum())

    def _refitted_if(self, is_due: Array, key: PRNGKeyArray, problem: Problem) -> Self:
        def parts(own: "AutoLearner") -> tuple[Any, ...]:
            return own.pool, own.log, own.posterior, own.is_fitted, own.leader

        is_due &= self.log.results.has_value.any()
        return eqx.tree_at(
            parts, self, when(is_due, lambda: parts(self._refitted(key, problem)), parts(self))
        )

    def _refitted(self, key: PRNGKeyArray, problem: Problem) -> Self:
        start, m = self.posterior and self.posterior.scores, problem.shape[1]
        fit, hazard = self.log.fitted(self._grid(problem), start)
        log, goal = (
            self.log._replace(kinds=fit.kinds.astype(jnp.int32)),
            self.algorithm.tradeoff.goal(m),
        )

        def rank(points: Array, ids: Array) -> Array:
            def moved(own: Any) -> Any:
                return own._replace(places=own.places._replace(rows=own.places.rows + len(points)))

            grid = self.model.grid(
                problem, jnp.r_[points, self.pool.points], jnp.r_[ids, self.pool.ids]
            )
            fits = fit._replace(data=moved(fit.data)), hazard._replace(data=moved(hazard.data))
            model = marginal(grid, len(points), *fits, log._replace(results=moved(log.results)))
            return contenders(ObjectivePosterior(model, goal))

        pool_key, key = jax.random.split(key)
        learner = replace(self, pool=self.pool.renewed(pool_key, problem, rank), log=log)
        waits = np.diff(np.flatnonzero([True, *self.refits]))
        room = int(waits.max()) * (m if problem.all_conditions else 1)
        posterior = AutoPosterior.of(
            learner._grid(problem), fit, hazard, normals(key, problem.dtype), room
        )
        posterior = jax.tree.map(lambda a: like(a, problem.dtype), posterior)
        leader = self.leader * (learner.pool.points == self.pool.points).all(1)
        return replace(learner, posterior=posterior, is_fitted=jnp.asarray(True), leader=leader)
