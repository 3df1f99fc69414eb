"""Which of many decisions, and which conditions of a range, deserve to be drawn."""

import jax
import jax.numpy as jnp
from jaxtyping import Bool, Float, Int

from gpmro_jax.games.sampled import Strategy, equilibrium
from gpmro_jax.method.outlook import Outlook, typical
from gpmro_jax.models.posterior import PAIRS
from gpmro_jax.programs import step
from gpmro_jax.programs.arrays import Array, Index

LEADERS = 2 * PAIRS
"""So many candidates are refined at once, each on a draw of its own."""
THREATS = 32


@step
def ranked(outlook: Outlook) -> tuple[Int[Array, " n"], Float[Array, "2 m"], Strategy]:
    """The rows from the most promising down, the adversary's weights in two games, and the leader.

    A row's rank is its best on either of two tables, alone, in a mix or under one condition. The
    table of the best draws says what to try, and that of their medians what to report.
    """
    goal, in_use = outlook.goal, outlook.in_use
    rewards = outlook.finite(outlook.hoped_rewards(), depth=1.0)
    tables = goal.margins(jnp.stack([typical(rewards), rewards.max(0)]))

    def ranks(merits: Float[Array, " n"]) -> Int[Array, " n"]:
        return jnp.argsort(jnp.argsort(-merits))

    def on_table(table: Float[Array, "n m"]) -> tuple[Array, Float[Array, " m"], Strategy]:
        strategy, weights = equilibrium(goal, table, in_use)
        merits = jnp.stack([jnp.where(strategy > 0, jnp.inf, table @ weights), goal.value(table)])
        best = jax.vmap(ranks)(jnp.where(in_use, merits, -jnp.inf)).min(0)
        if goal.relative or goal.best_of:
            best = best.at[jnp.where(in_use[:, None], table, -jnp.inf).argmax(0)].min(LEADERS)
        return best, weights, strategy

    best, weights, strategies = jax.lax.map(on_table, tables)
    return jnp.argsort(best.min(0)), weights, strategies[0]


@step
def threats(
    outlook: Outlook, targets: Float[Array, "draws n"], is_taken: Bool[Array, " m"]
) -> tuple[Int[Array, " threats"], Int[Array, " draws"]]:
    """The columns that best stand for all, beside those taken, and each draw's worst column.

    The targets are answers, one to each draw. Every target has a worst column in every draw: for
    its reward, for each limit and for its chance of working. The columns are chosen greedily to
    come closest to all of these, so that near copies of one threat do not crowd another out.
    """
    forecast, facts = outlook.reward, outlook.reward.facts
    rewards = jnp.maximum(forecast.tables, facts.seen[0] - facts.span) / facts.span
    by_draw = targets @ rewards
    is_member = (targets > 0)[..., None]
    margins = [
        by_draw,
        jnp.where(is_member, forecast.works, 1).min(1)[None].repeat(len(rewards), 0),
    ]
    margins += [-targets @ jnp.minimum(limit.excess, 1) for limit in outlook.limits]
    views = jnp.concatenate(margins).reshape(-1, len(is_taken))
    views = jnp.where(outlook.counted, views, views.max())

    def choose(state: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Index]:
        lowest, is_taken = state
        gains = jnp.maximum(lowest[:, None] - views, 0).mean(0)
        # Once every worst case is met, the columns that are poor in general come next.
        gains -= 1e-9 * views.mean(0)
        column = jnp.where(is_taken | ~outlook.counted, -jnp.inf, gains).argmax()
        return (jnp.minimum(lowest, views[:, column]), is_taken.at[column].set(True)), column

    first = jnp.where(is_taken, views, views.max()).min(1), is_taken
    _, columns = jax.lax.scan(choose, first, length=THREATS)
    own = by_draw[jnp.arange(len(targets)), jnp.arange(len(targets))]
    return columns, jnp.where(outlook.counted, own, jnp.inf).argmin(1)
