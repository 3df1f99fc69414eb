"""A new study from one table of results, which also gives its decisions and its conditions."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, NamedTuple

from gpmro_jax import frames
from gpmro_jax.errors import InputError
from gpmro_jax.spaces.outcomes import LONGEST_NAME
from gpmro_jax.storage.trials import MOST_TRIALS
from gpmro_jax.study.file import StudyFile
from gpmro_jax.study.sheets import Layout, merge, read_rows
from gpmro_jax.study.sheets.guessing import Role, guess_roles, sounds_like_a_cost
from gpmro_jax.study.sheets.layout import OWN
from gpmro_jax.study.sheets.origins import origin_of
from gpmro_jax.tables import Entry, ReadOptions, Table, read_table
from gpmro_jax.tables.faults import Faults
from gpmro_jax.tables.limits import Size
from gpmro_jax.tables.long import check_long_margins
from gpmro_jax.tables.numerals import is_missing, positional
from gpmro_jax.tables.results import read_results
from gpmro_jax.tables.selection import refuse_absent, without_fillers, without_ignored
from gpmro_jax.tables.text import StoredNumber, shown
from gpmro_jax.tables.wide import unfold
from gpmro_jax.wording.messages import Choice
from gpmro_jax.wording.text import some

LARGEST = Size(200_000, 2_500_000, "A study holds at most 5,000 trials.")
"""Whole rows may come as one line for each of their cells."""
_DETAILS: tuple[Role, ...] = "block", "date", "note"


class Screen(NamedTuple):
    """A table with one result in each row, and the role of each of its columns."""

    table: Table
    roles: list[Role]
    meanings: Mapping[str, str]
    """The words among its results that the study is to remember."""

    def columns(self, *roles: Role) -> list[int]:
        return [index for role in roles for index, own in enumerate(self.roles) if own == role]

    def headings(self, role: Role) -> list[str]:
        return [self.table.header[index] for index in self.columns(role)]

    def entries(self, role: Role) -> list[Entry]:
        """The distinct decisions or conditions, in the table's order."""
        labels = self.columns("decision", "condition")
        values = [self.table.values(index, labels) for index in self.columns(role)]
        rows = dict.fromkeys(zip(*values, strict=True))
        return [dict(zip(self.headings(role), row, strict=True)) for row in rows]


class Started(NamedTuple):
    trials: int
    notes: list[str]
    """How the table was read."""
    doubts: list[str]


def from_table(
    create: Callable[..., Any],
    path: str | os.PathLike[str],
    given: Any,
    named: Mapping[Any, str | Sequence[str]],
    wide: bool,
    reading: ReadOptions,
    options: Mapping[str, Any],
) -> Started:
    """`named` has the columns of each role, and `options` the keywords of `start`."""
    columns = {role: _names(own) for role, own in named.items()}
    reading = replace(reading, size=LARGEST)
    # A wide table has no column for these two, so there they are only names.
    condition, reward = (
        (columns.pop(role) or [role])[0] if wide else role for role in ("condition", "reward")
    )
    if frames.is_frame(given):
        whole, origin = table_of(given, reading), "a data frame"
        table, absent = without_ignored(whole, reading.ignore)
        refuse_absent(absent, [whole])
    elif isinstance(given, str | os.PathLike):
        table = read_table(given, reading, [name for own in columns.values() for name in own])
        origin = origin_of(given, Path(os.path.realpath(path)))
    else:
        raise InputError(f"The table is a file's path or a data frame, not {given!r:.60}.")
    roles = stated_roles(table, columns, wide)
    screen = screen_of(table, roles, condition, reward)
    direction = {"minimize": _direction(screen, options.get("minimize"))}
    started = start(create, path, screen, origin, **{**options, **direction})
    return started._replace(notes=[f"Took {account(table, roles)}", *started.notes])


def take_reading(options: dict[str, Any]) -> ReadOptions:
    """Removes from `options` the keywords that say how to read a table."""
    given = {own.name: options.pop(own.name) for own in fields(ReadOptions) if own.name in options}
    reading = ReadOptions(**given)
    return replace(reading, ignore=_names(reading.ignore), keep=_names(reading.keep))


def _names(given: str | Sequence[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(map(str, given))


def table_of(frame: Any, options: ReadOptions) -> Table:
    """A data frame as the cells that its file would have. A named index becomes a column."""
    if any(getattr(getattr(frame, "index", None), "names", ())):
        frame = frame.reset_index()
    elif frames.labels(frame) is not None and not frames.may_number_rows(frame):
        frame = frame.reset_index(names="decision")
    columns = frames.columns(frame)
    rows = [tuple(map(_cell, row)) for row in zip(*columns.values(), strict=True)]
    numbers = list(range(1, len(rows) + 1))
    return Table(tuple(map(str, columns)), rows, numbers, "The data frame", 0, options)


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    is_number = isinstance(value, float) and math.isfinite(value)
    return StoredNumber(positional(value)) if is_number else str(value).strip()


def stated_roles(table: Table, named: Mapping[Role, Sequence[str]], wide: bool) -> list[Role]:
    """The columns that are `named`, and a guess at the rest. A guess that is in doubt is refused.

    With the sides swapped the answer would be wrong, and nothing in it would show that.
    """
    guess = guess_roles(table)
    given: dict[int, Role] = {}
    for role, names in named.items():
        for index in map(table.find, names):
            if given.setdefault(index, role) != role:
                raise InputError(f"The column {shown(table.header[index])} has two roles.")
    stated = set(given.values())
    roles = [given.get(i, _otherwise(own, stated, wide)) for i, own in enumerate(guess.roles)]
    has_one_measure = sum(role in ("reward", "outcome") for role in roles) == 1
    if wide:
        is_settled = "decision" in stated or roles.count("decision") == 1
    else:
        has_reward = "reward" in stated or has_one_measure
        is_settled = guess.is_sure or ("condition" in stated and has_reward)
    if not is_settled:
        raise InputError.of(
            "doubtful_roles",
            "{source}: The headings do not show what each column is. Name them with {?decision}, "
            "{?condition} and {?reward}, or use {wide} if there is one column per condition. It "
            "may be: {guess}",
            source=table.source,
            wide=Choice(wide=True),
            guess=account(table, roles),
        )
    return roles


def _otherwise(guessed: Role, stated: set[Role], wide: bool) -> Role:
    """What becomes of a guess beside the roles that the user stated."""
    if guessed in ("decision", "condition"):
        if guessed == "condition" and not (wide or "condition" in stated):
            return guessed
        return "unused" if "decision" in stated else "decision"
    if guessed not in ("reward", "outcome", "cells"):
        return "unused" if guessed in stated else guessed
    if wide:
        return "cells"
    if "outcome" in stated and (guessed != "reward" or "reward" in stated):
        return "unused"
    return "outcome" if "reward" in stated else guessed


def account(table: Table, roles: Sequence[Role]) -> str:
    """Which columns were taken for what."""
    words = {
        "decision": "as the decision",
        "condition": "as the condition",
        "reward": "as the reward",
        "cells": "as the conditions, with their results",
        "outcome": "as other outcomes",
        **{detail: f"as the {detail}" for detail in _DETAILS},
        "unused": "left out",
    }
    parts = []
    for role, meaning in words.items():
        places = [index for index, own in enumerate(roles) if own == role]
        names = [shown(table.header[index] or f"column {index + 1}") for index in places]
        parts += [f"{some(names, len(names), 12)} {meaning}"] if names else []
    return "; ".join(parts) + "."


def _direction(screen: Screen, minimize: bool | None) -> bool:
    (heading,) = screen.headings("reward")
    if minimize is None and sounds_like_a_cost(heading):
        raise InputError.of(
            "doubtful_direction",
            "Lower may be better for {heading}. Say which, with {lower} or {higher}.",
            heading=shown(heading),
            lower=Choice(minimize=True),
            higher=Choice(minimize=False),
        )
    return bool(minimize)


def screen_of(table: Table, roles: Sequence[Role], condition: str, reward: str) -> Screen:
    """`condition` and `reward` name what a wide table has no heading for."""
    _check_roles(table, roles)
    header = [name or f"column {place}" for place, name in enumerate(table.header, 1)]
    whole = Screen(replace(table, header=tuple(header)), list(roles), table.options.read_as)
    if "cells" in roles:
        return _unfolded(whole, condition, reward)
    sides = whole.columns("decision"), whole.columns("condition")
    table, faults = without_fillers(whole.table, sides, whole.columns("reward")), Faults()
    with faults.gathered():
        table.check_labels(whole.columns("decision", "condition"))
    with faults.gathered():
        check_long_margins(table, sides, read_results(table, whole.columns("reward"))[0])
    faults.refuse()
    return whole._replace(table=table)


def _check_roles(table: Table, roles: Sequence[Role]) -> None:
    if not table.rows:
        raise InputError(f"{table.source}: There are no rows under the headings.")
    if "decision" not in roles:
        raise InputError("Say which columns hold what you choose, such as the recipe.")
    if "cells" in roles:
        if not {"condition", "reward", "outcome"}.isdisjoint(roles):
            raise InputError(
                "Either each condition heads a column of results, or one column names the "
                "condition and another holds the result. These columns have some of each."
            )
    elif "condition" not in roles:
        raise InputError("Say which column holds what you cannot choose, such as the substrate.")
    elif roles.count("reward") != 1:
        raise InputError("Say which one column holds the result to improve.")
    for detail in _DETAILS:
        if roles.count(detail) > 1:
            raise InputError(f"Only one column can be the {detail}. Leave the others out.")


def _unfolded(wide: Screen, condition: str, reward: str) -> Screen:
    table, details = wide.table, wide.columns(*_DETAILS)
    others = {*range(len(table.header))} - {*wide.columns("decision", "cells")}
    long, _ = unfold(table.without(columns=others), wide.headings("decision"), condition, reward)
    # The details of a row belong to each of its results.
    source = dict(zip(table.row_numbers, table.rows, strict=True))
    rows = [
        (*row, *(source[number][index] for index in details))
        for row, number in zip(long.rows, long.row_numbers, strict=True)
    ]
    header = *long.header, *(table.header[index] for index in details)
    roles = [wide.roles[index] for index in wide.columns("decision")]
    roles += ["condition", "reward", *(wide.roles[index] for index in details)]
    return Screen(replace(long, header=header, rows=rows), roles, wide.meanings)


def start(
    create: Callable[..., Any],
    path: str | os.PathLike[str],
    screen: Screen,
    origin: str,
    *,
    combine: bool = False,
    reward: str | None = None,
    **options: Any,
) -> Started:
    """Make the study with `Study.create`, and fill it. If the table is refused, no file is left.

    Args:
        origin: What the study remembers the table by.
        combine: The decisions are every combination of their columns' values.
        reward: What to call the results, in place of their heading.
    """
    decisions: Any = screen.entries("decision")
    if combine:
        decisions = {name: [*dict.fromkeys(x[name] for x in decisions)] for name in decisions[0]}
    if not options.get("all_conditions"):
        _check_room(screen)
    (heading,) = screen.headings("reward")
    name = reward or (None if heading == "reward" else heading[:LONGEST_NAME])
    create(path, decisions, screen.entries("condition"), reward=name, **options)
    try:
        return _fill(StudyFile(path), screen, origin)
    except BaseException:
        os.unlink(path)  # It holds nothing but what the table does.
        raise


def _check_room(screen: Screen) -> None:
    count = sum(not is_missing(cell) for cell in screen.table.cells(*screen.columns("reward")))
    if count > MOST_TRIALS:
        raise InputError.of(
            "too_many_results",
            "The table has {count:,} results, and a study holds at most {most:,} trials. If one "
            "trial gives a whole row of results, use {rows}. Otherwise leave some out.",
            count=count,
            most=MOST_TRIALS,
            rows=Choice(all_conditions=True),
        )


def _fill(store: StudyFile, screen: Screen, origin: str) -> Started:
    """The table gets the headings of the study's own sheets, and is imported like any other."""
    layout, source = Layout(store.task()), screen.table
    columns = screen.columns("decision", "condition", "reward", "outcome", *_DETAILS)
    reward = OWN + (layout.task.reward or "reward")
    outcomes = [OWN + name for name in screen.headings("outcome")]
    details = [OWN + detail for detail in _DETAILS if detail in screen.roles]
    table = replace(
        source,
        header=(*layout.headings, reward, *outcomes, *details),
        rows=[tuple(row[index] for index in columns) for row in source.rows],
        column_numbers=(),
    )
    sheet = read_rows(table, layout, table.options, reward=reward, outcomes=outcomes, origin=origin)
    tally = merge(store, sheet, as_new=True, read_as=screen.meanings)
    if not tally.added:
        raise InputError(f"{source.source}: There is no result in the table.")
    return Started(tally.added, [*dict.fromkeys(sheet.notes), *tally.notes], tally.warnings)
