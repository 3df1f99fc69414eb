"""The pure functions that make an algorithm: init, select, update and report."""

import abc
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float, Int, PRNGKeyArray

from gpmro_jax.games.goals import Goal
from gpmro_jax.games.traced import is_valid
from gpmro_jax.gp.confidence import Belief, Beta
from gpmro_jax.programs.numerics import Index, Scalar

if TYPE_CHECKING:  # A run on a fixed model needs none of these.
    from gpmro_jax.method.eligibility import Request
    from gpmro_jax.method.first_trials import Kind
    from gpmro_jax.method.next_trial import Knowledge
    from gpmro_jax.method.outlook import Outlook


class State(NamedTuple):
    """What an algorithm remembers besides the posterior."""

    rounds: Index
    """How many rounds have been played."""
    horizon: Index
    """How many will be."""
    total_payoffs: Float[Array, " m"]
    """Up to a constant, which the adversary's weights do not depend on."""
    visited: Bool[Array, " n"]
    last: Index
    payoff_range: Scalar | None = None
    """The most that one round's payoffs have differed. It is kept only if there are no bounds."""

    def with_bounds(self, bounds: Float[ArrayLike, " 2"] | None) -> Self:
        """The first state, made ready for `limits_and_span`."""
        nothing_yet = jnp.zeros((), self.total_payoffs.dtype)
        return self._replace(payoff_range=nothing_yet if bounds is None else None)

    def limits_and_span(
        self, bounds: Float[ArrayLike, " 2"] | None
    ) -> tuple[Float[Array, " 2"], Scalar]:
        """Where confidence bounds are truncated, and the difference that counts as 1.

        Hoeffding's lemma, behind the regret of multiplicative weights, asks only for the range of
        each round's payoffs. So without bounds, the widest so far takes the place of their width.
        """
        if self.payoff_range is not None:
            return jnp.array([-jnp.inf, jnp.inf], self.payoff_range.dtype), self.payoff_range
        limits = jnp.asarray(bounds)
        return limits, limits[1] - limits[0]


class Choice(NamedTuple):
    decision: Index
    condition: Index
    payoffs: Float[Array, " m"]
    """The decision's upper bounds, as they stood before the observation."""
    queries: Bool[Array, ""]
    """Whether the pair is worth evaluating."""


class Support(NamedTuple):
    """A strategy in sparse form."""

    decisions: Int[Array, "*t k"]
    probabilities: Float[Array, "*t k"]


class Report(eqx.Module):
    """Turns what is known after a round into a strategy."""

    averages: ClassVar[bool] = False
    """Whether the strategy is the mean of the rounds' answers, rather than the latest."""
    reads_table: ClassVar[bool] = False

    @property
    def burn_in(self) -> ArrayLike:
        """The share of the rounds, from the first, that the mean leaves out."""
        return 0.0

    @abc.abstractmethod
    def __call__(self, state: State, belief: Belief, goal: Goal) -> tuple[Support, Belief]:
        """This round's answer, and the belief to carry on with."""


class Algorithm(eqx.Module):
    """Subclasses give `select`. `report` is a field, so that any rule can go with any other."""

    beta: Beta
    goal: Goal
    report: Report

    needs_oracle: ClassVar[bool] = False
    """Whether it reads the true objective in place of a posterior."""
    reads_table: ClassVar[bool] = False
    """Whether `select` reads every cell's bounds, so that a lazy posterior would gain nothing."""
    reads_draws: ClassVar[bool] = False
    """Whether it may call `Belief.draw`."""
    reads_model: ClassVar[bool] = False
    """Whether it takes the default model as it is, through the two methods that say so.

    Such a rule knows every goal and limit, and keeps the end of a budget to check its answer.
    """

    def with_goal(self, goal: Goal) -> Self:
        return eqx.tree_at(lambda own: own.goal, self, goal)

    def select_on_model(
        self, known: "Knowledge", request: "Request", kind: "Kind"
    ) -> tuple[Index, Array]:
        """The cell to run, and the leading answer."""
        raise NotImplementedError

    def report_on_model(self, outlook: "Outlook", may_report: Bool[Array, " n"]) -> Array:
        raise NotImplementedError

    def is_valid(self) -> Bool[Array, ""]:
        """For traced settings, which could not be checked when they were given."""
        burn_in = jnp.asarray(self.report.burn_in)
        return is_valid(self.goal) & (burn_in >= 0) & (burn_in < 1)

    def init(self, shape: tuple[int, int], horizon: ArrayLike, dtype: jnp.dtype) -> State:
        n, m = shape
        zero = jnp.zeros((), jnp.int32)
        horizon = jnp.asarray(horizon, jnp.int32)
        return State(zero, horizon, jnp.zeros(m, dtype), jnp.zeros(n, bool), zero)

    @abc.abstractmethod
    def select(self, key: PRNGKeyArray, state: State, belief: Belief) -> tuple[Choice, Belief]:
        """The next pair to evaluate, and the belief to carry on with."""

    def update(self, state: State, choice: Choice) -> State:
        # Summed as they are, payoffs far from 0 would lose their differences in float32.
        margins = choice.payoffs - choice.payoffs.min()
        if state.payoff_range is not None:
            state = state._replace(payoff_range=jnp.maximum(state.payoff_range, margins.max()))
        is_played = jnp.arange(len(state.visited), dtype=jnp.int32) == choice.decision
        return state._replace(
            rounds=state.rounds + 1,
            total_payoffs=state.total_payoffs + margins,
            visited=state.visited | is_played,
            last=choice.decision,
        )
