"""Users' values as JSON text, tagged so that tuples, array rows and dates come back as given."""

import json
import math
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from typing import Any

from gpmro_jax.errors import InputError

_ARRAY_KINDS = "biufUO"
_TIMES: dict[str, Any] = {"$datetime": datetime, "$date": date, "$time": time}


def dumps(value: Any) -> str:
    return json.dumps(_tagged(value), allow_nan=False, separators=(",", ":"))


def loads(text: str) -> Any:
    return (_DECODER.decode if '"$' in text else json.loads)(text)


def _tagged(value: Any) -> Any:
    # Exact types only: an enum or a named tuple would come back as something else.
    kind = type(value)
    if value is None or kind in (str, int, bool) or (kind is float and math.isfinite(value)):
        return value
    if kind is list:
        return [_tagged(item) for item in value]
    if kind is tuple:
        return {"$tuple": [_tagged(item) for item in value]}
    if kind is dict or isinstance(value, Mapping):
        if all(type(key) is str and not key.startswith("$") for key in value):
            return {key: _tagged(item) for key, item in value.items()}
        return {"$items": [[_tagged(key), _tagged(item)] for key, item in value.items()]}
    if isinstance(value, date | time | timedelta) and _untagged(tag := _time_tag(value)) == value:
        return tag
    array_kind = getattr(getattr(value, "dtype", None), "kind", "?")
    if array_kind in "mM":
        return {"$ticks": value.astype("int64").tolist(), "dtype": value.dtype.str}
    if array_kind in _ARRAY_KINDS:
        items = value.tolist()
        if type(items) is list:
            return {"$array": _tagged(items), "dtype": value.dtype.str}
        if type(items) is not kind:
            return _tagged(items)
    raise InputError(
        f"{value!r:.60} ({kind.__name__}) cannot be stored. Use text, finite numbers, booleans, "
        "dates and None, or lists, tuples, dicts and arrays of them. Give any other object a label."
    )


def _time_tag(value: date | time | timedelta) -> dict[str, Any]:
    if isinstance(value, timedelta):
        return {"$timedelta": [value.days, value.seconds, value.microseconds]}
    tag, kind = next(item for item in _TIMES.items() if isinstance(value, item[1]))
    return {tag: kind.isoformat(value)}


def _untagged(value: dict[str, Any]) -> Any:
    tag = next(iter(value), None)
    if tag == "$tuple":
        return tuple(value[tag])
    if tag == "$items":
        return dict(value[tag])
    if tag == "$timedelta":
        return timedelta(*value[tag])
    if tag in _TIMES:
        return _TIMES[tag].fromisoformat(value[tag])
    if tag in ("$array", "$ticks"):
        import numpy as np

        if tag == "$ticks":
            return np.array(value[tag], "int64").astype(value["dtype"])[()]
        return np.array(value[tag], value["dtype"])
    return value


_DECODER = json.JSONDecoder(object_hook=_untagged)
