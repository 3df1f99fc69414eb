"""Trials and corrections as the rows of their tables, and back."""

import math
import numbers
import struct
from collections.abc import Mapping
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.storage import codec
from gpmro_jax.storage.records import Correction
from gpmro_jax.storage.schema import Row
from gpmro_jax.storage.trials import DETAILS, LARGEST_REWARD, Measurement, Side, Trial

_FAILED = "failed"
"""JSON has no NaN."""


def trial_row(trial: Trial, imported: bool) -> Row:
    pair, payoffs = (codec.dumps(trial.decision), codec.dumps(trial.condition)), trial.payoffs
    packed = None if payoffs is None else struct.pack(f"<{len(payoffs)}d", *payoffs)
    reward, censored, row = _result(trial)
    details = {name: value for name in DETAILS if (value := _stored(trial, name)) or value == 0}
    return (
        trial.id,
        *pair,
        trial.state,
        reward,
        packed,
        int(imported),
        censored,
        _text(details | row),
    )


def trial_of(row: Row) -> Trial:
    number, decision, condition, state, reward, packed, _, censored, details = row
    payoffs = None if packed is None else struct.unpack(f"<{len(packed) // 8}d", packed)
    pair, fields = (codec.loads(decision), codec.loads(condition)), _fields(details)
    reward, censored = fields.pop("row", (reward, censored))
    return Trial(number, *pair, state, reward, payoffs, censored, **fields)


def correction_row(old: Trial, new: Trial, time: str) -> Row:
    before = {
        name: _stored(old, name)
        for name in ("decision", "condition", *DETAILS)
        if name != "plan" and codec.dumps(_stored(old, name)) != codec.dumps(_stored(new, name))
    }
    reward, censored, row = _result(old)
    return old.id, old.state, reward, time, censored, _text(before | row)


def correction_of(row: Row) -> Correction:
    number, state, reward, time, censored, details = row
    before = _fields(details)
    reward, censored = before.pop("row", (reward, censored))
    correction = Correction(number, state, reward, time)
    correction.censored, correction.before = censored, before
    return correction


def checked_reward(reward: Any) -> float:
    # Unlike `item`, `tolist` does not turn a masked value into 0.
    value = reward.tolist() if getattr(reward, "ndim", None) == 0 else reward
    size: Any = abs(value) if isinstance(value, numbers.Real) else math.nan
    if not size <= LARGEST_REWARD:
        raise InputError(
            f"A reward is a finite number of size at most {LARGEST_REWARD:g}, not {reward!r:.60}. "
            "If the trial gave no result, mark it as failed."
        )
    return float(value) + 0.0  # SQLite drops the sign of -0.0.


def _text(fields: Mapping[str, Any]) -> str | None:
    return codec.dumps(fields) if fields else None


def _fields(text: str | None) -> dict[str, Any]:
    fields = codec.loads(text) if text else {}
    if "row" in fields:
        fields["row"] = _measurement(*fields["row"])
    if "outcomes" in fields:
        fields["outcomes"] = {name: _measurement(*own) for name, own in fields["outcomes"].items()}
    return fields


def _result(trial: Trial) -> tuple[float | None, Side | None, dict[str, Any]]:
    """The columns `reward` and `censored`, and the details that hold a whole row in their place."""
    if trial.state != "completed":
        return None, None, {}
    if isinstance(trial.reward, tuple) and trial.condition is None:
        return None, None, {"row": plain_measurement(trial.reward, trial.censored)}
    return checked_reward(trial.reward), trial.censored, {}


def _stored(trial: Trial, name: str) -> Any:
    if name == "outcomes":
        return {outcome: plain_measurement(*own) for outcome, own in trial.outcomes.items()}
    return getattr(trial, name)


def plain_measurement(value: Any, censored: Any) -> list[Any]:
    """The value and its side, as JSON can hold them."""
    if not isinstance(value, tuple):
        return [value, censored]
    cells = [_FAILED if cell is not None and math.isnan(cell) else cell for cell in value]
    return [cells, censored and list(censored)]


def _measurement(value: Any, censored: Any) -> Measurement:
    if not isinstance(value, list):
        return Measurement(value, censored)
    cells = tuple(math.nan if cell == _FAILED else cell for cell in value)
    return Measurement(cells, censored and tuple(censored))
