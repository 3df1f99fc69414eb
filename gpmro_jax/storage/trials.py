"""One evaluation of the objective, asked for or done."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, NamedTuple

TrialState = Literal["pending", "completed", "failed", "withdrawn"]
Side = Literal["<", ">"]
MOST_TRIALS = 5_000
LARGEST_REWARD = 1e150
"""Squares of larger numbers overflow."""
DETAILS = ("plan", "note", "date", "block", "earlier", "outcomes")
"""The fields of a trial that format 3 brought."""
BATCH = "batch-"
"""With the id of its first trial, this names the block of a batch that was given no other."""


class Measurement(NamedTuple):
    """An outcome other than the reward. The fields are like a trial's `reward` and `censored`."""

    value: Any
    censored: Any = None


@dataclass(frozen=True)
class Trial:
    """A pair, in the form that the user gave and as it was really run, and what came of it."""

    id: int
    decision: Any
    condition: Any
    """None for a whole row, and for an observed condition until it is named."""
    state: TrialState = "pending"
    reward: Any = None
    """A float in the user's own units and sign, or None unless the trial is completed. A whole row
    has a tuple in the order of the conditions, with NaN for a failed cell and None for a blank one.
    It is shorter than the conditions if some were added later."""
    payoffs: tuple[float, ...] | None = field(default=None, repr=False)
    """The decision's optimistic rewards when it was chosen, which GP-MRO's adversary learns from.
    None if the algorithm did not choose it."""
    censored: Any = field(default=None, repr=False)
    """A "<" or ">" if the result is only known to lie below or above `reward`, and else None. A
    whole row with any such cell has a tuple of these."""
    _: KW_ONLY
    outcomes: Mapping[str, Measurement] = field(default_factory=dict, repr=False, hash=False)
    """By name, those known so far. A trial in any state may have some."""
    block: str | None = field(default=None, repr=False, compare=False)
    """Results with the same block, such as a plate, may share an offset."""
    earlier: str | None = field(default=None, repr=False)
    """The name of the other campaign that it comes from. Its pair need not be in the study."""
    plan: tuple[Any, Any] | None = field(default=None, repr=False)
    """The decision and condition that were asked for, if something else was run."""
    note: str | None = field(default=None, repr=False)
    date: str | None = field(default=None, repr=False)
    """As the imported table gave it. It tells equal results apart."""

    @property
    def named_block(self) -> str | None:
        """The block, unless it only stands for the batch in which the trial was asked for."""
        return None if is_batch(self.block) else self.block

    def __repr__(self) -> str:
        names = ["id", "decision", "condition", "state", "reward"]
        names += [name for name in ("censored", *DETAILS) if getattr(self, name)]
        names = [name for name in names if name != "block" or self.named_block]
        return f"Trial({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


def is_batch(block: str | None) -> bool:
    return block is not None and block.startswith(BATCH) and block[len(BATCH) :].isdigit()


def as_typed(state: TrialState, reward: Any, censored: Any) -> str:
    """An outcome as a person writes it: 12.5, <5 or failed. A whole row has one for each cell."""
    if isinstance(reward, tuple):
        cells = zip(reward, censored or [None] * len(reward), strict=True)
        return ", ".join("blank" if cell[0] is None else as_typed(state, *cell) for cell in cells)
    if reward is None or math.isnan(reward):
        return state if reward is None else "failed"
    return (censored or "") + repr(reward).removesuffix(".0")
