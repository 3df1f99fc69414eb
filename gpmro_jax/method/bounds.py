"""The model as confidence bounds and draws, which is how any other algorithm sees it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float, Int, PRNGKeyArray

from gpmro_jax.gp.confidence import Belief
from gpmro_jax.gp.posterior import Tabulated
from gpmro_jax.method.next_trial import Knowledge
from gpmro_jax.method.outlook import Outlook
from gpmro_jax.models import outcome, posterior
from gpmro_jax.models.data import Grid, Table, Tables, taken
from gpmro_jax.models.outcome import Conditioned, Layout
from gpmro_jax.models.posterior import PAIRS
from gpmro_jax.models.warp import Link
from gpmro_jax.programs import step
from gpmro_jax.programs.arrays import Array, Key, Scalar

_LOST = -16.0
"""The latent value of a cell that is doomed, or breaks a limit."""


class Moments(NamedTuple):
    """At one sample of the parameters. The tables are latent."""

    mean: Table
    variance: Table
    noise_variance: Table
    link: Link
    limits: Float[Array, " 2"]
    span: Scalar

    def belief(self, beta: Scalar, whole_rows: bool = False) -> Belief:
        link = jax.tree_util.Partial(Link.expected, self.link)
        moments = Tabulated(self.mean, self.variance)
        return Belief(moments, beta, self.limits, self.span, self.noise_variance, link, whole_rows)


def moments_of(known: Knowledge) -> Moments:
    process, given = taken(known.given, 0)
    link = posterior.typical_link(process, given.parameters)
    return _moments(known.outlook, outcome.variance(known.given, known.layout, known.grid), link)


@step
def _moments(outlook: Outlook, variance: Table, link: Link) -> Moments:
    forecast, facts = outlook.reward, outlook.reward.facts
    is_lost = outlook.loss_chance > 0.5
    beyond = facts.seen + facts.span * jnp.array([-1, 1])
    width = facts.bounds[1] - facts.bounds[0]
    return Moments(
        jnp.where(is_lost, _LOST, forecast.mean),
        variance * ~is_lost,
        forecast.noise_variance,
        link,
        jnp.where(jnp.isfinite(facts.bounds), facts.bounds, beyond),
        jnp.where(jnp.isfinite(width), width, facts.span),
    )


def sampler_of(known: Knowledge, rows: Int[Array, " k"], columns: Int[Array, " w"]) -> Any:
    """A pytree that draws these cells afresh, at the same sample as `moments_of`."""
    facts, is_lost = known.outlook.reward.facts, known.outlook.loss_chance > 0.5
    floor = facts.seen[0] - facts.span
    ends = [
        is_lost.__array_namespace__().where(is_lost, floor, own)
        for own in (facts.lows, facts.highs)
    ]
    return jax.tree_util.Partial(
        _drawn, known.given, known.grid, known.layout, ends, (rows, columns)
    )


def _drawn(
    given: Conditioned,
    grid: Grid,
    layout: Layout,
    ends: Any,
    cells: Any,
    key: PRNGKeyArray,
    count: int,
) -> Tables:
    def some(key: Key) -> Tables:
        # The second half of the draws mirrors the first.
        return outcome.redrawn(key, given, grid, layout)[:PAIRS]

    keys = jax.random.bits(key, (-(-count // PAIRS), 2), jnp.uint32)
    tables = jnp.concatenate(jax.lax.map(some, keys))[:count]
    return jnp.clip(tables, *ends)[:, cells[0]][:, :, cells[1]]
