"""Figures: each function takes arrays and returns a matplotlib Figure, without pyplot."""
