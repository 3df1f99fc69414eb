"""Which cells the query rule may choose from, and which trial cannot wait for it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Bool

from gpmro_jax.games.sampled import best_single
from gpmro_jax.method.answer import SMALL_SHARE, best_answer
from gpmro_jax.method.first_trials import NONE
from gpmro_jax.method.information import limit_doubt
from gpmro_jax.method.outlook import Outlook
from gpmro_jax.method.prices import Prices
from gpmro_jax.models.data import Cells
from gpmro_jax.models.process import jitter
from gpmro_jax.programs import step
from gpmro_jax.programs.arrays import Array, Flag, Index

CLOSING = 0.25
"""The most of a budget that is kept to measure the answer."""
PROBES = 1.5
"""A condition under which nothing has worked gets this many trials, times √(all trials)."""
NO_NOISE = 2e-5
"""A latent noise variance below which a repeat teaches nothing."""


class Request(NamedTuple):
    """What the next trial has to be."""

    offered: Cells
    due: Cells
    """These come first."""
    unproven: Bool[Array, " m"]
    """The conditions under which nothing has worked yet."""
    finalists: Bool[Array, " n"]
    """The decisions that the closing may settle on."""
    is_exact: Flag
    """Whether no pair may be run twice."""
    block: Index
    left: Index
    budget: Index
    """It is 0 if the search has no known end. Both count trials of the usual cost."""
    prices: Prices | None = None

    def among(self, outlook: Outlook) -> Cells:
        """The offered cells that count, or that stand for one that does."""
        cells = outlook.cells
        return self.offered & (cells if self.prices is None else self.prices.of_originals(cells))

    def is_closing(self, m: Index) -> Flag:
        return (self.left <= CLOSING * self.budget) & (self.left <= 6 * m) & (self.budget > 0)


@step
def eligible(outlook: Outlook, request: Request) -> tuple[Cells, Index]:
    """The cells to choose from, and the cell that must be run now or else `NONE`."""
    tallies, offered = outlook.reward.tallies, request.offered
    is_due = request.due & offered & (tallies.pending == 0)
    allowed = request.among(outlook)
    unspent = allowed & ~_is_spent(outlook, request)
    allowed = jnp.where(unspent.any() | request.is_exact, unspent, allowed)

    # A condition under which nothing has worked is tried where that is likeliest to change.
    has_turn = tallies.asked.sum(0) < PROBES * jnp.sqrt(tallies.asked.sum())
    probes = offered & (tallies.asked == 0) & request.unproven & (has_turn | ~allowed.any())
    probe = jnp.where(probes, outlook.reward.works, -jnp.inf).argmax()
    suspects = offered & ~jnp.isnan(outlook.reward.facts.suspects)
    urgent = jnp.where(suspects.any(), suspects.argmax(), jnp.where(probes.any(), probe, NONE))
    return jnp.where(is_due.any(), is_due, allowed), jnp.where(is_due.any(), NONE, urgent)


def _is_spent(outlook: Outlook, request: Request) -> Cells:
    """A repeat teaches nothing if there is no noise, or if it would give only a bound again."""
    forecast = outlook.reward
    tallies, noise = forecast.tallies, forecast.noise_variance
    is_noiseless = (noise < NO_NOISE + jitter(noise.dtype)) & (request.block == 0)
    is_spent = is_noiseless | (tallies.measured > tallies.numbers)
    is_spent &= (forecast.doom_chance == 0) & ~forecast.facts.crashes
    for limit in outlook.limits:  # That outcome may be noisy, or missing, where the reward is not.
        is_spent &= limit_doubt(limit, tallies.asked) < 1e-3
    return ~tallies.is_new & (is_spent | request.is_exact)


@step
def closing_cells(outlook: Outlook, allowed: Cells, request: Request, is_listed: Flag) -> Cells:
    """The untested cells of the answer and of the best single decision, once they are needed.

    Until then it is all that are `allowed`. A range cannot be measured everywhere, so there it is
    the places at which they are likeliest to fail, and then any others. No model foresees a cliff
    that no trial has met.
    """
    goal, forecast, m = outlook.goal, outlook.reward, outlook.counted.sum()
    left, finalists = request.left, outlook.in_use & request.finalists
    # A favourite that may be doomed is worth testing while there is time to test another.
    is_feared = (forecast.doom_chance > 0.5) | (left <= m + 1)
    tables = jnp.where(is_feared, forecast.tables, forecast.undoomed)
    scores = outlook._replace(reward=forecast._replace(tables=tables)).deciding_scores()

    strategy = best_answer(goal, scores, finalists, cuts=6)
    is_member = strategy >= jnp.minimum(SMALL_SHARE, strategy.max())
    is_single = best_single(goal, scores, finalists) > 0
    untested = allowed & outlook.cells & forecast.tallies.is_new
    is_worst = goal.adversary(jnp.stack([strategy, is_single]) @ scores).any((0, 1)) & (
        goal.chi > 0
    )
    elsewhere = untested & is_member[:, None] & ~is_listed
    untested &= is_listed | is_worst | (outlook.loss_chance > 0)
    own, both = untested & is_member[:, None], untested & (is_member | is_single)[:, None]
    # The answer may yet change, so some trials are kept in reserve.
    reserve = jnp.minimum(m, 6) * jnp.where(is_listed, 1, 2)
    is_time = (left <= 1.3 * both.sum() + reserve + 1) & (own.sum() <= 2 * left + 6)
    # If not all can be measured, the largest shares go first.
    _, largest = jax.lax.top_k(strategy.astype(jnp.float32), min(own.shape))
    needed = own[largest].sum(1)
    own = own.at[largest].set(own[largest] & (needed.cumsum() - needed < left)[:, None])
    due = jnp.where(own.any(), own, jnp.where(both.any(), both, elsewhere))
    return jnp.where(is_time & due.any(), due, allowed)
