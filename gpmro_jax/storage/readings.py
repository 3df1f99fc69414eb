"""A trial's results as one flat mapping, be they one reward, several outcomes or a whole row.

Filling in, comparing and correcting results are then the same for every kind of trial.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from gpmro_jax.storage.trials import Measurement, Side, Trial, TrialState, as_typed


class Slot(NamedTuple):
    outcome: str | None = None
    """None for the reward."""
    condition: int | None = None
    """The condition's place, in a whole row."""


Reading = tuple[float, Side | None]
Readings = dict[Slot, Reading]
"""What is blank has no key."""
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
