"""The next pair to evaluate."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

from gpmro_jax.algorithms.base import Algorithm, Choice, State
from gpmro_jax.arrays import Scalar
from gpmro_jax.errors import NumericalError
from gpmro_jax.search.opening import opening_pair
from gpmro_jax.search.view import Method, View, has_unasked_pair, situation
from gpmro_jax.surrogate.fit import Model


class Pair(NamedTuple):
    decision: int
    condition: int
    payoffs: tuple[float, ...] | None = None


def propose(number: int, model: Model, method: Method, may_run_out: bool) -> Pair | None:
    """The pair for trial `number`, or None if none is left."""
    rng = np.random.default_rng([method.seed, number])
    is_exhausted = may_run_out and model.evidence.noise_std == 0 and not has_unasked_pair(model)
    if is_exhausted or not model.usable.to_try.any():
        return None
    if (pair := opening_pair(model, rng)) is not None:
        return Pair(*pair)
    algorithm, state, view, beta = situation(model, method, proposing=True)
    seeds = rng.integers(2**32, size=2, dtype=np.uint32)
    choice = jax.device_get(_select(algorithm, state, view, beta, seeds))
    if not np.isfinite(choice.payoffs).all():
        raise NumericalError("The confidence bounds are not finite. Check beta and the rewards.")
    decision, condition = int(view.rows[choice.decision]), int(view.columns[choice.condition])
    dropped = np.flatnonzero(~model.usable.conditions)
    if len(dropped) and number.bit_count() == 1:
        # Ever more rarely, see if a dropped condition works with a promising decision.
        return Pair(decision, rng.choice(dropped))
    return Pair(decision, condition, tuple(choice.payoffs.tolist()))


@eqx.filter_jit
def _select(algorithm: Algorithm, state: State, view: View, beta: Scalar, seeds: Any) -> Choice:
    return algorithm.select(jax.random.wrap_key_data(seeds), state, view.belief(beta))[0]
