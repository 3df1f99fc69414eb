"""Checks a stated noise against the replicates."""

import numpy as np
from jaxtyping import Bool

from gpmro_jax.models.data import Results

Mask = Bool[np.ndarray, " r"]
_ALLOWANCE = 1.2
_SIGNIFICANCE = 1e-3


def against_noise(results: Results, kept: Mask, noise_std: float) -> Mask:
    """The replicates that show more noise than was stated, by a χ² test."""
    kept, size = kept & (results.sides == 0), len(kept)
    counts = np.bincount(results.first, kept, size)
    if np.isnan(noise_std) or counts.max(initial=0) < 2:
        return kept & False
    from scipy.special import chdtrc

    values = np.where(kept, results.values - np.median(results.values[kept]), 0)
    means = np.bincount(results.first, values, size) / np.maximum(counts, 1)
    scatter = np.bincount(results.first, kept * (values - means[results.first]) ** 2, size)
    repeats = np.maximum(counts - 1, 0)
    variance = (_ALLOWANCE * noise_std) ** 2 + (1e-9 * np.ptp(values[kept])) ** 2 + 1e-300
    counted = repeats > 0
    if counted.sum() > 2:  # One pair against several is more likely a slip.
        counted[np.argmax(scatter)] = False
    with np.errstate(over="ignore"):
        chance = chdtrc(repeats[counted].sum(), scatter[counted].sum() / variance)
    return kept & (chance < _SIGNIFICANCE) & (scatter > variance * repeats)[results.first]
