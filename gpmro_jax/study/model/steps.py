"""The compiled steps of the host loop: one call of an algorithm's `select`, or of its `report`."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from gpmro_jax.algorithms.base import Algorithm, Choice, State
from gpmro_jax.arrays import Scalar
from gpmro_jax.games.certificate import Certificate, certificate
from gpmro_jax.gp.confidence import Belief
from gpmro_jax.gp.posterior import Tabulated
from gpmro_jax.study.model.surrogate import Surrogate


class View(NamedTuple):
    """The posterior as an algorithm gets it.

    `rows` and `columns` index the moments. One that is ruled out is replaced by a copy of one that
    is not: that changes no game and no shape, so algorithms need no masks and nothing recompiles.
    """

    surrogate: Surrogate
    mean: Float[Array, "n m"]
    variance: Float[Array, "n m"]
    rows: Int[Array, " n"]
    columns: Int[Array, " m"]
    limits: Float[Array, " 2"]
    span: Scalar
    settled: Int[Array, "2 t"]
    """Cells that are known exactly, so that a repeat is worth nothing. The rest is off the grid."""

    def belief(self, beta: Scalar) -> Belief:
        variance = self.variance.at[*self.settled].set(0, mode="drop")
        mean, variance = (table[self.rows][:, self.columns] for table in (self.mean, variance))
        warp = self.surrogate.warp
        noise = self.surrogate.latent_noise(warp(mean))
        return Belief(Tabulated(mean, variance), beta, self.limits, self.span, noise, warp)


class Verdict(NamedTuple):
    strategy: Float[Array, " n"]
    certificate: Certificate
    by_condition: Float[Array, "3 m"]
    """The strategy's lower bound, estimate and upper bound under each condition."""
    estimate: Scalar
    single: Int[Array, ""]
    single_estimate: Scalar


@eqx.filter_jit
def select(algorithm: Algorithm, state: State, view: View, beta: Scalar, seeds: Array) -> Choice:
    return algorithm.select(jax.random.wrap_key_data(seeds), state, view.belief(beta))[0]


@eqx.filter_jit
def judge(
    algorithm: Algorithm,
    state: State,
    view: View,
    beta: Scalar,
    visits: Float[Array, " n"],
    rivals: Int[Array, " n"],
    bounds: Float[Array, " 2"],
    width: Scalar,
) -> Verdict:
    """The algorithm's report among `view.rows`, certified against the decisions in `rivals`."""
    tradeoff, belief = algorithm.tradeoff, view.belief(beta)
    support, _ = algorithm.report(state, belief, tradeoff)
    strategy = jnp.zeros_like(visits).at[view.rows[support.decisions]].add(support.probabilities)
    if algorithm.report.averages:
        strategy = jnp.where(visits.any(), visits / visits.sum(), strategy)

    whole = view._replace(rows=jnp.arange(len(visits)), limits=bounds).belief(width)
    lower, upper = (jnp.clip(bound, *bounds) for bound in whole.table()[:2])
    middle = jnp.clip(whole.table(0.0).lower, *bounds)
    by_condition = jnp.stack([strategy @ table for table in (lower, middle, upper)])
    single = view.rows[jnp.argmax(tradeoff.value(belief.table(0.5).lower))]
    return Verdict(
        strategy,
        certificate(strategy, lower, upper[rivals], tradeoff),
        by_condition,
        tradeoff.value(by_condition[1]),
        single,
        tradeoff.value(middle[single]),
    )
