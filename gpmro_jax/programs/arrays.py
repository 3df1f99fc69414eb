"""The types of what passes through steps: JAX's arrays inside them, and NumPy's between them."""

from typing import TYPE_CHECKING, Any, TypeAlias

import jax
import numpy as np
from jaxtyping import Bool, Float, Int, UInt32

if TYPE_CHECKING:  # mypy cannot tell which kind a record holds, and would refuse both.
    Array: TypeAlias = Any
else:
    Array = jax.Array | np.ndarray
Scalar: TypeAlias = Float[Array, ""]
Flag: TypeAlias = Bool[Array, ""]
Index: TypeAlias = Int[Array, ""]
Key: TypeAlias = UInt32[Array, " 2"]
"""A Threefry key as raw data, which NumPy can hold."""
