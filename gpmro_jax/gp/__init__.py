"""Gaussian processes as pure functions: `init`, `observe`, `predict` and `bounds`.

They work under `jit`, `vmap`, `lax.scan` and `grad`.
"""

from gpmro_jax.gp import kernels as kernels
from gpmro_jax.gp.confidence import bounds
from gpmro_jax.gp.process import init, observe, predict

__all__ = ["bounds", "init", "observe", "predict"]
