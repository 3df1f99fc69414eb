"""Conditions that range, and settings with a tolerance."""
