"""The strategy that the model supports, and its certificate."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from gpmro_jax.algorithms.base import Algorithm, State
from gpmro_jax.arrays import Scalar
from gpmro_jax.errors import NumericalError
from gpmro_jax.games.certificate import Certificate, certificate
from gpmro_jax.search.view import Method, View, credible_bounds, situation, with_stand_ins
from gpmro_jax.surrogate.fit import Model


class Verdict(NamedTuple):
    strategy: Float[Array, " n"]
    certificate: Certificate
    by_condition: Float[Array, "3 m"]
    """The strategy's lower bound, estimate and upper bound under each condition."""
    estimate: Scalar
    single: Int[Array, ""]
    single_estimate: Scalar


class Answer(NamedTuple):
    verdict: Verdict
    bounds: tuple[float, float]
    covered: Bool[np.ndarray, " m"]


def conclude(model: Model, method: Method) -> Answer | None:
    evidence, usable, rewards = model.evidence, model.usable, model.evidence.completed.values
    if model.fitted is None or not usable.to_recommend.any():
        return None
    n, bounds = len(usable.to_try), credible_bounds(evidence, model.fitted[0])
    played = evidence.played if len(evidence.played) else evidence.completed.decisions
    verdict = jax.device_get(
        _judge(
            *situation(model, method, proposing=False),
            np.bincount(played, minlength=n) * usable.to_recommend.astype(float),
            with_stand_ins(np.arange(n), usable.to_try),
            jnp.asarray(bounds),
            jnp.asarray(2.5 + 20 / len(rewards)),  # Early hyperparameters are the least sure.
        )
    )
    if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(verdict)):
        raise NumericalError("The model gave no finite strategy. Check the rewards for a typo.")
    if len(np.unique(rewards)) < 2 or len(rewards) < 4:  # Too little to know the scale.
        verdict = verdict._replace(certificate=Certificate(*jnp.asarray(bounds)))
    return Answer(verdict, bounds, usable.conditions)


@eqx.filter_jit
def _judge(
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
