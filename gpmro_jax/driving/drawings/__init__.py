"""Figures of plans and of runs."""
