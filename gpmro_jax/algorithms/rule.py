"""An algorithm from one function of a key and a belief."""

from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, PRNGKeyArray

from gpmro_jax.algorithms.base import Choice, State
from gpmro_jax.algorithms.equilibrium import OptimisticEquilibrium
from gpmro_jax.algorithms.reports import report_named
from gpmro_jax.errors import InputError
from gpmro_jax.games.traced import tradeoff
from gpmro_jax.gp import confidence
from gpmro_jax.gp.confidence import Beta, checked_beta
from gpmro_jax.programs.numerics import Index, as_pytree, checked_count

_MOST_DRAWN = 500_000_000


class Belief(eqx.Module):
    """What a rule knows in one round. Each table has a row for each decision and a column for each
    condition, in the reward's units and in the sign that is maximised.

    Over a `Box` the rows are the pool, and in `optimize` they are the candidates that may be run.

    Attributes:
        mean: The posterior mean. Under `auto_model()`, which warps the rewards, it is the median.
        std: The posterior's standard deviation, without the noise.
        lower: The confidence bound that lies `beta` deviations below the mean.
        upper: The one above it.
    """

    mean: Float[Array, "n m"]
    std: Float[Array, "n m"]
    lower: Float[Array, "n m"]
    upper: Float[Array, "n m"]
    _source: confidence.Belief

    def draw(self, key: PRNGKeyArray, count: int = 1) -> Float[Array, "count n m"]:
        """Independent tables that could be true: joint draws from the posterior.

        With a fixed `Model` they are exact for up to 256 cells. On a larger grid each cell's
        variance is still exact, and the correlations are those that 256 random cells explain.
        """
        return self._source.draw(key, checked_count("count", count, _MOST_DRAWN // self.mean.size))


Select = Callable[[PRNGKeyArray, Belief], tuple[ArrayLike, ArrayLike]]


class Rule(OptimisticEquilibrium):
    function: Select

    reads_draws: ClassVar[bool] = True

    def select(
        self, key: PRNGKeyArray, state: State, belief: confidence.Belief
    ) -> tuple[Choice, confidence.Belief]:
        if belief.posterior.is_continuous:  # A rule chooses among rows, so it is offered a new one.
            belief = self.with_best_response(jax.random.fold_in(key, 1), belief, belief.beta)
        lower, upper, _ = belief.table()
        chosen = self.function(key, Belief(*belief.in_rewards(), lower, upper, belief))
        row, column = _indices(chosen)
        (n, m) = upper.shape
        # JAX would clamp an index that is out of range. Payoffs of NaN fail the run instead.
        is_valid = (row >= 0) & (row < n) & (column >= 0) & (column < m)
        return Choice(
            row, column, jnp.where(is_valid, upper[row], jnp.nan), jnp.asarray(True)
        ), belief


def _indices(chosen: Any) -> tuple[Index, Index]:
    parts = list(map(jnp.asarray, chosen)) if isinstance(chosen, tuple | list) else []
    if len(parts) != 2 or any(part.size != 1 or part.dtype.kind not in "iu" for part in parts):
        raise InputError(
            "A rule must return two whole numbers, (decision_index, condition_index), not "
            f"{chosen!r:.80}. For a cell of a table, use jnp.unravel_index."
        )
    row, column = (part.reshape(()).astype(jnp.int32) for part in parts)
    return row, column


def rule(
    select: Select,
    report: str = "game",
    *,
    beta: Beta = 2.0,
    chi: ArrayLike = 1.0,
    prior: Any = None,
    tail: ArrayLike | None = None,
) -> Rule:
    """An algorithm that makes the queries of your own function.

    It works wherever the named algorithms do: on a `Model` and on `auto_model()`, over a grid or a
    `Box`, in `run`, `run_many` and `ask`, and as `optimize(algorithm=...)`.

    Args:
        select: A traceable `(key, belief) -> (decision_index, condition_index)`, for a `Belief`.
            An index out of range fails the run. If it is a `jax.tree_util.Partial`, new values
            of its arrays do not recompile.
        report: The answer that is given: "game", "uniform", "safest" or "last".
        beta: The width of `belief.lower` and `belief.upper`, in standard deviations.

    Examples:
        >>> import jax.numpy as jnp, gpmro_jax as gm
        >>> def most_uncertain(key, belief):
        ...     return jnp.unravel_index(belief.std.argmax(), belief.std.shape)
        >>> algorithm = gm.rule(most_uncertain)
    """
    if not callable(select):
        raise InputError("select must be a function (key, belief) -> (decision, condition).")
    return Rule(
        checked_beta(beta), tradeoff(chi, prior, tail), report_named(report), as_pytree(select)
    )
