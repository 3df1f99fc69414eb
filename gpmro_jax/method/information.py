"""The query rule: run the trial that says most about the leading answer's regret.

In each of a few drawn tables, that regret is close to a linear function of the latent cells: the
value of the table's own best answer, the *rival*, less that of the leader. The best trial lowers
the summed posterior variance of these functions most. This is akin to variance-based
information-directed sampling (Russo and Van Roy, 2018).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Bool, Float, Int

from gpmro_jax.games.sampled import Strategy, answer_to, values_of
from gpmro_jax.method.outlook import Limit, Outlook, typical
from gpmro_jax.method.prices import Prices
from gpmro_jax.models.data import Cells, Table, Tables
from gpmro_jax.programs import step
from gpmro_jax.programs.arrays import Array, Flag

RIVALS = 4
OWN_VALUE = 0.3
"""The weight of the leader's own value, which the certificate needs, beside that of its regret."""
CURIOSITY = 1e-3
"""The weight of a cell's own uncertainty, which decides once the answer is settled."""
HOPE_DECAY = 3
"""That weight falls as this power of a bound on the chance that the decision beats the leader."""
_OFFERS, _CONTROLS = 16, 4


class Shortlist(NamedTuple):
    """The cells that matter most. All is in ranges of the results."""

    cells: Int[Array, " c"]
    slopes: Float[Array, "functions c"]
    """Each linear function's gradient by the latent cells."""
    curiosity: Float[Array, " c"]
    risks: Float[Array, " c"]
    """What is gained by learning whether the cell is doomed, crashes or breaks a limit."""
    teaches: Float[Array, " c"]
    """The chance that a trial there gives a number."""
    noise_variance: Float[Array, " c"]
    is_allowed: Bool[Array, " c"]
    costs: Float[Array, " c"]


class _Contest(NamedTuple):
    rewards: Tables
    scores: Tables
    leader: Strategy
    adversary: Float[Array, " m"]
    """The weights of the conditions that hold the leader to its value."""
    rivals: Float[Array, "rivals n"]


@step
def shortlisted(
    outlook: Outlook, allowed: Cells, has_block: Flag, prices: Prices | None = None
) -> tuple[Shortlist, Strategy]:
    """Also returns the leader."""
    forecast, m = outlook.reward, allowed.shape[1]
    contest, stretch = _contest(outlook, allowed.any(1)), _stretch(outlook)
    works = 1 - forecast.doom_chance
    slopes = _linearised(outlook, contest, stretch) * works
    risks = _stakes(outlook, contest)[:, None] * _doubts(outlook)
    curiosity = (CURIOSITY * stretch.mean(0)) ** 2 * _hopes(outlook, contest)[:, None]

    importance, costs = (slopes**2).sum(0), jnp.ones_like(risks)
    if prices is not None:  # A proxy is only worth what it says of the cells that count.
        importance, costs = prices.of_originals(importance), prices.costs
        curiosity, risks = curiosity * ~prices.is_proxy, risks * ~prices.is_proxy
    priority = (importance + curiosity) * forecast.variance + risks
    support = _largest(jnp.where(outlook.cells, priority, -1), min(max(4 * m, 32), 140))
    offers = _largest(jnp.where(allowed, priority / costs, -1), _OFFERS)
    # A repeat of a well-known cell tells a block's offset.
    controls = _largest(jnp.where(allowed, -forecast.variance, -jnp.inf), _CONTROLS)
    cells = jnp.concatenate([support, offers, jnp.where(has_block, controls, offers[0])])
    slopes = slopes.reshape(len(slopes), -1)[:, cells] * (jnp.arange(len(cells)) < len(support))

    only_bounds = (forecast.tallies.measured > 0) & (forecast.tallies.numbers == 0)
    by_cell = curiosity, risks, works * ~only_bounds, forecast.noise_variance, allowed, costs
    return Shortlist(cells, slopes, *(table.ravel()[cells] for table in by_cell)), contest.leader


@step
def gains(shortlist: Shortlist, joint: Float[Array, "c+1 c+1"]) -> Float[Array, " c"]:
    """The worth of a trial at each cell for its cost, or −1 where it is not allowed.

    `joint` is the posterior covariance of the cells, and then of the first cell again with the
    offset of the next trial's block.
    """
    with_offset = joint[:, -1] - joint[:, 0]
    with_results = joint[:-1, :-1] + with_offset[:-1, None]
    offset_variance = with_offset[-1] - with_offset[0]
    variance = jnp.maximum(with_results.diagonal() + with_offset[:-1] + offset_variance, 0)
    explained = ((shortlist.slopes @ with_results) ** 2).sum(0)
    explained += shortlist.curiosity * with_results.diagonal() ** 2
    worth = shortlist.teaches * explained / (variance + shortlist.noise_variance) + shortlist.risks
    return jnp.where(shortlist.is_allowed, worth / shortlist.costs, -1)


def _largest(table: Table, count: int) -> Int[Array, " c"]:
    """XLA has a quick top-k for float32 alone."""
    return jax.lax.top_k(table.ravel().astype(jnp.float32), min(count, table.size))[1]


def _stretch(outlook: Outlook) -> Tables:
    """A cell that is usually high matters only in a draw where it is low, so no slope is steeper
    than the one at the cell's own centre.

    Far out in a warp's tail the slope has no end, but no cell can matter by more than the range.
    """
    forecast = outlook.reward
    ahead, behind = jnp.split(forecast.stretch, 2)
    central = jnp.sqrt(ahead * behind).min(0)
    return jnp.minimum(jnp.minimum(forecast.stretch, central) / forecast.facts.span, 1)


def _doubts(outlook: Outlook) -> Table:
    """The variance, which one trial would remove, of whether each cell is lost."""
    forecast = outlook.reward
    doom = forecast.doom_chance
    doubts = doom * (1 - doom) * (forecast.tallies.pending == 0) + forecast.crash_variance
    for limit in outlook.limits:
        doubts += limit_doubt(limit, forecast.tallies.asked)
    return doubts


def limit_doubt(limit: Limit, asked: Int[Array, "n m"]) -> Table:
    own, chance = limit.forecast, limit.chance
    signal = own.variance / (own.variance + own.noise_variance)
    signal = jnp.where(own.facts.crashes, 1 / (1 + own.tallies.measured), signal)
    is_awaited = asked > own.tallies.measured
    return chance * (1 - chance) * signal * ~is_awaited


def _contest(outlook: Outlook, is_offered: Bool[Array, " n"]) -> _Contest:
    # The size of a penalty must not drown all else.
    rewards = outlook.finite(outlook.hoped_rewards(), depth=1.0)
    scores = outlook.scores(rewards)

    def solved(may_lead: Array, table: Table) -> tuple[Array, tuple[Array, Array]]:
        strategy, adversary = answer_to(outlook.goal, table, may_lead)
        return outlook.in_use & (is_offered | (strategy > 0)), (strategy, adversary)

    # The leader may be any decision. A rival is one that can be tried, or the leader's own.
    tables = jnp.concatenate([typical(scores)[None], scores[:RIVALS]])
    _, (strategies, adversaries) = jax.lax.scan(solved, outlook.in_use, tables)
    return _Contest(rewards, scores, strategies[0], adversaries[0], strategies[1:])


def _linearised(
    outlook: Outlook, contest: _Contest, stretch: Tables
) -> Float[Array, "functions n m"]:
    """The gradients of the regret against each rival, and then that of the leader's own value."""
    rewards, scores, leader, _, rivals = contest
    strategies = jnp.vstack([leader, rivals])
    slopes = jax.vmap(_slopes, (None, None, None, 0))(outlook, rewards, scores, strategies)
    slopes *= stretch * (outlook.reward.facts.span / outlook.unit)
    # A rival's mean gradient in the other draws points to the cells that may let it down.
    others = (1 - jnp.eye(RIVALS, len(scores), dtype=scores.dtype)) / (len(scores) - 1)
    own = slopes[0, :RIVALS]
    regrets = (others[..., None, None] * slopes[1:]).sum(1) - own
    return jnp.concatenate([regrets, OWN_VALUE * own.sum(0)[None] / RIVALS**0.5])


def _stakes(outlook: Outlook, contest: _Contest) -> Float[Array, " n"]:
    """The squared regret that hangs on each decision."""
    goal, scores = outlook.goal, contest.scores[:RIVALS]
    of_rivals = jax.vmap(values_of, (None, 0, 0))(goal, contest.rivals, scores)
    regrets = (of_rivals - values_of(goal, contest.leader, scores)) / outlook.unit
    return regrets**2 @ ((contest.rivals > 0) | (contest.leader > 0))


def _hopes(outlook: Outlook, contest: _Contest) -> Float[Array, " n"]:
    """How near each decision comes to the leader, against its adversary, from 0 to 1.

    The bound is Cantelli's. Without it, trials would go to the worst decisions, which vary most.
    """
    value = values_of(outlook.goal, contest.leader, contest.scores)
    leads = (contest.scores @ contest.adversary - value[:, None]) / outlook.unit
    variance = leads.var(0) + 1e-12
    bound = variance / (variance + jnp.minimum(leads.mean(0), 0) ** 2)
    return jnp.where(contest.leader > 0, 1, bound**HOPE_DECAY)


def _slopes(outlook: Outlook, rewards: Tables, scores: Tables, strategy: Strategy) -> Tables:
    """The gradient of the strategy's value in each draw, by that draw's rewards."""
    goal = outlook.goal
    by_scores = jax.grad(lambda own: values_of(goal, strategy, own).sum())(scores)
    margins, pull_back = jax.vjp(lambda own: goal.margins(outlook.on_counted(own)), rewards)
    if goal.threshold is not None:  # A step has no slope, so take that across the draws.
        spread = margins.std(0)
        by_scores *= scores.std(0) / jnp.where(spread > 0, spread, jnp.inf)
    return pull_back(by_scores)[0]
