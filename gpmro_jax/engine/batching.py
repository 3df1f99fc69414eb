"""Spreads independent pieces of work over chunks, devices and processes."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from gpmro_jax.arrays import Tree

_ACCELERATOR_CHUNK_BYTES = 2**30


def chunk_size(item_bytes: int, on_cpu: bool) -> int | None:
    """How many items to `vmap` at once. On a CPU a batch falls out of cache, so one: None."""
    return None if on_cpu else max(1, _ACCELERATOR_CHUNK_BYTES // item_bytes)


def map_over_devices(function: Callable[[Any], Tree], items: Any) -> Tree:
    """`function` on an equal share of `items` per device, with all results on every device.

    `items` is a pytree of arrays with one leading axis, which `function` must map over.
    """
    count = len(jax.tree.leaves(items)[0])
    devices = jax.devices()
    if len(devices) == 1 or count == 1:
        return function(items)
    padded = jnp.minimum(jnp.arange(count + -count % len(devices)), count - 1)
    mesh = Mesh(np.array(devices), ("items",))
    sharded = jax.shard_map(
        function,
        mesh=mesh,
        in_specs=PartitionSpec("items"),
        out_specs=PartitionSpec("items"),
        check_vma=False,
    )
    results = sharded(jax.tree.map(lambda leaf: leaf[padded], items))
    everywhere = jax.sharding.NamedSharding(mesh, PartitionSpec())
    return jax.tree.map(
        lambda leaf: jax.lax.with_sharding_constraint(leaf[:count], everywhere), results
    )


def sequential_under_vmap(function: Callable[[Any], Tree], argument: Any) -> Tree:
    """`function(argument)`, which a caller's `vmap` turns into a loop rather than a batch."""
    # Tracing first turns what the function closes over into arguments, as the rule requires.
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(argument)

    @jax.custom_batching.sequential_vmap
    def evaluate(constants: list[Any], leaves: list[Any]) -> list[Any]:
        return jax.core.eval_jaxpr(traced.jaxpr, constants, *leaves)

    outputs = evaluate(list(traced.consts), jax.tree.leaves(argument))
    return jax.tree.unflatten(jax.tree.structure(shapes), outputs)
