"""The default method, as a value for `run`."""

from dataclasses import replace
from typing import Any, ClassVar

from jaxtyping import ArrayLike

from gpmro_jax.algorithms.equilibrium import OptimisticEquilibrium, equilibrium
from gpmro_jax.errors import InputError
from gpmro_jax.games.goals import Goal
from gpmro_jax.programs.numerics import checked, is_traced


class Auto(OptimisticEquilibrium):
    """On the default model it is the rule of `method/`. On a fixed `Model` it uses bounds."""

    reads_model: ClassVar[bool] = True

    def select_on_model(self, *position: Any) -> Any:
        from gpmro_jax.method.next_trial import next_trial

        return next_trial(*position)

    def report_on_model(self, *position: Any) -> Any:
        from gpmro_jax.method.answer import answer

        return answer(*position)


def auto(
    chi: ArrayLike = 1.0,
    prior: Any = None,
    *,
    tail: ArrayLike | None = None,
    relative: str | None = None,
    threshold: ArrayLike | None = None,
    at_most: int | None = None,
) -> Auto:
    """The default rule: run the trial that says most about the leading answer's regret.

    With `auto_model()` this is the method of `optimize`, inside the scan. The answer has the best
    mean value over joint draws of the reward table, and `trace.lower` and `trace.upper` are its
    certificate. On a fixed `Model` it falls back on confidence bounds, as `equilibrium` does.

    Args:
        chi: The weight of the worst case. The rest goes to the average under `prior`.
        prior: One probability per condition. None is uniform.
        tail: Judge by the mean of this worst share of the conditions, not by the worst one.
        relative: Score a cell by its "difference" from, or "ratio" to, its condition's best.
        threshold: Score a cell 1 if it reaches this, and else 0.
        at_most: 1 gives the best single decision. These three need `auto_model()`.
    """
    Goal.of(
        1, relative=relative, threshold=None if is_traced(threshold) else threshold, at_most=at_most
    )
    if at_most not in (None, 1):
        raise InputError(f"Here at_most can only be 1. For at_most={at_most}, use `optimize`.")
    threshold = None if threshold is None else checked("threshold", threshold)
    on_bounds = equilibrium(chi=chi, prior=prior, tail=tail)
    goal = replace(on_bounds.goal, relative=relative, threshold=threshold, at_most=at_most)
    return Auto(on_bounds.beta, goal, on_bounds.report)
