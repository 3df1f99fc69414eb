"""One call of the user's function. Workers import this, so it needs no JAX."""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpmro_jax.errors import InputError
from gpmro_jax.frames import is_missing, labelled
from gpmro_jax.storage.trials import LARGEST_REWARD

Objective = Callable[..., Any]


class Call(NamedTuple):
    """Stands in for the condition where `f` returns more than one number."""

    conditions: tuple[Any, ...]
    """What `f` takes after the decision: its condition, or nothing."""


def evaluate(f: Objective, decision: Any, condition: Any) -> Any:
    """The reward, or None for a failure. A `Call` gives a copy of whatever `f` returns."""
    if isinstance(condition, Call):
        return _copied(f(_copied(decision), *map(_copied, condition.conditions)))
    return as_number(f(_copied(decision), _copied(condition)))


def as_number(value: Any) -> float | None:
    if is_missing(value) or (isinstance(value, np.ma.MaskedArray) and np.ma.count(value) == 0):
        return None
    try:
        if isinstance(value, str | bytes) or np.iscomplexobj(value):
            raise TypeError
        reward = float(value.item() if hasattr(value, "item") else value)
    except OverflowError:
        reward = math.inf
    except (TypeError, ValueError):
        hint = " For a dict of outcomes, name the one to optimise with reward=."
        raise InputError(
            f"f must return one number, or None for a failure, but returned {value!r:.60}."
            f"{hint * (labelled(value) is not None)}"
        ) from None
    return reward if abs(reward) <= LARGEST_REWARD else None


def _copied(entry: Any) -> Any:
    """Containers are copied at every depth, in case `f` changes them. Other objects are shared."""
    if isinstance(entry, tuple):
        parts = list(map(_copied, entry))
        if all(part is given for part, given in zip(parts, entry, strict=True)):
            return entry
        return getattr(entry, "_make", tuple)(parts)
    if not isinstance(entry, dict | list | set | bytearray | np.ndarray):
        return entry
    twin: Any = copy.copy(entry)
    places: Any = ()
    if isinstance(entry, dict | list):
        places = entry if isinstance(entry, dict) else range(len(entry))
    elif isinstance(entry, np.ndarray) and entry.dtype == object:
        places = np.ndindex(entry.shape)
    for place in places:
        if (part := _copied(twin[place])) is not twin[place]:
            twin[place] = part
    return twin
