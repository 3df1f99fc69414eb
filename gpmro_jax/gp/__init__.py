"""Gaussian processes: kernels, the incremental posterior, confidence bounds and fitting."""
