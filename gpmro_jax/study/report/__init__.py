"""A study as one HTML file that needs no script and no network."""

from gpmro_jax.study.report.page import write_report

__all__ = ["write_report"]
