"""Loops, and the spreading of independent work over chunks, devices and processes."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from gpmro_jax.engine.memory import chunk_size, peak_bytes
from gpmro_jax.gp.covariance import SharedGram
from gpmro_jax.programs.numerics import Tree


def map_in_chunks(function: Callable[[Any], Tree], items: Any) -> Tree:
    """`lax.map`, with as many items under one `vmap` as an accelerator's memory holds."""
    count = len(jax.tree.leaves(items)[0])
    one = jax.tree.map(lambda leaf: leaf[0], items)
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(one)

    def evaluate(item: Any) -> Tree:
        outputs = jax.core.eval_jaxpr(traced.jaxpr, traced.consts, *jax.tree.leaves(item))
        return jax.tree.unflatten(jax.tree.structure(shapes), outputs)

    chunks = -(-count // chunk_size(peak_bytes(traced.jaxpr)))
    if chunks == 1:
        return jax.vmap(evaluate)(items)
    # The last item is repeated to fill the chunks, since a shorter one would compile again.
    size = -(-count // chunks)
    padded = jnp.minimum(jnp.arange(chunks * size), count - 1)
    results = jax.lax.map(evaluate, jax.tree.map(lambda leaf: leaf[padded], items), batch_size=size)
    return jax.tree.map(lambda leaf: leaf[:count], results)


def map_over_devices(function: Callable[[Any], Tree], items: Any) -> Tree:
    """`function` on an equal share of `items` per device, with all results on every device.

    `items` is a pytree of arrays with one leading axis, which `function` must map over.
    """
    return gather(spread(function, items), len(jax.tree.leaves(items)[0]))


def spread(function: Callable[[Any], Tree], items: Any) -> Tree:
    """The first half of `map_over_devices`: results stay on their devices, padded."""
    count, devices = len(jax.tree.leaves(items)[0]), jax.device_count()
    if devices == 1 or count == 1:
        return function(items)
    padded = jnp.minimum(jnp.arange(count + -count % devices), count - 1)
    share = PartitionSpec("items")
    sharded = jax.shard_map(
        function, mesh=_mesh(), in_specs=share, out_specs=share, check_vma=False
    )
    return sharded(jax.tree.map(lambda leaf: leaf[padded], items))


def gather(results: Tree, count: int) -> Tree:
    if jax.device_count() == 1 or count == 1:
        return results
    everywhere = jax.sharding.NamedSharding(_mesh(), PartitionSpec())
    return jax.tree.map(
        lambda leaf: jax.lax.with_sharding_constraint(leaf[:count], everywhere), results
    )


def _mesh() -> Mesh:
    return Mesh(np.array(jax.devices()), ("items",))


def sequential_under_vmap(function: Callable[[Any], Tree], argument: Any) -> Tree:
    """`function(argument)`, which a caller's `vmap` turns into a loop rather than a batch."""
    # Tracing first turns what the function closes over into arguments, as the rule requires.
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(argument)

    @jax.custom_batching.sequential_vmap
    def evaluate(constants: list[Any], leaves: list[Any]) -> list[Any]:
        return jax.core.eval_jaxpr(traced.jaxpr, constants, *leaves)

    outputs = evaluate(list(traced.consts), jax.tree.leaves(argument))
    return jax.tree.unflatten(jax.tree.structure(shapes), outputs)


def scan(step: Any, first: Any, inputs: Any) -> tuple[Any, Any]:
    """`lax.scan` for a carry that also holds functions, or a kernel matrix that runs share."""

    def is_gram(node: Any) -> bool:
        return isinstance(node, SharedGram)

    def varies(node: Any) -> Any:
        return SharedGram(False, True) if is_gram(node) else eqx.is_array(node)  # type: ignore[arg-type]

    varying = jax.tree.map(varies, first, is_leaf=is_gram)
    carry, fixed = eqx.partition(first, varying)

    def array_step(carry: Any, entry: Any) -> tuple[Any, Any]:
        carry, output = step(eqx.combine(carry, fixed), entry)
        return eqx.filter(carry, varying), output

    carry, outputs = jax.lax.scan(array_step, carry, inputs)
    return eqx.combine(carry, fixed), outputs
