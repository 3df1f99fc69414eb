"""Strategies for many scenarios that share one posterior: section 4.2 of Sessa et al. (2020)."""
