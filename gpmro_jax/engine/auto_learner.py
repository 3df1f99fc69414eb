"""The default model inside the scan, under the default rule or a named algorithm."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from gpmro_jax.algorithms.base import Algorithm, Choice, State, Support
from gpmro_jax.algorithms.reports import Last, rounds_left_out
from gpmro_jax.engine import auto_rounds
from gpmro_jax.engine.auto_log import Log
from gpmro_jax.engine.auto_pool import FixedPool, pool_size
from gpmro_jax.engine.auto_rounds import Position, Strategy
from gpmro_jax.engine.box import Box
from gpmro_jax.engine.learner import Learner, Query, Setup, Verdict
from gpmro_jax.engine.paths import Path
from gpmro_jax.engine.problem import Problem
from gpmro_jax.errors import InputError
from gpmro_jax.gp.confidence import LemmaBeta
from gpmro_jax.gp.status import Status, first_failure
from gpmro_jax.method.first_trials import NONE, REPLICATES, SPREAD, Kind, first_trial
from gpmro_jax.method.schedule import CHAINS, refit_count
from gpmro_jax.models import outcome
from gpmro_jax.models.cells import tallied
from gpmro_jax.models.data import Grid
from gpmro_jax.models.outcome import Fit
from gpmro_jax.programs import when
from gpmro_jax.programs.arrays import Key
from gpmro_jax.programs.numerics import Index, cast_floats, checked_count, put

MOST_RESULTS = 2_000
_MOST_STORED = 200_000_000
"""The results times the cells that are drawn."""


class AutoLearner(Learner):
    takes_failures: ClassVar[bool] = True

    algorithm: Algorithm
    state: State
    whole: Grid
    pool: FixedPool
    successor: FixedPool
    """The pool for the next round, as of the last query."""
    log: Log
    fit: Fit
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
        if problem.condition_box and algorithm.goal.relative:
            raise InputError("A relative goal needs each condition's best. Give an array of them.")
        m = problem.shape[1]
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
        earlier, kind = 0 if seen is None else len(seen.reward), _kind(problem)
        pool = FixedPool.first(problem, size := pool_size(problem, earlier + rounds))
        log = Log.empty(path.capacity, problem.dtype)
        if seen is not None:
            pool, log = _with_observations(problem, pool, log, seen)
        first, counts = SPREAD[kind] + REPLICATES[kind], range(earlier + 1, earlier + rounds + 1)
        # Runs share their start, so it has no key of theirs.
        whole, key = model.grid(problem), jnp.zeros(2, jnp.uint32)
        shapes = jax.eval_shape(lambda: _fit(key, _position(problem, whole, pool, log), 1))
        learner = cls(
            algorithm,
            algorithm.init((size, problem.shape[1]), rounds, problem.dtype),
            whole,
            pool,
            pool,
            log,
            jax.tree.map(lambda part: jnp.zeros(part.shape, part.dtype), shapes),
            jnp.asarray(False),
            jnp.zeros(size, problem.dtype),
            jnp.zeros(rounds, jnp.int32),
            tuple(n == counts[-1] or (n >= first and refit_count(n) == n) for n in counts),
        )
        return learner if seen is None else learner._refitted(key, problem, log.size >= first, 1)

    def support_size(self, problem: Problem) -> int:
        return min(len(self.leader), problem.shape[1] + 8)

    def ask(self, key: PRNGKeyArray, problem: Problem) -> tuple[Query, Self]:
        position, kind, m = self._position(problem), _kind(problem), problem.shape[1]
        first_key, rule_key = _raw(key, 2)
        tallies = tallied(position.outcome.results, self.log.rows, shape=position.grid.shape)
        offered = jnp.ones(position.grid.shape, bool)
        # Until there is a fit, as when every trial has failed, the design goes on repeating.
        replicates = jnp.where(self.is_fitted, REPLICATES[kind], MOST_RESULTS)
        first = first_trial(first_key, position.grid, tallies, offered, replicates, kind=kind)
        cell = jnp.where(first == NONE, tallies.asked.argmin(), first).astype(jnp.int32)
        opening = auto_rounds.Move(cell, jnp.zeros(m, problem.dtype), self.leader, self.pool)

        def by_the_rule() -> auto_rounds.Move:
            move = auto_rounds.move(rule_key, position, self.fit, self.algorithm, self.state, kind)
            return cast_floats(move, problem.dtype)

        move = when(self.is_fitted & (first == NONE), by_the_rule, opening)
        row, column = divmod(move.cell, m)
        index = self.state.rounds if isinstance(problem.decisions, Box) else self.pool.ids[row]
        x, theta = self.pool.points[row], problem.conditions[column]
        query = Query(x, theta, index, column, jnp.asarray(True), move.payoffs)
        return query, replace(self, leader=move.leader, successor=move.successor)

    def tell(
        self, key: PRNGKeyArray, problem: Problem, query: Query, reward: Float[Array, "*m"]
    ) -> tuple[Support, Self]:
        row, pool = self.pool.admit(problem, query.decision, query.decision_index)
        columns = jnp.arange(reward.size) if reward.ndim else query.condition_index[None]
        now, choice = (
            self.state.rounds,
            Choice(row, query.condition_index, query.payoffs, query.needed),
        )
        learner = replace(
            self,
            state=self.algorithm.update(self.state, choice),
            pool=pool,
            log=self.log.extended(row, columns, reward.ravel()),
            played=put(self.played, now, row),
        )
        answer = learner._support(problem, learner._latest_answer(problem))
        pool = pool.succeeded_by(self.successor)
        learner = replace(learner, pool=pool, successor=pool)
        chains = jnp.where(now == len(self.refits) - 1, CHAINS, 1)
        return answer, learner._refitted(
            _raw(key, 1)[0], problem, jnp.asarray(self.refits)[now], chains
        )

    def conclude(self, key: PRNGKeyArray, problem: Problem) -> Verdict:
        report, is_box = self.algorithm.report, isinstance(problem.decisions, Box)
        given = None
        if report.averages:
            rounds = jnp.arange(len(self.played))
            counts = rounds >= rounds_left_out(report.burn_in, self.state.rounds)
            counts = (counts & (rounds < self.state.rounds)).astype(problem.dtype)
            given = jnp.zeros_like(self.leader).at[self.played].add(counts / counts.sum())
        position = self._position(problem)
        strategy, ends = auto_rounds.concluded(
            _raw(key, 1)[0],
            position,
            self.fit,
            self.algorithm,
            self.state,
            self._may_report(problem),
            given,
        )
        strategy = jnp.where(self.is_fitted, strategy, self._latest_answer(problem))
        unknown = auto_rounds.known_range(position, self.algorithm)
        lower, upper = jnp.where(self.is_fitted, ends, unknown).astype(problem.dtype)
        status = first_failure(
            (position.outcome.results.has_value.any(), Status.REWARD_NOT_FINITE),
            (self.algorithm.is_valid(), Status.INVALID_SETTING),
            ((lower <= upper) & jnp.isfinite(self.state.total_payoffs).all(), Status.BREAKDOWN),
        )
        return Verdict(
            self.pool.points[self.played] if is_box else problem.pool(),
            status,
            jnp.zeros((), problem.dtype),
            report.burn_in if report.averages else None,
            None if report.averages else self._support(problem, strategy),
            lower,
            upper,
        )

    def _position(self, problem: Problem) -> Position:
        return _position(problem, self.whole, self.pool, self.log)

    def _may_report(self, problem: Problem) -> Bool[Array, " k"]:
        """Over a box, a trace can refer only to decisions that were played."""
        return self.state.visited | (not isinstance(problem.decisions, Box))

    def _latest_answer(self, problem: Problem) -> Strategy:
        follows_leader = not isinstance(self.algorithm.report, Last)
        strategy = jnp.where(self._may_report(problem) & follows_leader, self.leader, 0)
        return jnp.where(strategy.any(), strategy, jnp.arange(len(strategy)) == self.state.last)

    def _support(self, problem: Problem, strategy: Strategy) -> Support:
        _, rows = jax.lax.top_k(strategy.astype(jnp.float32), self.support_size(problem))
        shares, index = strategy[rows].astype(problem.dtype), self.pool.ids[rows]
        if isinstance(problem.decisions, Box):
            index = (self.played == rows[:, None]).argmax(1).astype(jnp.int32)
        return Support(index, shares / shares.sum())

    def _refitted(self, key: Key, problem: Problem, is_due: Array, chains: Index | int) -> Self:
        """A result that changes what kind of model is needed cannot wait for the next fit."""
        position = self._position(problem)
        is_due |= self.is_fitted & (position.outcome.reading.regime != self.fit.regime)
        is_due &= position.outcome.results.has_value.any()
        fit = when(is_due, lambda: _fit(key, position, chains), self.fit)
        return replace(self, fit=fit, is_fitted=self.is_fitted | is_due)


def _raw(key: PRNGKeyArray, count: int) -> Array:
    return jax.random.bits(key, (count, 2), jnp.uint32)


def _kind(problem: Problem) -> Kind:
    return "row" if problem.all_conditions else "pair"


def _fit(key: Key, position: Position, chains: Index | int) -> Fit:
    return outcome.fit(key, position.outcome, position.log.subset, chains, CHAINS)


def _position(problem: Problem, whole: Grid, pool: FixedPool, log: Log) -> Position:
    grid = auto_rounds.grid_at(problem, whole, pool.points, pool.ids)
    return Position(problem, whole, pool, log, grid, log.outcome(grid, jnp.asarray(problem.limits)))


def _with_observations(
    problem: Problem, pool: FixedPool, log: Log, seen: Any
) -> tuple[FixedPool, Log]:
    points = jnp.asarray(problem.decisions if seen.decisions is None else seen.decisions)

    def take_in(old: tuple[FixedPool, Log], entry: tuple) -> tuple[tuple[FixedPool, Log], None]:
        index, column, reward, is_queried = entry
        row, pool = old[0].admit(problem, points[index], index)
        new = pool, old[1].extended(row, column[None], reward[None])
        return jax.tree.map(lambda a, b: jnp.where(is_queried, a, b), new, old), None

    entries = seen.decision_index, seen.condition_index, seen.reward, seen.queried
    return jax.lax.scan(take_in, (pool, log), entries)[0]
