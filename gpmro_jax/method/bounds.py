"""The model as confidence bounds, which is how a named algorithm sees it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float

from gpmro_jax.gp.confidence import Belief
from gpmro_jax.gp.posterior import Tabulated
from gpmro_jax.method.next_trial import Knowledge
from gpmro_jax.method.outlook import Outlook
from gpmro_jax.models import outcome, posterior
from gpmro_jax.models.data import Table, taken
from gpmro_jax.models.warp import Link
from gpmro_jax.programs import step
from gpmro_jax.programs.arrays import Array, Scalar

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
