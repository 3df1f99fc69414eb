"""`jit` for programs that run once or twice, where compiling takes about as long as running."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import equinox as eqx
import jax

from gpmro_jax.programs.numerics import is_traced

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

# XLA's CPU compiler pays per kernel. Its older emitter pays less, and splitting each reduction
# into a tree would make more kernels. LLVM's higher levels and its costly passes compile for
# longer, and gain nothing here. Barriers must survive until fusion, which they are there to stop.
# Kernels spend their time on exponentials, which gain from the widest vectors that a CPU has.
_QUICK = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_disable_hlo_passes": "tree_reduction_rewriter,cse_barrier_expander",
    "xla_llvm_disable_expensive_passes": True,
    "xla_cpu_prefer_vector_width": 512,
}


def quick_jit(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """`eqx.filter_jit`, which on a CPU compiles in as little as half the time.

    The program may run a tenth slower, so this is not for thousands of runs.
    """

    @functools.cache
    def compiled(is_nested: bool, optimises: bool) -> Callable[..., Value]:
        # Only the outermost program may have options.
        options = None if is_nested else quick_options(jax.default_backend(), optimises)
        return eqx.filter_jit(function, compiler_options=options)  # type: ignore[call-overload]

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Value:
        # Inside another program even a constant is traced.
        is_nested = is_traced((args, kwargs, jax.device_put(0)))
        return compiled(is_nested, not jax.config.read("jax_disable_most_optimizations"))(
            *args, **kwargs
        )

    return call


def quick_options(backend: str, optimises: bool = True) -> dict[str, Any]:
    """The options with which this backend compiles soonest."""
    options = _QUICK | {"xla_backend_optimization_level": int(optimises)}
    return dict(filter(_is_known, options.items())) if backend == "cpu" else {}


@functools.cache
def _is_known(option: tuple[str, Any]) -> bool:
    """XLA's options come and go between versions."""
    try:
        with jax.default_device("cpu"):
            jax.jit(jax.lax.optimization_barrier, compiler_options=dict([option])).lower(
                0.0
            ).compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
