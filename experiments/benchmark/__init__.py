"""Scores the default method, a variant of it or an older checkout, on paired seeds."""
