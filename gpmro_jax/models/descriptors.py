"""From a table of descriptors to features whose dot products say how alike two labels are."""

import numpy as np
from jaxtyping import Float

Rows = Float[np.ndarray, "levels k"]
LENGTHS = (2.0, 0.25)
"""Squared length scales, as shares of the median squared distance. Each gets its own weight."""
_MOST_LANDMARKS = 768
_MOST_NUMBERS = 8_000_000


def features_of(values: Rows, is_fingerprint: bool) -> list[Rows]:
    """One table for each term of the kernel. A label without descriptors has zeros.

    Bits are compared by the Tanimoto kernel (Ralaivola and others, 2005), and numbers by squared
    exponentials. Many labels are compared through some of them, by Nyström's method.
    """
    is_known = ~np.isnan(values).all(1)
    known = np.nan_to_num(values[is_known]) if is_fingerprint else _standardised(values[is_known])
    if len(known) < 2 or not known.shape[1]:
        return []
    count = min(len(known), _MOST_LANDMARKS, max(_MOST_NUMBERS // len(known), 8))
    landmarks = np.linspace(0, len(known) - 1, count).astype(int)
    if is_fingerprint:
        shared, sizes = known @ known[landmarks].T, (known**2).sum(1)
        kernels = [shared / np.maximum(sizes[:, None] + sizes[landmarks] - shared, 1)]
    else:
        sizes = (known**2).sum(1)
        squares = np.maximum(sizes[:, None] + sizes[landmarks] - 2 * known @ known[landmarks].T, 0)
        squares[landmarks, np.arange(count)] = 0
        typical = np.median(squares[squares > 0])
        kernels = [np.exp(-np.minimum(squares / (2 * length * typical), 200)) for length in LENGTHS]

    tables = []
    for kernel in kernels:
        sizes, vectors = np.linalg.eigh(kernel[landmarks])
        kept = sizes > 1e-6 * sizes[-1]
        tables.append(np.zeros((len(values), kept.sum())))
        tables[-1][is_known] = _centred(kernel @ vectors[:, kept] / np.sqrt(sizes[kept]))
    return tables


def _standardised(values: Rows) -> Rows:
    """Normal scores of the ranks, so that neither a unit nor one wild number counts."""
    from scipy.special import ndtri

    columns = []
    for column in values.T:
        seen = np.sort(column[~np.isnan(column)])
        if len(seen) and seen[0] < seen[-1]:
            ranks = seen.searchsorted(column) + seen.searchsorted(column, "right")
            columns.append(np.where(np.isnan(column), 0, ndtri(ranks / (2 * len(seen)))))
    return np.reshape(columns, (len(columns), len(values))).T


def _centred(features: Rows) -> Rows:
    """What all labels share is the level, which has a term already. No row is longer than 1."""
    centred = features - features.mean(0)
    variances = (centred**2).sum(1, keepdims=True) + 1 - (features**2).sum(1, keepdims=True)
    return centred / np.sqrt(np.maximum(variances, np.median(variances)) + 1e-12)
