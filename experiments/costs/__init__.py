"""Cheap proxies, and the sampler for Optuna."""
