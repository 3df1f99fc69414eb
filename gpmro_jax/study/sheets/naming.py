"""Columns and values as people name them, to retire, to hold and in sheets of new options."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

from gpmro_jax.errors import InputError, near_matches
from gpmro_jax.spaces.forms import is_row
from gpmro_jax.spaces.matching import Column, Match, Range
from gpmro_jax.spaces.space import Interval, Space, identity, is_number
from gpmro_jax.spaces.task import Task
from gpmro_jax.study.sheets.columns import Columns
from gpmro_jax.study.sheets.layout import Layout
from gpmro_jax.tables import Matcher, Value, parse_number
from gpmro_jax.tables.numerals import positional, readings
from gpmro_jax.tables.text import fold, shown, tidy
from gpmro_jax.wording.messages import Message
from gpmro_jax.wording.text import describe, plain

EXTEND = Message("new_option", "A new option is added with {?extend()}.")
IF_NEW = Message("new_option", "If it is a new option, use {?extend=True}.")
_BOUND = re.compile(r"\s*(?P<sign>[<>≤≥])(?P<equal>=?)(?P<number>.+)")


class Field:
    """A column of the study's sheets, and the factor behind it."""

    def __init__(self, space: Space, columns: Columns, index: int, heading: str) -> None:
        self.name, self.heading = columns.names[index], heading
        self.column = Column(space.role, columns.places[index])
        self.factor = space.factors[self.column.place]
        self._columns, self.index = columns, index
        self.is_exact = columns.is_exact[index]
        """Whether the case of a label is part of it."""

    @cached_property
    def cells(self) -> list[Value]:
        """One for each level of the factor."""
        return self._columns.level_cells(self.index)

    @property
    def labels(self) -> list[str]:
        return [cell for cell in self.cells if isinstance(cell, str)]

    def levels(self, value: Any) -> list[Any]:
        """The factor's levels that have `value`, or any of several values, in this column.

        A range of numbers, such as ">80", "60:80" or an Interval, stays a Range.
        """
        factor = self.factor
        if not factor.interval and (place := factor.lookup(value)) is not None:
            return [factor.levels[place]]
        if factor.is_numeric and (span := _range_of(value)):
            return [span]
        if is_row(value) or isinstance(value, set | frozenset | range):
            return [level for item in value for level in self.levels(item)]
        try:
            if factor.interval:
                return [factor.find(parse_number(value) if isinstance(value, str) else value)]
            cell = self.own_cell(value if is_number(value := plain(value)) else str(value), None)
        except InputError as error:
            raise error.before(" " + EXTEND) from None
        return [level for level, own in zip(factor.levels, self.cells, strict=True) if own == cell]

    def knows(self, cell: Value, decimal: str | None) -> bool:
        return not self.factor.interval and self._matcher.knows(self.name, cell, decimal)

    def own_cell(self, cell: Value, decimal: str | None) -> Value:
        """The study's spelling of a cell."""
        return self.cells[self._matcher.match([cell], decimal)]

    def new_value(self, cell: Value, decimal: str | None) -> Value:
        """A cell that the study lacks, as text or as a number like those that it has."""
        if not self._number_kinds and not self.factor.interval:
            return tidy(cell) if isinstance(cell, str) else positional(cell)
        if isinstance(cell, str):
            if not (found := readings(cell)):
                return tidy(cell)
            cell = found[decimal] if decimal in found else parse_number(cell)
        return int(cell) if cell % 1 == 0 and self._number_kinds != {float} else float(cell)

    @cached_property
    def _number_kinds(self) -> set[type]:
        return set(map(type, self.cells)) - {str}

    @cached_property
    def _matcher(self) -> Matcher:
        return Matcher([{self.name: cell} for cell in self.cells], [self.name] * self.is_exact)


def fields_of(task: Task, match_case: bool = False) -> list[Field]:
    """Those of the decisions, then those of the conditions."""
    layout = Layout(task, match_case)
    headings = iter(layout.headings)
    return [
        Field(space, columns, index, next(headings))
        for space, columns in (
            (task.decisions, layout.nominal),
            (task.conditions, layout.conditions),
        )
        for index in range(len(columns.names))
    ]


def field_named(fields: Sequence[Field], name: Any) -> Field:
    """By its heading or its bare name. A list of one column also goes by its role."""
    text, roles = str(name), [field.column.role for field in fields]
    alone = [field for field in fields if roles.count(field.column.role) == 1]
    found = (
        [field for field in fields if text == field.heading]
        or [field for field in fields if fold(text) in (fold(field.heading), fold(field.name))]
        or [field for field in alone if field.column.role in (fold(text), f"{fold(text)}s")]
    )
    if len(found) == 1:
        return found[0]
    if found:
        options = " or ".join(shown(field.heading) for field in found)
        raise InputError(f"{shown(text)} names more than one column. Write {options}.")
    offer = near_matches(text[:60], (field.heading for field in fields))
    raise InputError(f"The study has no column {shown(text)}. {offer}")


def columns_named(task: Task, names: Any) -> list[Column]:
    listed = [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)
    fields = fields_of(task) if listed else []
    return list(dict.fromkeys(field_named(fields, name).column for name in listed))


def match_of(task: Task, given: Any) -> Match:
    """From a dict of column to a value, or to several."""
    if not isinstance(given, Mapping):
        raise InputError(
            f'Give a dict of column to value, such as {{"ligand": "XPhos"}}, not {given!r:.60}.'
        )
    fields = fields_of(task) if given else []
    by_field: dict[Field, list[Any]] = {}
    for name, value in given.items():
        field = field_named(fields, name)
        if not (levels := field.levels(value)):
            raise InputError(f"Give at least one value for the column {shown(field.heading)}.")
        by_field.setdefault(field, []).extend(levels)
    match: dict[Column, list[Any]] = {}
    for field, levels in by_field.items():
        # Two columns of one factor must both be met.
        keys, earlier = set(map(identity, levels)), match.get(field.column, _distinct(levels))
        match[field.column] = _joined([level for level in earlier if identity(level) in keys])
        if not match[field.column]:
            raise InputError(f"None of the {field.column.role} has all of these values. " + EXTEND)
    return match


def entries_with(
    task: Task, decision: Any, condition: Any, settings: Mapping[str, Sequence[str]]
) -> tuple[Any, Any]:
    """The pair, with one typed value in each of these columns. A side without any is None."""
    layout, fields = Layout(task), fields_of(task)
    cells: dict[str, dict[int, Value]] = {"decisions": {}, "conditions": {}}
    for name, (text, *others) in settings.items():
        field = field_named(fields, name)
        if others:
            raise InputError(f"Give one value for the column {shown(field.heading)}.")
        side = layout.decisions if field.column.role == "decisions" else layout.conditions
        is_range = side.is_continuous[field.index]
        cells[field.column.role][field.index] = parse_number(text) if is_range else text
    try:
        return (
            layout.decisions.changed(decision, cells["decisions"], None)
            if cells["decisions"]
            else None,
            layout.conditions.changed(condition, cells["conditions"], None)
            if cells["conditions"]
            else None,
        )
    except InputError as error:
        raise error.before(" " + EXTEND) from None


def in_words(task: Task, match: Match) -> str:
    """As in "ligand=XPhos or dppf, temperature=60"."""
    fields, words = fields_of(task), []
    for column, levels in match.items():
        own = [field for field in fields if field.column == column]
        if len(own) > 1:
            words.append(" or ".join(f"({describe(level)})" for level in levels))
        else:
            factor, cells = own[0].factor, own[0].cells
            heading, single = describe(own[0].heading), [v for v in levels if type(v) is not Range]
            places = [None if factor.interval else factor.lookup(value) for value in single]
            values = [v if i is None else cells[i] for v, i in zip(single, places, strict=True)]
            parts = [f"{heading}={' or '.join(map(describe, values))}"] * bool(values)
            parts += [_range_in_words(heading, v) for v in levels if type(v) is Range]
            words.append(" or ".join(parts))
    return ", ".join(words)


def _range_of(value: Any) -> Range | None:
    if isinstance(value, Interval):
        return Range(value.low, value.high)
    if not isinstance(value, str):
        return None
    if bound := _BOUND.fullmatch(value):
        end, is_strict = parse_number(bound["number"]), bound["sign"] + bound["equal"] in "<>"
        if bound["sign"] in "<≤":
            return Range(high=end, is_high_strict=is_strict)
        return Range(low=end, is_low_strict=is_strict)
    if value.count(":") != 1:
        return None
    low, high = map(parse_number, value.split(":"))
    if low > high:
        raise InputError(f"A range rises, as in 60:80, but {shown(value)} falls.")
    return Range(low, high)


def _joined(values: list[Any]) -> list[Any]:
    """t>60 with t<80 is what lies between. Either of t<30 and t>80 will do, as with any values."""
    spans = sorted((v for v in values if isinstance(v, Range)), key=lambda span: span.low)
    if len(spans) == 2 and spans[0].low == -math.inf and spans[1].high == math.inf:
        below, above = spans
        if -math.inf < above.low <= below.high < math.inf:
            between = Range(above.low, below.high, above.is_low_strict, below.is_high_strict)
            if above.low < below.high or between.holds(above.low):
                return [*(v for v in values if not isinstance(v, Range)), between]
    return values


def _range_in_words(heading: str, span: Range) -> str:
    below = f"{'<' if span.is_high_strict else '<='}{span.high:.15g}"
    if span.low == -math.inf:
        return heading + below
    if span.high == math.inf:
        return f"{heading}{'>' if span.is_low_strict else '>='}{span.low:.15g}"
    return f"{span.low:.15g}{'<' if span.is_low_strict else '<='}{heading}{below}"


def _distinct(levels: Iterable[Any]) -> list[Any]:
    return list({identity(level): level for level in levels}.values())
