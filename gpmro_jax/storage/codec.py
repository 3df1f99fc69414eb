"""Users' values as JSON text, tagged so that tuples and array rows come back as they were given."""

import json
import math
from collections.abc import Mapping
from typing import Any

from gpmro_jax.errors import InputError

_ARRAY_KINDS = "biufUO"


def dumps(value: Any) -> str:
    return json.dumps(_tagged(value), allow_nan=False, separators=(",", ":"))


def loads(text: str) -> Any:
    return json.loads(text, object_hook=_untagged)


def _tagged(value: Any) -> Any:
    # Exact types only: an enum or a named tuple would come back as something else.
    kind = type(value)
    if value is None or kind in (str, int, bool) or (kind is float and math.isfinite(value)):
        return value
    if kind is list:
        return [_tagged(item) for item in value]
    if kind is tuple:
        return {"$tuple": [_tagged(item) for item in value]}
    if isinstance(value, Mapping):
        if all(type(key) is str and not key.startswith("$") for key in value):
            return {key: _tagged(item) for key, item in value.items()}
        return {"$items": [[_tagged(key), _tagged(item)] for key, item in value.items()]}
    if getattr(getattr(value, "dtype", None), "kind", "?") in _ARRAY_KINDS:
        items = value.tolist()
        if type(items) is list:
            return {"$array": _tagged(items), "dtype": value.dtype.str}
        if type(items) is not kind:
            return _tagged(items)
    raise InputError(
        f"{value!r:.60} ({kind.__name__}) cannot be stored. Use text, finite numbers, booleans "
        "and None, or lists, tuples, dicts and arrays of them. Give any other object a label."
    )


def _untagged(value: dict[str, Any]) -> Any:
    if "$tuple" in value:
        return tuple(value["$tuple"])
    if "$items" in value:
        return dict(value["$items"])
    if "$array" in value:
        import numpy as np

        return np.array(value["$array"], value["dtype"])
    return value
