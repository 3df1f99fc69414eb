"""What repeated evaluations of one pair say about the noise."""

import numpy as np
from jaxtyping import Float, Real


def _counts(cells: Real[np.ndarray, "t d"], rewards: Float[np.ndarray, " t"]) -> tuple[int, int]:
    """How many distinct pairs there are, and how many rewards repeat an earlier one exactly."""
    outcomes = len(np.unique(np.c_[cells, rewards], axis=0))
    return len(np.unique(cells, axis=0)), len(rewards) - outcomes


def rounding_noise(cells: Real[np.ndarray, "t d"], rewards: Float[np.ndarray, " t"]) -> float:
    """The least noise to assume. Coarse rewards, such as pass or fail, often agree by chance.

    After r agreements, the next replicate differs by one step with a chance of about 1 / (r + 2).
    """
    steps = np.diff(np.unique(rewards))
    agreements = _counts(cells, rewards)[1]
    return float(steps.min() / np.sqrt(2 * (agreements + 2))) if len(steps) else 0.0


def looks_noise_free(cells: Real[np.ndarray, "t d"], rewards: Float[np.ndarray, " t"]) -> bool:
    """Whether all replicates agree exactly, among rewards too varied for that to be chance."""
    pairs, agreements = _counts(cells, rewards)
    return 0 < agreements == len(rewards) - pairs and 2 * len(np.unique(rewards)) > pairs
