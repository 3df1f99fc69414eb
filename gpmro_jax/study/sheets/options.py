"""The decisions and conditions of a new study, from the files that list them."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.space import Interval
from gpmro_jax.tables import Entry, Matcher, ReadOptions, list_options, read_table
from gpmro_jax.tables.text import fold, shown


def read_decisions(
    path: str | os.PathLike[str] | None, options: ReadOptions, intervals: Mapping[str, Interval]
) -> tuple[Any, list[str]]:
    """Each row of the file at any value of the intervals, and notes on how the file was read."""
    if path is None:
        return dict(intervals), []
    table = read_table(path, options)
    entries = list_options(table)
    if not intervals:
        return entries, table.notes
    for name in intervals:
        if fold(name) in map(fold, entries[0]):
            raise InputError(
                f"{shown(name)} is both an interval and a column of {table.source}. Drop one."
            )
    levels: dict[str, list[Any]] = {
        name: list(dict.fromkeys(entry[name] for entry in entries)) for name in entries[0]
    }
    if math.prod(map(len, levels.values())) > len(entries):
        # Separate factors would allow combinations that the file leaves out.
        name = " and ".join(levels)
        levels = {name + "_" * (name in intervals): entries}
    return {**levels, **intervals}, table.notes


def read_conditions(
    path: str | os.PathLike[str], options: ReadOptions, prior: str | None
) -> tuple[list[Entry], list[float] | None, list[str]]:
    """The conditions, their probabilities from the weights in column `prior`, and notes."""
    table = read_table(path, options, [] if prior is None else [prior])
    if prior is None:
        return list_options(table), None, table.notes
    index = table.find(prior)
    if len(table.header) == 1:
        raise InputError(f"{table.source}: Add a column of conditions beside {shown(prior)}.")
    rest = replace(
        table,
        header=table.header[:index] + table.header[index + 1 :],
        rows=[row[:index] + row[index + 1 :] for row in table.rows],
    )
    entries = list_options(rest)
    weights = [0.0] * len(entries)
    places = Matcher(entries).match_rows(rest)
    for row, weight in enumerate(table.numbers(index)):
        if weight is None or weight < 0:
            raise InputError(f"{table.where(row, index)}: A weight must be a number, 0 or more.")
        weights[places[row]] += weight
    total = sum(weights)
    if not 0 < total < math.inf:
        raise InputError(f"{table.source}: The weights in {shown(prior)} need a sum above 0.")
    return entries, [weight / total for weight in weights], table.notes
