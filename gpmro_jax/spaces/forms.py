"""The forms in which users give decisions and conditions, and how many they may give."""

import itertools
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gpmro_jax import frames
from gpmro_jax.errors import InputError
from gpmro_jax.spaces.interval import Interval
from gpmro_jax.spaces.values import is_number
from gpmro_jax.wording.text import plain

MOST_CELLS = 2_000_000
MOST_CONDITIONS = 2_000
MOST_COLUMNS = 200


def listed(given: Any, where: str) -> Any:
    """The entries as a list, or as a copy of the array whose rows they are."""
    refuse_distribution(given, where)
    rank = getattr(given, "ndim", 1)
    is_listed = isinstance(given, Iterable) or frames.is_frame(given)
    if isinstance(given, str | bytes) or not is_listed or rank not in (1, 2):
        raise InputError(
            f"{where} must be an array of rows, a list of labels, a list of dicts, or a dict of "
            f"name to levels, not {given!r:.60}."
        )
    entries: Any = given
    shape: Any = getattr(given, "shape", (0,))
    # A slice, because a range can be too long for len.
    _check_length(len(given[: MOST_CELLS + 1]) if isinstance(given, Sequence) else shape[0], where)
    if rank == 2 and shape[1] > MOST_COLUMNS:
        check_width(shape[1], where)
    if frames.is_frame(given):
        entries = frames.records(given, where)
    elif frames.is_series(given) and not isinstance(given.dtype, np.dtype):
        entries = frames.items(given, where)
    elif hasattr(given, "isna") and given.dtype.kind == "O":
        entries = frames.array_items(given)
    elif isinstance(given, set | frozenset):  # Their order changes from one process to the next.
        entries = sorted(given, key=repr)
    elif hasattr(given, "__array__"):
        entries = np.array(given) if rank == 2 else plain(np.asarray(given))
    else:
        entries = list(itertools.islice(given, MOST_CELLS + 1))
    _check_length(len(entries), where)
    if not len(entries):
        raise InputError(f"{where} is empty. Give at least one entry.")
    return entries


def refuse_distribution(given: Any, where: str) -> None:
    if not type(given).__module__.startswith("optuna."):
        return
    own = "a list of its choices"
    if hasattr(given, "low"):
        flags = ", log=True" * given.log + ", integer=True" * isinstance(given.low, int)
        own = f"gm.Interval({given.low!r}, {given.high!r}{flags})"
    raise InputError(
        f"{where} is an Optuna distribution. Give {own} instead, or stay in Optuna and use "
        "gpmro_jax.optuna.Sampler."
    )


def levels_of(given: Any, where: str) -> Any:
    """One column of a product: its levels, or its Interval."""
    if isinstance(given, Mapping):
        raise InputError(
            f"{where} must be a list of levels. For a table, pass the DataFrame itself."
        )
    if isinstance(given, str) or is_number(given):
        raise InputError(f"{where} must be a list of levels. For one level, write [{given!r:.60}].")
    return given if isinstance(given, Interval) else plain(listed(given, where))


def columns_of(entries: Any, role: str) -> tuple[list[Any] | None, bool, Iterable[Any]]:
    """The keys if the entries are dicts, whether they are rows, and the columns, one by one."""
    if isinstance(entries, np.ndarray):
        check_width(entries.shape[1], role)
        return None, True, iter(entries.T)
    kinds = set(map(type, entries))
    if all(issubclass(kind, Mapping) for kind in kinds):
        keys = entries[0].keys()
        check_width(len(keys), role)
        for place, entry in enumerate(entries):
            if entry.keys() != keys:
                raise InputError(
                    f"{role}[{place}] has the keys {list(entry)}, but {role}[0] has {list(keys)}. "
                    "Give every dict the same keys."
                )
        return list(keys), False, (list(map(operator.itemgetter(k), entries)) for k in keys)
    if all(map(is_row, entries)):
        if len(set(map(len, entries))) > 1:
            raise InputError(f"The rows of {role} differ in length. Give each the same columns.")
        check_width(width := len(entries[0]), role)
        rows = entries if kinds <= {list, tuple} else list(map(plain, entries))
        return None, True, (list(map(operator.itemgetter(i), rows)) for i in range(width))
    return None, False, [entries]


def shared_keys(levels: Any) -> list[Any]:
    """The keys of levels that are all dicts with the same keys. Other levels have none."""
    if isinstance(levels, Interval) or not all(isinstance(level, Mapping) for level in levels):
        return []
    return list(levels[0]) if all(level.keys() == levels[0].keys() for level in levels) else []


def joined(names: Iterable[Any]) -> str:
    """The name of a blend whose columns stand in each entry beside the others."""
    return " and ".join(map(str, names))


def is_joined(name: Any, keys: Iterable[Any]) -> bool:
    return isinstance(name, str) and name.rstrip("_") == joined(keys).rstrip("_")


def column_names(names: Any, width: int, has_rows: bool, role: str) -> list[str]:
    """As in a sheet: a plain list's column is `decision`, and rows have `decision_1` and so on."""
    one = role.removesuffix("s")
    unnamed = [f"{one}_{place + 1}" for place in range(width)] if has_rows else [one]
    return list(map(str, names or unnamed))


def is_row(entry: Any) -> bool:
    return isinstance(entry, list | tuple) or getattr(entry, "ndim", 0) == 1


def check_width(count: int, role: str) -> None:
    if not 0 < count <= MOST_COLUMNS:
        raise InputError(f"{role} need 1 to {MOST_COLUMNS} columns, not {count:,}.")


def check_count(count: int, most: int, role: str, is_exact: bool = True) -> None:
    if count > most:
        number = f"{count:,}" if is_exact and count < 10**18 else f"more than {most:,}"
        raise InputError(
            f"There are {number} {role}, past the limit of {MOST_CELLS:,} cells (decisions × "
            f"conditions) and {MOST_CONDITIONS:,} conditions, which leaves room for {most:,}. Use "
            "fewer, or an Interval for a numeric column."
        )


def _check_length(count: int, where: str) -> None:
    if count > MOST_CELLS:
        raise InputError(f"{where} has more than the limit of {MOST_CELLS:,} entries. Give fewer.")
