"""Summaries, counters, ranks and properties, which would pass for decisions or conditions."""

from gpmro_jax.tables.margins.check import Axis, check_margins, is_counter, is_row_index

__all__ = ["Axis", "check_margins", "is_counter", "is_row_index"]
