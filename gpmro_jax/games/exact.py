"""The exact solution of a known table, by SciPy's HiGHS. The one host-side function here."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from gpmro_jax.arrays import checked
from gpmro_jax.errors import NumericalError
from gpmro_jax.games.tradeoff import Tradeoff


@dataclass(frozen=True)
class Solution:
    strategy: Float[np.ndarray, " n"]
    adversary: Float[np.ndarray, " m"]
    mixed_optimum: float
    pure_optimum: float
    pure_decision: int


def solve(table: Any, *, chi: float = 1.0, prior: Any = None) -> Solution:
    """The best mixed strategy and the best single decision for an (n, m) table of rewards.

    >>> solve([[1.0, 0.0], [0.0, 1.0]]).mixed_optimum
    0.5
    """
    rewards = checked("table", table, ndim=(2,)).astype(np.float64)
    payoffs = Tradeoff.of(chi, prior).payoffs(rewards)
    worst_cases = payoffs.min(1)
    pure_decision = int(worst_cases.argmax())
    floor, ceiling = worst_cases.max(), payoffs.max(0).min()
    if ceiling <= floor:  # A saddle point: mixing gains nothing.
        strategy = (np.arange(len(payoffs)) == pure_decision).astype(float)
        adversary = (np.arange(payoffs.shape[1]) == payoffs.max(0).argmin()).astype(float)
    else:
        # HiGHS's tolerances are absolute, so put the game's value between 0 and 1.
        scale = max(ceiling - floor, 1e-9 * np.ptp(payoffs))
        strategy, adversary = _generate_decisions((payoffs - floor) / scale, pure_decision)
    mixed_optimum = max(float((strategy @ payoffs).min()), float(floor))
    return Solution(strategy, adversary, mixed_optimum, float(floor), pure_decision)


def _generate_decisions(
    payoffs: Float[np.ndarray, "n m"], first: int
) -> tuple[Float[np.ndarray, " n"], Float[np.ndarray, " m"]]:
    """Solve on a few decisions, and add those that beat the adversary, until none does."""
    n, m = payoffs.shape
    active = np.union1d([first], payoffs.argmax(0))
    while True:
        probabilities, adversary = _linear_program(payoffs[active])
        responses = payoffs @ adversary
        best = np.argsort(-responses, kind="stable")[: 2 * m]
        better = best[responses[best] > responses[active].max() + 1e-10]
        if len(better) == 0:
            strategy = np.zeros(n)
            strategy[active] = probabilities
            return strategy, adversary
        active = np.union1d(active, better)


def _linear_program(
    payoffs: Float[np.ndarray, "n m"],
) -> tuple[Float[np.ndarray, " n"], Float[np.ndarray, " m"]]:
    from scipy.optimize import linprog  # Slow to import, and most runs never need it.

    n, m = payoffs.shape
    result = linprog(
        c=np.r_[np.zeros(n), -1.0],
        A_ub=np.c_[-payoffs.T, np.ones(m)],
        b_ub=np.zeros(m),
        A_eq=np.r_[np.ones(n), 0.0][None],
        b_eq=[1.0],
        bounds=[(0, None)] * n + [(None, None)],
        method="highs-ds",
    )
    if not result.success:
        raise NumericalError(f"The linear program failed: {result.message} Rescale the rewards.")
    strategy = np.where(result.x[:n] > 1e-12, result.x[:n], 0)
    adversary = np.maximum(-result.ineqlin.marginals, 0)
    return strategy / strategy.sum(), adversary / adversary.sum()
