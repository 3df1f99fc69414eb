"""Steps, and the control flow between them.

A step is a pure JAX function. Under a caller's `jit` it is traced like any other. Inside
`on_host()` it runs as a compiled program of its own, from NumPy arrays to NumPy arrays. So a
search compiles a few small programs, which other problems of a like size use again.

Code between steps only indexes arrays and applies operators, which works on both kinds.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike, PRNGKeyArray

from gpmro_jax.programs.arrays import Array, Key
from gpmro_jax.programs.disk import host_device, program_for
from gpmro_jax.programs.numerics import engine_numerics

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

_SMALL_TABLE = 512
"""Up to so many cells, LLVM would take longer to optimise most steps than they ever run."""
_ODD_MULTIPLIER = np.uint32(2_654_435_761)
_is_on_host = ContextVar("is_on_host", default=False)


@contextlib.contextmanager
def on_host() -> Iterator[None]:
    """Runs steps compiled, in float64. The settings are this thread's, and only for the block.

    All else stays on the CPU too. One array on a GPU would make JAX take most of its memory, which
    the objective may need.
    """
    with (
        _host_flag(True),
        jax.default_device(host_device()),
        jax.enable_x64(True),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
        jax.threefry_partitionable(True),
        engine_numerics(),
    ):
        yield


def traced() -> contextlib.AbstractContextManager[None]:
    """Within `on_host()`, lets a `jit` trace steps."""
    return _host_flag(False)


@contextlib.contextmanager
def _host_flag(value: bool) -> Iterator[None]:
    token = _is_on_host.set(value)
    try:
        yield
    finally:
        _is_on_host.reset(token)


def step(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Marks a step. Its positional arguments are pytrees of arrays, and its keywords are static."""
    return _staged(function, is_hot=False)


def hot_step(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """A step that is worth optimising even for the smallest problems."""
    return _staged(function, is_hot=True)


def _staged(function: Callable[Arguments, Value], is_hot: bool) -> Callable[Arguments, Value]:
    programs: dict[Any, Callable[..., Any]] = {}

    @functools.wraps(function)
    def call(*args: Any, **static: Any) -> Value:
        if not _is_on_host.get():
            return function(*args, **static)
        leaves, structure = jax.tree.flatten(args)
        arrays = [np.asarray(leaf) for leaf in leaves]
        signature = structure, *static.items(), *((a.shape, a.dtype.char) for a in arrays)
        if signature not in programs:

            def flat(*arrays: Array) -> Value:
                return function(*jax.tree.unflatten(structure, arrays), **static)

            optimises = is_hot or any(math.prod(a.shape[-2:]) > _SMALL_TABLE for a in arrays)
            with traced():
                programs[signature] = program_for(function, signature, flat, arrays, optimises)
        return jax.tree.map(np.asarray, programs[signature](*arrays))

    return call


def each(function: Callable[[Any], Value], count: ArrayLike, most: int) -> Value:
    """The values of `function` at 0 to `count` − 1, stacked.

    Under `jit` the count may be traced. The values then repeat until there are `most`.
    """
    if _is_on_host.get():
        values = [function(index) for index in range(int(np.asarray(count)))]
        if len(values) == 1:
            return jax.tree.map(lambda part: part[None], values[0])
        return jax.tree.map(lambda *parts: np.stack(parts), *values)
    if most == 1:
        return jax.tree.map(lambda part: part[None], function(0))
    traced = jax.jit(function)  # The shapes and the loop then share one trace.
    shapes = traced.eval_shape(jnp.int32(0))
    empty = jax.tree.map(lambda part: jnp.zeros((most, *part.shape), part.dtype), shapes)

    def fill(index: Array, stacks: Value) -> Value:
        return jax.tree.map(lambda stack, part: stack.at[index].set(part), stacks, traced(index))

    stacks = jax.lax.fori_loop(jnp.int32(0), jnp.asarray(count, jnp.int32), fill, empty)
    return jax.tree.map(lambda stack: stack[jnp.arange(most) % count], stacks)


def when(is_so: ArrayLike, function: Callable[[], Value], otherwise: Value) -> Value:
    """`function()` if `is_so`. Otherwise it is not computed."""
    if _is_on_host.get():
        return function() if is_so else otherwise
    return jax.lax.cond(is_so, function, lambda: otherwise)


def wrapped(key: Key) -> PRNGKeyArray:
    """The key as `jax.random` takes it, whichever generator is the user's default."""
    return jax.random.wrap_key_data(jnp.asarray(key), impl="threefry2x32")


def folded(key: Key, number: Any) -> Key:
    """A new key for each number.

    Threefry gives independent streams for any distinct keys (Salmon and others, 2011). So this need
    not hash, as `jax.random.fold_in` does with a loop that would be compiled for every call.
    """
    return key * _ODD_MULTIPLIER + key.__array_namespace__().asarray(number + 1, key.dtype)
