"""Between a study and spreadsheets: lists of options and results in, trials out."""

from gpmro_jax.study.sheets.columns import Layout
from gpmro_jax.study.sheets.merging import Tally, merge
from gpmro_jax.study.sheets.options import read_conditions, read_decisions
from gpmro_jax.study.sheets.rows import read_rows

__all__ = ["Layout", "Tally", "merge", "read_conditions", "read_decisions", "read_rows"]
