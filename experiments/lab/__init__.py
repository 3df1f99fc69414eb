"""Experiments on what a lab already knows, and on trials as they really are."""
