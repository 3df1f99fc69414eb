"""`jit` for programs that run once or twice, where compiling takes about as long as running."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import equinox as eqx
import jax

from gpmro_jax.arrays import is_traced

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

# XLA's CPU compiler pays per kernel. Its older emitter pays less, and splitting each reduction
# into a tree would make more kernels.
_QUICK = {"xla_cpu_use_fusion_emitters": False, "xla_disable_hlo_passes": "tree_reduction_rewriter"}


def quick_jit(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """`eqx.filter_jit`, which on a CPU compiles in half the time and may run a tenth slower."""
    plain = eqx.filter_jit(function)
    quick = eqx.filter_jit(function, compiler_options=_QUICK)  # type: ignore[call-overload]

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Value:
        # Only the outermost program may have options. Inside one, even a constant is traced.
        is_nested = is_traced((args, kwargs, jax.device_put(0)))
        return (plain if is_nested or not _takes_options() else quick)(*args, **kwargs)

    return call


@functools.cache
def _takes_options() -> bool:
    """XLA's options come and go between versions."""
    if jax.default_backend() != "cpu":
        return False
    try:
        jax.jit(lambda: None, compiler_options=_QUICK).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
