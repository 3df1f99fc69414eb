"""Between a study and spreadsheets: lists of options and results in, trials out."""

from gpmro_jax.study.sheets.layout import Layout
from gpmro_jax.study.sheets.merger import Tally
from gpmro_jax.study.sheets.merging import merge
from gpmro_jax.study.sheets.options import decisions_in, read_lists
from gpmro_jax.study.sheets.rows import read_rows

__all__ = ["Layout", "Tally", "decisions_in", "merge", "read_lists", "read_rows"]
