"""Robust mixed strategies from few noisy trials."""
