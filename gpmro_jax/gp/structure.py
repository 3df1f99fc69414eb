"""Finds the structure in a kernel that lets the posterior work on each axis of the grid alone."""

import math
from dataclasses import replace

import jax.numpy as jnp
from tinygp.kernels import Constant, Kernel, Product, Sum

from gpmro_jax.gp.kernels import Categorical, OnColumns, Radial, Separable

Term = tuple[Kernel, Kernel]
_MOST_TERMS = 4


def with_split(kernel: Kernel, split: int) -> Kernel:
    """Tell each separable part how many columns belong to the decision, if it sees them as is."""
    if isinstance(kernel, Separable):
        return Separable(kernel.decision_kernel, kernel.condition_kernel, split)
    if type(kernel) is Sum or type(kernel) is Product:
        return type(kernel)(with_split(kernel.kernel1, split), with_split(kernel.kernel2, split))
    return kernel


def separable_terms(kernel: Kernel, dx: int, dc: int) -> list[Term] | None:
    """Pairs (k₁, k₂) with kernel = Σ k₁(x, x′) k₂(θ, θ′), or None if no short sum is known."""
    if type(kernel) is Separable:
        return [(kernel.decision_kernel, kernel.condition_kernel)]
    if type(kernel) is Constant:
        return [(kernel, Constant(1.0))]
    if type(kernel) is OnColumns:
        if all(0 <= column < dx for column in kernel.columns):
            return [(kernel, Constant(1.0))]
        if all(dx <= column < dx + dc for column in kernel.columns):
            shifted = tuple(column - dx for column in kernel.columns)
            return [(Constant(1.0), OnColumns(kernel.kernel, shifted))]
    if type(kernel) is Categorical or (type(kernel) is Radial and kernel.smoothness == math.inf):
        if jnp.shape(kernel.scale) not in ((), (dx + dc,)):
            return None
        scale = jnp.broadcast_to(kernel.scale, (dx + dc,))
        return [(replace(kernel, scale=scale[:dx]), replace(kernel, scale=scale[dx:]))]
    if type(kernel) is not Sum and type(kernel) is not Product:
        return None
    left, right = (separable_terms(part, dx, dc) for part in (kernel.kernel1, kernel.kernel2))
    if left is None or right is None:
        return None
    products = [(a * c, b * d) for a, b in left for c, d in right]
    terms = left + right if type(kernel) is Sum else products
    return terms if len(terms) <= _MOST_TERMS else None
