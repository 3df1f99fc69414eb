"""One evaluation of the objective, asked for or done."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal, NamedTuple

TrialState = Literal["pending", "completed", "failed", "withdrawn"]
Side = Literal["<", ">"]
MOST_TRIALS = 5_000
LARGEST_REWARD = 1e150
"""Squares of larger numbers overflow."""
DETAILS = ("plan", "note", "date", "block", "earlier", "outcomes", "nominal")
"""The fields of a trial that share one column of its row."""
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
    nominal: Any = field(default=None, repr=False, compare=False)
    """With `perturb`, the decision of which `decision` is a perturbation, if it was asked for."""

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


class Slot(NamedTuple):
    """The place of one number among a trial's results."""

    outcome: str | None = None
    """None for the reward."""
    condition: int | None = None
    """The condition's place, in a whole row."""


Reading = tuple[float, Side | None]
Readings = dict[Slot, Reading]
"""A trial's results as one flat mapping, be they one reward, several outcomes or a whole row. So
filling in, comparing and correcting are the same for every kind of trial. A blank has no key."""
FAILED: Reading = math.nan, None


def readings_of(trial: Trial) -> Readings:
    return flattened(trial.reward, trial.censored, trial.outcomes)


def flattened(reward: Any, censored: Any, outcomes: Mapping[str, Measurement]) -> Readings:
    found: Readings = {}
    for name, (value, side) in [(None, (reward, censored)), *outcomes.items()]:
        if isinstance(value, tuple):
            cells = enumerate(zip(value, side or [None] * len(value), strict=True))
            found |= {Slot(name, j): cell for j, cell in cells if cell[0] is not None}
        elif value is not None:
            found[Slot(name)] = value, side
    return found


def filled_in(
    trial: Trial, readings: Readings, width: int = 0, state: TrialState | None = None
) -> Trial:
    """The trial with these readings beside or in place of its own. A row has `width` cells.

    A `state` of failed or withdrawn takes the rewards away. Otherwise they decide the state.
    """
    by_name: dict[str | None, dict[int | None, Reading]] = {}
    for (name, place), reading in (readings_of(trial) | readings).items():
        by_name.setdefault(name, {})[place] = reading
    rewards = by_name.pop(None, {})
    if state not in ("failed", "withdrawn"):
        failures = sum(math.isnan(value) for value, _ in rewards.values())
        is_lost = failures >= (1 if None in rewards else max(width, 1))
        state = "failed" if is_lost else "completed" if rewards else trial.state
    reward, censored = _measurement(rewards, width) if state == "completed" else (None, None)
    outcomes = {str(name): _measurement(own, width) for name, own in by_name.items()}
    outcomes = {name: own for name, own in outcomes.items() if own.value is not None}
    return replace(trial, state=state, reward=reward, censored=censored, outcomes=outcomes)


def is_same(first: Reading, second: Reading | None, tolerance: float = 0.0) -> bool:
    if second is None or first[1] != second[1]:
        return False
    both_failed = math.isnan(first[0]) and math.isnan(second[0])
    return both_failed or math.isclose(first[0], second[0], rel_tol=tolerance)


def overwritten(old: Trial, new: Trial) -> str | None:
    """What was known of a trial and would be lost, as the rest of a sentence about it."""
    if old.note and old.note not in (new.note or ""):
        return "has another note"
    if old.named_block and old.block != new.block:
        return f"is in the block {old.block!r:.60}"
    pairs = (old.decision, new.decision), (old.condition, new.condition)
    is_other_pair = any(was is not None and repr(was) != repr(now) for was, now in pairs)
    if is_other_pair and (old.state != "pending" or old.plan):
        return "is on record with other settings"
    before, after = readings_of(old), readings_of(new)
    for slot, reading in before.items():
        if is_same(reading, after.get(slot, FAILED if new.state == "failed" else None)):
            continue
        typed = as_typed(old.state, *reading)
        if slot == Slot():
            return f"is already completed with {typed}"
        where = "" if slot.condition is None else f" under condition {slot.condition + 1}"
        return f"already has {typed} for {slot.outcome or 'the reward'!s:.60}{where}"
    is_closed = old.state in ("failed", "withdrawn")
    return f"is already {old.state}" if is_closed and new.state != old.state else None


def _measurement(cells: Mapping[int | None, Reading], width: int) -> Measurement:
    if None in cells:
        value, side = cells[None]
        return Measurement(None if math.isnan(value) else value, side)
    values, sides = zip(*(cells.get(j, (None, None)) for j in range(width)), strict=True)
    return Measurement(values, sides if any(sides) else None)


def finished_in(trials: Iterable[Trial]) -> list[Trial]:
    """This campaign's trials that have been run, the failed ones included."""
    return [t for t in trials if t.state in ("completed", "failed") and not t.earlier]
