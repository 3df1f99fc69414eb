"""Tables as people save them: one reader and one writer for every command."""

from gpmro_jax.tables.entries import Matcher, list_options, read_options
from gpmro_jax.tables.numerals import parse_censored, parse_number
from gpmro_jax.tables.reading import read_table
from gpmro_jax.tables.rewards import RewardTable, read_rewards
from gpmro_jax.tables.settings import ReadOptions, parse_read_as
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import Entry, Value
from gpmro_jax.tables.wide import wide_to_long
from gpmro_jax.tables.writing import write_sheet

__all__ = [
    "Entry",
    "Matcher",
    "ReadOptions",
    "RewardTable",
    "Table",
    "Value",
    "list_options",
    "parse_censored",
    "parse_number",
    "parse_read_as",
    "read_options",
    "read_rewards",
    "read_table",
    "wide_to_long",
    "write_sheet",
]
