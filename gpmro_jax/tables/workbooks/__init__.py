"""Workbooks: python-calamine reads the values, and one file per format adds how they look."""

from gpmro_jax.tables.workbooks.cells import XLS_SIGNATURE, ZIP_SIGNATURE
from gpmro_jax.tables.workbooks.sheets import split_workbook

__all__ = ["XLS_SIGNATURE", "ZIP_SIGNATURE", "split_workbook"]
