"""The default model: kernel, warp, likelihood, fit and draws, on NumPy or JAX arrays."""
