"""What `init`, `ask`, `tell` and `finish` ask of a model and a query rule.

The state machine keeps the keys, the record and the trace. A `Learner` keeps whatever it knows.
To add a kind of model, subclass it and name the subclass in `preparing.learner_for`.
"""

import abc
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
from jaxtyping import Array, ArrayLike, Bool, Float, PRNGKeyArray

from gpmro_jax.algorithms.base import Support
from gpmro_jax.engine.paths import Path
from gpmro_jax.engine.problem import Problem
from gpmro_jax.programs.numerics import Index, Scalar


class Setup(NamedTuple):
    """The checked arguments of a run, with every float in the problem's dtype."""

    algorithm: Any
    problem: Problem
    model: Any
    observations: Any
    """`Observations` with one entry per reward, or None."""
    definite: Any = True
    """Whether the kernel looked positive definite."""


class Query(NamedTuple):
    """What to evaluate next. With `all_conditions`, only the decision matters."""

    decision: Float[Array, " dx"]
    condition: Float[Array, " dc"]
    decision_index: Index
    """The decision's row in the grid. Over a `Box` it is the round, counted from 0."""
    condition_index: Index
    needed: Bool[Array, ""]
    """False if σ is below the algorithm's `query_threshold`. `tell` then ignores the reward."""
    payoffs: Float[Array, " m"]
    """The decision's upper bounds, from which the adversary learns."""


class Verdict(NamedTuple):
    """What a learner has to say when the run is finished."""

    decisions: Float[Array, "n dx"]
    """The points that its decision indices refer to."""
    status: Index
    noise_std: Scalar
    """What it takes the noise to be."""
    burn_in: ArrayLike | None = None
    """If the strategy is the mean of the rounds' answers, the share of them left out."""
    answer: Support | None = None
    """Replaces the last round's answer, for a learner that thinks harder at the end."""
    lower: Scalar | None = None
    upper: Scalar | None = None
    known_rewards: Float[Array, " 2"] | None = None
    """The least and the greatest reward that it knew of before the first round."""
    plausible: Float[Array, " 2"] | None = None
    """The rewards that a fixed model can explain at all."""


class Learner(eqx.Module):
    """All but `plan` are traced, and must keep the shape and the dtype of every array."""

    takes_failures: ClassVar[bool] = False
    """Whether a reward that is not finite is a failed trial, and no error."""

    @classmethod
    @abc.abstractmethod
    def plan(cls, setup: Setup, rounds: int, runs: int, cache_mb: float) -> Path:
        """Refuse what cannot be run, and settle what is static. `runs` share one `start`."""

    @classmethod
    @abc.abstractmethod
    def start(cls, setup: Setup, rounds: int, path: Path) -> Self:
        """The learner before the first round. Only here does the problem have its objective."""

    @abc.abstractmethod
    def support_size(self, problem: Problem) -> int:
        """The length of the answers that `tell` gives."""

    @abc.abstractmethod
    def ask(self, key: PRNGKeyArray, problem: Problem) -> tuple[Query, Self]:
        """The next query. Asked again before `tell`, with the same key, it must give the same."""

    @abc.abstractmethod
    def tell(
        self, key: PRNGKeyArray, problem: Problem, query: Query, reward: Float[Array, "*m"]
    ) -> tuple[Support, Self]:
        """Take in a reward, or a row of them with `all_conditions`, and give the round's answer."""

    @abc.abstractmethod
    def conclude(self, key: PRNGKeyArray, problem: Problem) -> Verdict: ...
