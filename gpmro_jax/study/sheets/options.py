"""The decisions and conditions of a new study, from the files that list them."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.space import Interval
from gpmro_jax.tables import Entry, Matcher, ReadOptions, Table, list_options
from gpmro_jax.tables.entries import check_totals
from gpmro_jax.tables.reading import read_tables
from gpmro_jax.tables.text import fold, listed, shown

File = str | os.PathLike[str] | None


def read_lists(
    decisions: File, conditions: File, options: Sequence[ReadOptions], prior: str | None
) -> dict[str, Table]:
    """The tables of the files that are given, by role, each read with its own `options`."""
    expected = (), () if prior is None else (prior,)
    files = zip(
        ("decisions", "conditions"), (decisions, conditions), options, expected, strict=True
    )
    given = {role: (path, own, names) for role, path, own, names in files if path is not None}
    tables = read_tables(list(given.values())) if given else []
    return dict(zip(given, tables, strict=True))


def named_after(table: Table, role: str, prior: str | None = None) -> Table:
    """Columns without a header, as `decision` or `decision_1`, `decision_2` and so on."""
    if not table.options.no_header:
        return table
    weights = None if prior is None else table.find(prior)
    is_one = len(table.header) == 1 + (weights is not None)
    header = [
        prior or "" if index == weights else role if is_one else f"{role}_{index + 1}"
        for index in range(len(table.header))
    ]
    return replace(table, header=tuple(header))


def decisions_in(table: Table | None, intervals: Mapping[str, Interval]) -> Any:
    """Each row of the table at any value of the intervals."""
    if table is None:
        return dict(intervals)
    entries = list_options(table)
    if not intervals:
        return entries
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
    return {**levels, **intervals}


def conditions_in(table: Table, prior: str | None) -> tuple[list[Entry], list[float] | None]:
    """The conditions, and their probabilities from the weights in column `prior`."""
    if prior is None:
        return list_options(table), None
    index = table.find(prior)
    if len(table.header) == 1:
        raise InputError(f"{table.source}: Add a column of conditions beside {shown(prior)}.")
    check_totals(table)
    rest = table.without(columns=[index])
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
    last = rest.rows[-1][0]
    is_whole = any(math.isclose(total, 2 * weights[-1]) and weights[-1] == one for one in (1, 100))
    if is_whole and len(weights) > 2 and fold(last) not in map(fold, table.options.keep):
        raise InputError(
            f"{table.where(-1, index)}: The weight of {shown(last)} is the total of the others. "
            f"Pass --ignore {listed([last])}, or --keep {listed([last])} if it is a condition."
        )
    return entries, [weight / total for weight in weights]
