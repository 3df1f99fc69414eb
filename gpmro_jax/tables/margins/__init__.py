"""Summaries, counters, ranks and properties, which would pass for decisions or conditions."""
