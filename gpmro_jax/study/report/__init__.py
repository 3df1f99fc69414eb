"""A study as one HTML file that needs no script and no network."""

from gpmro_jax.study.report.page import render_report

__all__ = ["render_report"]
