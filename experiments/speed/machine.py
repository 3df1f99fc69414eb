"""This machine's memory bandwidth and matrix-product rate, through BLAS on all its threads."""

import timeit

import numpy as np


def bytes_per_second(megabytes: int = 800) -> float:
    rows = np.ones((100, megabytes * 1250))
    weights, out = np.ones(100), np.empty(rows.shape[1])
    return rows.nbytes / min(timeit.repeat(lambda: np.matmul(weights, rows, out=out), number=1))


def products_per_second(size: int = 2000) -> float:
    """Multiply-adds in float64."""
    a, out = np.ones((size, size)), np.empty((size, size))
    b = a.copy()
    return size**3 / min(timeit.repeat(lambda: np.matmul(a, b, out=out), number=1))
