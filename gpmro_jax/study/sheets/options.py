"""The decisions and conditions of a new study, from the files that list them."""

import itertools
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.spaces import forms
from gpmro_jax.spaces.ranges import refuse_over_ranges
from gpmro_jax.spaces.space import Interval
from gpmro_jax.tables import Entry, Matcher, ReadOptions, Table, list_options, parse_number
from gpmro_jax.tables.entries import check_totals
from gpmro_jax.tables.faults import ignore_or_keep
from gpmro_jax.tables.limits import CONDITIONS
from gpmro_jax.tables.reading import read_tables
from gpmro_jax.tables.text import fold, shown

File = str | os.PathLike[str]


def read_lists(
    decisions: Sequence[File],
    conditions: Sequence[File],
    options: Sequence[ReadOptions],
    prior: str | None,
) -> tuple[list[Table], list[Table]]:
    """The tables of the decisions and of the conditions, each read with its own `options`."""
    weights = [prior] if prior is not None and len(conditions) == 1 else []
    expected: list[list[str]] = [[]] * len(decisions) + [weights] * len(conditions)
    sized = [replace(own, size=CONDITIONS) for own in options[len(decisions) :]]
    each = [*options[: len(decisions)], *sized]
    files = list(zip([*decisions, *conditions], each, expected, strict=True))
    tables = read_tables(files) if files else []
    return tables[: len(decisions)], tables[len(decisions) :]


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


def decisions_in(tables: Sequence[Table], intervals: Mapping[str, Interval]) -> Any:
    """Each combination of a row from every table, at any value of the intervals."""
    return _product(tables, list(map(list_options, tables)), intervals)


def weighted_conditions(
    tables: Sequence[Table], prior: str | None, intervals: Mapping[str, Interval]
) -> tuple[Any, Any]:
    """Each combination of a row from every table, and its probability if there is a `prior`.

    The rows of a table without that column weigh the same. With nothing at all, it is None.
    """
    if prior is not None and (intervals or not tables):
        raise refuse_over_ranges("prior")
    if not (tables or intervals):
        return None, None
    weighted = [table for table in tables if prior and table.lookup(prior) is not None] or tables
    found = [conditions_in(table, prior if table in weighted else None) for table in tables]
    product = _product(tables, [entries for entries, _ in found], intervals)
    if prior is None or len(found) == 1:
        return product, None if prior is None else found[0][1]
    forms.check_count(
        math.prod(len(rows) for rows, _ in found), forms.MOST_CONDITIONS, "conditions"
    )
    shares = [weights or [1 / len(entries)] * len(entries) for entries, weights in found]
    return product, list(map(math.prod, itertools.product(*shares)))


def _product(
    tables: Sequence[Table], lists: Sequence[list[Entry]], intervals: Mapping[str, Interval]
) -> Any:
    if len(lists) == 1 and not intervals:
        return lists[0]
    product: dict[str, Any] = {}
    sources = {fold(name): "an interval" for name in intervals}
    for table, entries in zip(tables, lists, strict=True):
        for name in entries[0]:
            if fold(name) in sources:
                raise InputError(
                    f"{shown(name)} is both {sources[fold(name)]} and a column of {table.source}. "
                    "Drop one. Each file gives other columns, and their rows are combined."
                )
        sources |= dict.fromkeys(map(fold, entries[0]), f"a column of {table.source}")
        levels = {name: list(dict.fromkeys(row[name] for row in entries)) for name in entries[0]}
        # Separate factors would allow combinations that the file leaves out.
        is_crossed = math.prod(map(len, levels.values())) == len(entries)
        if len(levels) > 1 and not (intervals and is_crossed):
            name = forms.joined(levels)
            levels = {name + "_" * (name in intervals): entries}  # type: ignore[dict-item]
        product |= levels
    return product | dict(intervals)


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
        cause = f"The weight of {shown(last)} is the total of the others. "
        raise InputError(f"{table.where(-1, index)}: {cause}" + ignore_or_keep([last], [last]))
    return entries, [weight / total for weight in weights]


def tolerances_in(texts: Sequence[str]) -> dict[str, float]:
    """From texts such as "width=0.1" or "width = ±0.1"."""
    tolerances = {}
    for text in texts:
        name, _, amount = map(str.strip, text.rpartition("="))
        if not name or name in tolerances:
            raise InputError(
                f"Give each perturbed setting once, as in width=0.1, not {shown(text)}."
            )
        tolerances[name] = parse_number(amount.removeprefix("±").strip())
    return tolerances


def costs_in(texts: Sequence[str]) -> dict[str, dict[str, float]]:
    """From texts such as "scale=droplet:0.1"."""
    costs: dict[str, dict[str, float]] = {}
    for text in texts:
        name, _, rest = map(str.strip, text.partition("="))
        level, _, amount = map(str.strip, rest.rpartition(":"))
        if not (name and level) or level in costs.setdefault(name, {}):
            raise InputError(f"Give each cost once, as in scale=droplet:0.1, not {shown(text)}.")
        costs[name][level] = parse_number(amount)
    return costs


def proxies_in(texts: Sequence[str]) -> dict[str, list[str]]:
    """From texts such as "scale=droplet"."""
    proxies: dict[str, list[str]] = {}
    for text in texts:
        name, _, level = map(str.strip, text.partition("="))
        if not (name and level):
            raise InputError(f"Name each proxy as in scale=droplet, not {shown(text)}.")
        proxies.setdefault(name, []).append(level)
    return proxies
