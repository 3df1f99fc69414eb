"""How many copies of a program fit in an accelerator's memory."""

import math
from typing import Any

import jax

_SHARE_OF_MEMORY = 0.5
"""The rest is for the results, for XLA's own copies, and for the caller's arrays."""
_UNKNOWN_MEMORY = 2**31


def chunk_size(item_bytes: int) -> int:
    """How many items to put under one `vmap`."""
    return max(1, _usable_bytes() // max(item_bytes, 1))


def _usable_bytes() -> int:
    # The limit, and not what is free, so that every process and every call picks the same size.
    statistics = jax.local_devices()[0].memory_stats() or {}
    return int(_SHARE_OF_MEMORY * statistics.get("bytes_limit", _UNKNOWN_MEMORY))


def peak_bytes(jaxpr: Any) -> int:
    """The most that a traced program holds at once, beside its inputs, if nothing is fused.

    It reads the program itself, since a user's objective may need far more than the posterior.
    """
    last_use = {id(value): step for step, eqn in enumerate(jaxpr.eqns) for value in eqn.invars}
    last_use |= {id(value): len(jaxpr.eqns) for value in jaxpr.outvars}
    freed = [0] * (len(jaxpr.eqns) + 1)
    held = peak = 0
    for step, eqn in enumerate(jaxpr.eqns):
        for value in eqn.outvars:
            size = math.prod(value.aval.shape) * value.aval.dtype.itemsize
            held += size
            freed[last_use.get(id(value), step)] += size
        bodies = [part for part in jax.tree.leaves(eqn.params) if hasattr(part, "eqns")]
        inside = max((peak_bytes(getattr(body, "jaxpr", body)) for body in bodies), default=0)
        peak = max(peak, held + inside)
        held -= freed[step]
    return peak
