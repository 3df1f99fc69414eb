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
from gpmro_jax.storage.trials import DETAILS, LARGEST_REWARD, Trial


def trial_row(trial: Trial, imported: bool) -> Row:
    is_completed, payoffs = trial.state == "completed", trial.payoffs
    reward, censored = (
        (checked_reward(trial.reward), trial.censored) if is_completed else (None,) * 2
    )
    pair = codec.dumps(trial.decision), codec.dumps(trial.condition)
    packed = None if payoffs is None else struct.pack(f"<{len(payoffs)}d", *payoffs)
    details = {name: value for name in DETAILS if (value := getattr(trial, name))}
    return trial.id, *pair, trial.state, reward, packed, int(imported), censored, _text(details)


def trial_of(row: Row) -> Trial:
    number, decision, condition, state, reward, packed, _, censored, details = row
    payoffs = None if packed is None else struct.unpack(f"<{len(packed) // 8}d", packed)
    pair = codec.loads(decision), codec.loads(condition)
    return Trial(number, *pair, state, reward, payoffs, censored, **_fields(details))


def correction_row(old: Trial, new: Trial, time: str) -> Row:
    before = {
        name: getattr(old, name)
        for name in ("decision", "condition", *DETAILS)
        if name != "plan" and _text({name: getattr(old, name)}) != _text({name: getattr(new, name)})
    }
    return old.id, old.state, old.reward, time, old.censored, _text(before)


def correction_of(row: Row) -> Correction:
    correction = Correction(*row[:4])
    correction.censored, correction.before = row[4], _fields(row[5])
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
    return codec.loads(text) if text else {}
