"""One evaluation of the objective, asked for or done."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

TrialState = Literal["pending", "completed", "failed", "withdrawn"]
Side = Literal["<", ">"]
MOST_TRIALS = 5_000
LARGEST_REWARD = 1e150
"""Squares of larger numbers overflow."""
DETAILS = ("plan", "note", "date")
"""The fields of a trial that format 3 brought."""


@dataclass(frozen=True)
class Trial:
    """A pair, in the form that the user gave and as it was really run, and what came of it."""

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
    _: KW_ONLY
    plan: tuple[Any, Any] | None = field(default=None, repr=False)
    """The decision and condition that were asked for, if something else was run."""
    note: str | None = field(default=None, repr=False)
    date: str | None = field(default=None, repr=False)
    """As the imported table gave it. It tells equal results apart."""

    def __repr__(self) -> str:
        names = ["id", "decision", "condition", "state", "reward"]
        names += [name for name in ("censored", *DETAILS) if getattr(self, name)]
        return f"Trial({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


def as_typed(state: TrialState, reward: float | None, censored: Side | None) -> str:
    """An outcome as a person writes it: 12.5, <5 or failed."""
    return state if reward is None else (censored or "") + repr(reward).removesuffix(".0")


def overwritten(old: Trial, new: Trial) -> str | None:
    """What was known of a trial and would be lost, as the rest of a sentence about it."""
    if old.note and old.note not in (new.note or ""):
        return "has another note"
    is_other_pair = repr((old.decision, old.condition)) != repr((new.decision, new.condition))
    if is_other_pair and (old.state != "pending" or old.plan):
        return "is on record with other settings"
    is_same = (old.state, old.reward, old.censored) == (new.state, new.reward, new.censored)
    if is_same or old.state == "pending":
        return None
    outcome = as_typed(old.state, old.reward, old.censored)
    return f"is already {'completed with ' * (old.reward is not None)}{outcome}"
