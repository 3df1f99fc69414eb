"""What repeated evaluations of one pair say about the noise."""

import numpy as np
from jaxtyping import Int
from scipy.special import chdtrc

from gpmro_jax.surrogate.evidence import Data
from gpmro_jax.surrogate.sites import Sites, gather


def rounding_noise(data: Data, sites: Sites) -> float:
    """The least noise to assume. Coarse rewards, such as pass or fail, often agree by chance.

    After r agreements, the next replicate differs by one step with a chance of about 1 / (r + 2).
    """
    steps = np.diff(np.unique(data.values))
    agreements = sites.repeats[sites.scatter == 0].sum()
    return float(steps.min() / np.sqrt(2 * (agreements + 2))) if len(steps) else 0.0


def looks_noise_free(data: Data) -> bool:
    """Whether all replicates agree exactly, among rewards too varied for that to be chance."""
    sites = gather(data)
    if not sites.repeats.any() or sites.scatter.any():
        return False
    values, pairs = np.unique(sites.means[sites.sides == 0], return_counts=True)
    # Many ties, such as zeros, are no sign of coarseness if values of their own repeat too.
    own = np.isin(sites.means[sites.repeats > 0], values[pairs == 1]).sum()
    return bool(len(values) > min(pairs.sum() / 2, 12) or (own >= 2 and len(values) > 6))


def contradicting(data: Data, noise_std: float | None) -> Int[np.ndarray, " k"]:
    """The ids of the replicates that show more noise than was stated. Empty if none do."""
    if noise_std is None or not data.size:
        return data.ids[:0]
    sites = gather(data)
    repeats, scatter = sites.repeats, sites.scatter
    variance = (1.2 * noise_std) ** 2 + (1e-9 * np.ptp(data.values)) ** 2 + 1e-300
    counted = repeats > 0
    if counted.sum() > 2:  # One pair against several is more likely a slip.
        counted[np.argmax(scatter)] = False
    with np.errstate(over="ignore"):
        if (
            not counted.any()
            or chdtrc(repeats[counted].sum(), scatter[counted].sum() / variance) > 1e-3
        ):
            return data.ids[:0]
    return data.ids[(scatter > variance * repeats)[sites.of_result]]
