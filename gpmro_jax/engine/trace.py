"""The record of a run."""

from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from gpmro_jax.algorithms.base import Support
from gpmro_jax.algorithms.reports import rounds_left_out
from gpmro_jax.engine.box import Box
from gpmro_jax.engine.learner import Verdict
from gpmro_jax.engine.problem import Problem
from gpmro_jax.engine.reward_range import RewardRange, extremes
from gpmro_jax.errors import InputError
from gpmro_jax.games.traced import tradeoff
from gpmro_jax.gp.status import Status, first_failure, raise_on_failure
from gpmro_jax.programs.numerics import Index, engine_numerics, put


class RoundRecord(NamedTuple):
    """One entry per round."""

    decision_index: Int[Array, "*t"]
    condition_index: Int[Array, "*t"]
    reward: Float[Array, "..."]
    queried: Bool[Array, "*t"]
    answer: Support


class Mixture(NamedTuple):
    decisions: Float[Array, "*runs k dx"]
    probabilities: Float[Array, "*runs k"]


class Trace(eqx.Module):
    """What happened in each round. From `run_many`, every array has a leading axis of runs.

    Over a `Box`, the n decisions that `strategy` and the indices refer to are `decisions`.
    """

    decision_index: Int[Array, "*runs t"]
    """The row of the decision that each round played."""
    condition_index: Int[Array, "*runs t"]
    """The row of each round's condition."""
    reward: Float[Array, "*runs t"]
    """The noisy observation, or 0 in a round that made no query. (t, m) with `all_conditions`."""
    queried: Bool[Array, "*runs t"]
    """Whether each round evaluated the objective."""
    strategy: Float[Array, "*runs n"]
    """The method's own report after the last round. All NaN if `status` is not 0."""
    status: Int[Array, "*runs"]
    """0 unless the run failed. `check` raises the cause."""
    reports: Support
    averages: bool = eqx.field(static=True)
    burn_in: Float[ArrayLike, "*runs"] = 0.0
    """The share of the rounds so far that a report which averages leaves out."""
    played: Any = None
    """How many rounds were played: all of them, unless `finish` came early."""
    support: Any = None
    reward_range: RewardRange | None = None
    decisions: Float[Array, "*runs n dx"] | None = None
    """Over a `Box`, the decision of each round. None over a grid."""
    lower: Float[Array, "*runs"] | None = None
    upper: Float[Array, "*runs"] | None = None
    """The certificate, from a model that gives one. For a fixed `Model`, call `assess`."""

    def check(self) -> Self:
        """Raise NumericalError if a run failed, or if its rewards contradict the problem's bounds.

        It is needed only after your own `jit` or `vmap`.
        """
        if self.reward_range is not None:
            self.reward_range.check(self.status)
        raise_on_failure(self.status)
        return self

    def mixture(self) -> Mixture:
        """The strategy as `(decisions, probabilities)`, for a grid or a box.

        The likeliest decision is first. The length is fixed, so the last may have probability 0.
        """
        return self.support

    def strategies(self) -> Float[Array, "*runs t n"]:
        """The reported strategy after every round."""
        n = self.strategy.shape[-1]

        def dense(decisions: Array, probabilities: Array) -> Array:
            return jnp.zeros(n, probabilities.dtype).at[decisions].add(probabilities)

        with engine_numerics():
            return self._by_round(jnp.vectorize(dense, signature="(k),(k)->(n)")(*self.reports))

    def worst_cases(
        self,
        table: Float[ArrayLike, "*runs n m"],
        chi: ArrayLike = 1.0,
        prior: Any = None,
        *,
        tail: ArrayLike | None = None,
    ) -> Float[Array, "*runs t"]:
        """The reported strategy's worst case (equation 17), or W, after every round."""
        n = self.strategy.shape[-1]
        if np.shape(table)[-2:-1] != (n,):
            raise InputError(
                f"table must have a row for each of {n} decisions, not {np.shape(table)}."
            )

        def expected(decisions: Array, probabilities: Array, table: Array) -> Array:
            return jnp.einsum("tk,tkm->tm", probabilities, table[decisions])

        over_runs = jnp.vectorize(expected, signature="(t,k),(t,k),(n,m)->(t,m)")
        goal = tradeoff(chi, prior, tail).over(np.shape(table)[-1])
        with engine_numerics():
            return goal.value(self._by_round(over_runs(*self.reports, table)))

    def _by_round(self, values: Float[Array, "*runs t p"]) -> Float[Array, "*runs t p"]:
        rounds = jnp.arange(1, values.shape[-2] + 1, dtype=jnp.int32)[:, None]
        if self.averages:
            skipped = rounds_left_out(jnp.asarray(self.burn_in)[..., None, None], rounds)
            skipped, totals = jnp.broadcast_to(skipped, (*values.shape[:-1], 1)), values.cumsum(-2)
            early = jnp.where(skipped > 0, jnp.take_along_axis(totals, skipped - 1, -2), 0)
            values = (totals - early) / (rounds - skipped)
        played = rounds if self.played is None else self.played[..., None, None]
        latest = jnp.minimum(rounds, played) - 1
        values = jnp.take_along_axis(values, jnp.broadcast_to(latest, (*values.shape[:-1], 1)), -2)
        return jnp.where(self.status[..., None, None] == 0, values, jnp.nan)


def trace_of(
    record: RoundRecord, played: Index, conclusion: Verdict, problem: Problem, is_tolerant: bool
) -> Trace:
    """A tolerant learner takes failures, and ignores a bound that the rewards pass."""
    answers, points = record.answer, conclusion.decisions
    rounds, size = answers.decisions.shape
    if conclusion.answer is not None:
        answers = Support(*map(put, answers, (played - 1,) * 2, conclusion.answer))
    averages = conclusion.burn_in is not None
    burn_in = jnp.asarray(conclusion.burn_in if averages else 0, problem.dtype)
    first = rounds_left_out(burn_in, played) if averages else played - 1
    counted = jnp.where(jnp.arange(rounds)[:, None] >= first, answers.probabilities, 0)
    totals = jnp.zeros(len(points), problem.dtype).at[answers.decisions].add(counted)
    strategy = totals / (played - first)

    seen = extremes(record.reward, record.queried)
    if (known := conclusion.known_rewards) is not None:
        seen = jnp.stack([jnp.minimum(seen[0], known[0]), jnp.maximum(seen[1], known[1])])
    noise_std = jnp.maximum(problem.noise_std, conclusion.noise_std)
    bounds = None if is_tolerant else problem.bounds
    reward_range = RewardRange(seen, noise_std, bounds, conclusion.plausible)

    status = first_failure(
        (played > 0, Status.NO_ROUND),
        (played <= rounds, Status.PAST_LAST_ROUND),
        (jnp.isfinite(record.reward).all() | is_tolerant, Status.REWARD_NOT_FINITE),
        (problem.is_valid(), Status.INVALID_SETTING),
        (conclusion.status == 0, conclusion.status),
        (~reward_range.passed().any(), Status.OUT_OF_BOUNDS),
        (jnp.isfinite(strategy).all(), Status.BREAKDOWN),
    )
    most = min(len(points), rounds * size if averages else size)
    # XLA's fast top-k is for float32.
    likeliest = jax.lax.top_k(strategy.astype(jnp.float32), most)[1]
    strategy, lower, upper = jax.tree.map(
        lambda value: jnp.where(status == 0, value, jnp.nan),
        (strategy, conclusion.lower, conclusion.upper),
    )
    return Trace(
        record.decision_index,
        record.condition_index,
        record.reward,
        record.queried,
        strategy=strategy,
        status=status,
        reports=answers,
        averages=averages,
        burn_in=burn_in,
        played=played,
        support=Mixture(points[likeliest], strategy[likeliest]),
        reward_range=reward_range,
        decisions=points if isinstance(problem.decisions, Box) else None,
        lower=lower,
        upper=upper,
    )
