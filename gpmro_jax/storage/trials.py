"""One evaluation of the objective, asked for or done."""

from dataclasses import dataclass, field
from typing import Any, Literal

TrialState = Literal["pending", "completed", "failed", "withdrawn"]
Side = Literal["<", ">"]
MOST_TRIALS = 5_000
LARGEST_REWARD = 1e150
"""Squares of larger numbers overflow."""


@dataclass(frozen=True)
class Trial:
    """A pair, in the form that the user gave, and what came of it."""

    id: int
    decision: Any
    condition: Any
    state: TrialState = "pending"
    reward: float | None = None
    """In the user's own units and sign. None unless the trial is completed."""
    payoffs: tuple[float, ...] | None = field(default=None, repr=False)
    """The decision's optimistic rewards when it was chosen, which GP-MRO's adversary learns from.
    None if the algorithm did not choose it."""
    censored: Side | None = field(default=None, repr=False)
    """Whether the result is only known to lie below or above `reward`."""

    def __repr__(self) -> str:
        names = ["id", "decision", "condition", "state", "reward"]
        names += ["censored"] if self.censored else []
        return f"Trial({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


def as_typed(state: TrialState, reward: float | None, censored: Side | None) -> str:
    """An outcome as a person writes it: 12.5, <5 or failed."""
    return state if reward is None else (censored or "") + repr(reward).removesuffix(".0")
