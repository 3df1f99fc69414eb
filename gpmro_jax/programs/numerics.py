"""Array helpers for every layer: tie-breaking, casting, and checks that skip traced values.

Axis letters, throughout the package: `n` decisions, `m` conditions, `t` observations or rounds,
`d` features (`dx` of a decision, `dc` of a condition), `k` entries of a support, `p` points.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int

from gpmro_jax.errors import InputError
from gpmro_jax.errors import checked_count as checked_count
from gpmro_jax.frames import as_array

Scalar = Float[Array, ""]
Index = Int[Array, ""]
Tree = TypeVar("Tree")


def tie_tolerance(best: Scalar, scale: ArrayLike) -> Scalar:
    """How far below `best` a value may be and still tie. `scale` is the values' range, at most."""
    eps, size = float(jnp.finfo(best.dtype).eps), jnp.where(jnp.isfinite(best), jnp.abs(best), 0)
    return eps**0.75 * jnp.minimum(jnp.asarray(scale, best.dtype), size) + 2 * eps * size


def first_best(values: Float[Array, " p"], scale: ArrayLike) -> Index:
    """The lowest index that is maximal within rounding, so that paths break exact ties alike."""
    tied = values >= values.max() - tie_tolerance(values.max(), scale)
    last = len(values) - 1
    return jnp.where(tied, jnp.arange(len(values), dtype=jnp.int32), last).min()


def put(buffer: Array, index: ArrayLike, entry: ArrayLike) -> Array:
    """`buffer.at[index].set(entry)` without the scatter, which would read the old entry."""
    entry = jnp.asarray(entry, buffer.dtype)
    return jax.lax.dynamic_update_index_in_dim(buffer, entry, index, 0)


def cast_floats(tree: Tree, dtype: Any) -> Tree:
    """Make every float in a pytree an array of one dtype, so that `jit` takes it as a value."""

    def cast(leaf: Any) -> Any:
        if isinstance(leaf, jax.Array):
            return leaf.astype(dtype) if eqx.is_inexact_array(leaf) else leaf
        if isinstance(leaf, float) or eqx.is_inexact_array(leaf):
            return np.asarray(leaf, dtype)
        return leaf

    return jax.tree.map(cast, tree)


def as_pytree(function: Any) -> Any:
    """A plain function as a pytree with no leaves, so that `jax.jit` takes what holds it."""
    return jax.tree_util.Partial(function) if jax.tree_util.all_leaves([function]) else function


@contextlib.contextmanager
def engine_numerics() -> Iterator[None]:
    """Accelerators would multiply float32 in fewer bits, and callers may forbid promotion."""
    with (
        jax.default_matmul_precision("highest"),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def checked(
    name: str,
    value: Any,
    need: str = "finite",
    holds: Callable[[np.ndarray], Any] = np.isfinite,
    ndim: tuple[int, ...] = (0,),
) -> Any:
    """`value` as finite floats for which `holds` is true. A traced value has only a shape."""
    try:
        array = jnp.asarray(value) if is_traced(value) else as_array(value)
        if array.dtype.kind in "biu":
            array = array.astype(float)
        is_real = jnp.issubdtype(array.dtype, jnp.floating)
    except (TypeError, ValueError):
        is_real = False
    if not is_real:
        raise InputError(f"{name} must hold real numbers in a regular shape, not {value!r:.60}.")
    if array.ndim not in ndim:
        shapes = " or ".join(("a single number", "a vector", "a matrix")[rank] for rank in ndim)
        raise InputError(f"{name} must be {shapes}, but has shape {array.shape}.")
    if array.size == 0:
        raise InputError(f"{name} is empty. Give at least one entry.")
    if isinstance(array, np.ndarray):
        if not np.isfinite(array).all():
            raise InputError(f"{name} holds NaN or infinity. Give finite numbers.")
        if not np.all(holds(array)):
            raise InputError(f"{name} must be {need}, not {array.tolist()!r:.60}.")
    return array


def positive(name: str, value: Any, ndim: tuple[int, ...] = (0,)) -> Any:
    return checked(name, value, "above 0", lambda array: array > 0, ndim)


def non_negative(name: str, value: Any) -> Any:
    return checked(name, value, "0 or more", lambda array: array >= 0)
