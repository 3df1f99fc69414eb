"""The default method, as a value for `run`."""

from typing import Any

from jaxtyping import ArrayLike

from gpmro_jax.algorithms.equilibrium import OptimisticEquilibrium, equilibrium


class Auto(OptimisticEquilibrium):
    """On the default model it is the rule of `acquisition.py`. A fixed `Model` gives no draws."""


def auto(chi: ArrayLike = 1.0, prior: Any = None, *, tail: ArrayLike | None = None) -> Auto:
    """The default rule: run the trial that says most about the leading answer's regret.

    With `auto_model()` this is the method of `optimize`, inside the scan. The answer has the best
    mean value over joint draws of the reward table, and `trace.lower` and `trace.upper` are its
    certificate. On a fixed `Model` it falls back on confidence bounds, as `equilibrium` does.

    Args:
        chi: The weight of the worst case. The rest goes to the average under `prior`.
        prior: One probability per condition. None is uniform.
        tail: Judge by the mean of this worst share of the conditions, not by the worst one.
    """
    on_bounds = equilibrium(chi=chi, prior=prior, tail=tail)
    return Auto(on_bounds.beta, on_bounds.tradeoff, on_bounds.report)
