"""Lets one pure function serve a caller's `jit`, and a search that runs trial by trial."""

from gpmro_jax.programs.steps import each, folded, hot_step, on_host, step, traced, when, wrapped

__all__ = ["each", "folded", "hot_step", "on_host", "step", "traced", "when", "wrapped"]
