"""Lets one formula run on NumPy arrays or on JAX arrays. Importing it needs no JAX.

A formula asks `namespace` for `xp`, and calls the functions here where the two libraries differ.
"""

import importlib
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
from jaxtyping import Float, Int

State = TypeVar("State")
Normal = Callable[[tuple[int, ...]], Any]
"""Gives new standard normal numbers in this shape at each call."""


def namespace(*arrays: Any) -> Any:
    """`jax.numpy` if any of the arrays is JAX's, and else `numpy`."""
    for array in arrays:
        if type(array) is not np.ndarray and type(array).__module__.startswith("jax"):
            return importlib.import_module("jax.numpy")
    return np


def special(array: Any) -> ModuleType:
    """The special functions that suit this array."""
    home = "scipy" if namespace(array) is np else "jax.scipy"
    return importlib.import_module(f"{home}.special")


def iterate(
    xp: Any, step: Callable[[State], tuple[State, Any]], state: State, most: int, start: Any = True
) -> State:
    """Apply `step` up to `most` times. It returns the next state, and whether to go on."""
    if xp is np:
        for _ in range(most):
            if not start:
                break
            state, start = step(state)
        return state
    import jax

    def turn(carry: tuple) -> tuple:
        new, goes_on = step(carry[0])
        # NumPy's constants can widen a dtype on the way, which a loop does not allow.
        new = jax.tree.map(lambda a, b: xp.asarray(a, xp.result_type(b)), new, carry[0])
        return new, goes_on, carry[2] + 1

    first = state, xp.asarray(start), 0
    return jax.lax.while_loop(lambda carry: carry[1] & (carry[2] < most), turn, first)[0]


def when(condition: Any, compute: Callable[[], State], otherwise: Any = None) -> State:
    """`compute()` if the condition holds. Without `otherwise`, JAX gives zeros in its place.

    Under `vmap` it computes only if some member of the batch needs it, where `cond` always would.
    """
    if (xp := namespace(condition)) is np:
        return compute() if condition else otherwise
    import jax

    traced, shapes = jax.make_jaxpr(compute, return_shape=True)()
    if otherwise is None:
        otherwise = jax.tree.map(lambda a: xp.zeros(a.shape, a.dtype), shapes)
    kept = list(map(xp.asarray, jax.tree.leaves(otherwise)))

    def computed() -> list[Any]:
        pairs = zip(jax.core.eval_jaxpr(traced.jaxpr, traced.consts), kept, strict=True)
        return [xp.where(condition, new, old).astype(old.dtype) for new, old in pairs]

    leaves = jax.lax.cond(_for_any_member()(condition), computed, lambda: kept)
    return jax.tree.unflatten(jax.tree.structure(shapes), leaves)


@cache
def _for_any_member() -> Callable[[Any], Any]:
    import jax

    flag = jax.custom_batching.custom_vmap(lambda own: own)
    flag.def_vmap(lambda size, is_batched, flags: (flag(flags.any()), False))
    return flag


def blank(xp: Any, compute: Callable[[], Any]) -> Any:
    """What stands in for a value that is not computed: None, or in JAX zeros of its shapes."""
    if xp is np:
        return None
    import jax

    return jax.tree.map(lambda a: xp.zeros(a.shape, a.dtype), jax.eval_shape(compute))


def like(array: Any, dtype: Any) -> Any:
    """A JAX array in this precision, if it holds floats."""
    xp = importlib.import_module("jax.numpy")
    own = xp.result_type(array)
    return xp.asarray(array, dtype if xp.issubdtype(own, xp.floating) else own)


def written(buffer: Any, place: Any, value: Any) -> Any:
    """A copy with this entry set. A NumPy buffer grows by one where it has to."""
    if namespace(buffer) is not np:
        return buffer.at[place].set(value)
    return np.concatenate(
        [buffer[:place], np.asarray(value, buffer.dtype)[None], buffer[place + 1 :]]
    )


def segment_sum(values: Any, segments: Int[Any, " t"], count: int) -> Float[Any, " count"]:
    if (xp := namespace(values, segments)) is np:
        return np.bincount(segments, values, count)
    return xp.zeros(count, xp.result_type(values, xp.float32)).at[segments].add(values)


def segment_max(values: Any, segments: Int[Any, " t"], count: int) -> Float[Any, " count"]:
    """An empty segment gets −∞."""
    if (xp := namespace(values, segments)) is np:
        largest = np.full(count, -np.inf)
        np.maximum.at(largest, segments, values)
        return largest
    return xp.full(count, -np.inf, values.dtype).at[segments].max(values)


def largest(values: Float[Any, " p"], count: int) -> Int[Any, " count"]:
    """The places of the largest values, from the top. Ties go to the first."""
    count = min(count, len(values))
    if namespace(values) is not np:
        from jax import lax

        return lax.top_k(values, count)[1]
    least = np.partition(values, -count)[-count]
    places = np.flatnonzero(values >= least)
    return places[np.argsort(-values[places], kind="stable")[:count]]


def cholesky(matrix: Float[Any, "s s"]) -> Float[Any, "s s"]:
    """The lower factor. It is NaN if the matrix is not positive definite."""
    if (xp := namespace(matrix)) is not np:
        return xp.linalg.cholesky(matrix, symmetrize_input=False)
    from scipy.linalg import lapack

    factor, status = lapack.dpotrf(matrix.T, lower=True)
    return factor if status == 0 else factor * np.nan


def whitener(matrix: Float[Any, "s s"]) -> Float[Any, "s s"]:
    """The inverse of the Cholesky factor."""
    if (xp := namespace(matrix)) is not np:
        from jax.scipy.linalg import solve_triangular

        return solve_triangular(
            cholesky(matrix), xp.eye(len(matrix), dtype=matrix.dtype), lower=True
        )
    from scipy.linalg import lapack

    return lapack.dtrtri(cholesky(matrix), lower=True, overwrite_c=True)[0]


def triangular_product(lower: Float[Any, "s s"], other: Float[Any, "s p"]) -> Float[Any, "s p"]:
    if namespace(lower, other) is not np:
        return lower @ other
    from scipy.linalg import blas

    return blas.dtrmm(1.0, lower, other.T, side=1, lower=True, trans_a=True).T


def _over_columns(term: Callable[[Any], Any], count: int) -> Any:
    """XLA adds a few matrices much faster than it reduces a short last axis."""
    return sum(map(term, range(count))) if count <= 16 else term(slice(None)).sum(-1)


def squared_distances(a: Float[Any, "p d"], b: Float[Any, "q d"]) -> Float[Any, "p q"]:
    if namespace(a, b) is not np:
        return _over_columns(lambda k: (a[:, None, k] - b[None, :, k]) ** 2, a.shape[1])
    from scipy.spatial.distance import cdist

    return cdist(a, b, "sqeuclidean")


def mismatches(
    a: Float[Any, "p d"], b: Float[Any, "q d"], weights: Float[Any, " d"]
) -> Float[Any, "p q"]:
    """The summed weights of the columns in which two rows differ."""
    if namespace(a, b, weights) is not np:
        return _over_columns(lambda k: (a[:, None, k] != b[None, :, k]) * weights[k], len(weights))
    from scipy.spatial.distance import cdist

    return weights.sum() * cdist(a, b, "hamming", w=weights)
