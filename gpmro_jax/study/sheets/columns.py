"""How decisions and conditions spread over the columns of a sheet, and are found there again."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.forms import is_row
from gpmro_jax.spaces.space import Interval, Part, Space, is_number
from gpmro_jax.tables import Entry, Matcher, Value
from gpmro_jax.tables.numerals import readings
from gpmro_jax.tables.text import fold, shown, tidy
from gpmro_jax.wording.text import plain

RESAVE_TOLERANCE = 1e-9
"""A spreadsheet keeps about ten digits of a number when it saves text."""


class _Choice:
    """Columns that together name one of several values."""

    def __init__(self, values: Sequence[Any], name: str, has_twins: bool) -> None:
        self._values, self._name, self._has_twins = values, name, has_twins
        self._is_spread = _have_same_parts(values)
        self.names = list(self._row(values[0]))
        self.exact: set[str] = set()
        """The columns in which case counts."""
        self._matchers: dict[tuple[str, ...], Matcher | None] = {}

    def cells(self, value: Any) -> list[Value]:
        row = self._row(value)
        return [row[name] for name in self.names]

    def cell(self, part: Any) -> Value:
        """A spreadsheet has one number for 1 and 1.0, so beside its twin the second is text."""
        is_twin = self._has_twins and isinstance(part, float) and part.is_integer()
        return part if is_number(part := plain(part)) and not is_twin else str(part)

    def _row(self, value: Any) -> Entry:
        parts = _parts(value, self._name) if self._is_spread else {self._name: value}
        return {name: self.cell(part) for name, part in parts.items()}

    @cached_property
    def _rows(self) -> list[Entry]:
        return list(map(self._row, self._values))

    def match(self, cells: Sequence[Value], decimal: str | None) -> Any:
        given = {name: cell for name, cell in zip(self.names, cells, strict=True) if cell != ""}
        if not given and len(self._values) == 1:
            return self._values[0]
        if (matcher := self._matcher_by(tuple(given))) is not None:
            return self._values[matcher.match(list(given.values()), decimal)]
        return self._values[self._matcher.match(cells, decimal)]

    def is_named_by(self, names: Sequence[str]) -> bool:
        is_plain = len(names) == len(self.names) or len(self._values) == 1
        return is_plain or self._matcher_by(tuple(names)) is not None

    def _matcher_by(self, names: tuple[str, ...]) -> Matcher | None:
        """For columns that tell all the values apart, as a name does without its descriptors."""
        if names not in self._matchers:
            rows = [{name: row[name] for name in names} for row in self._rows]
            is_enough = len({tuple(row.values()) for row in rows}) == len(rows)
            self._matchers[names] = Matcher(rows, self.exact) if names and is_enough else None
        return self._matchers[names]

    def agrees(self, name: str, cell: str, value: Value) -> bool:
        if (name, cell) in self._spellings:
            return cell == value
        # A spreadsheet turns the label 007 into 7, and rounds long numbers.
        numbers = readings(value).values() if isinstance(value, str) else [value]
        spelling = tidy if name in self.exact else fold
        return spelling(cell) == spelling(str(value)) or any(
            math.isclose(number, reading, rel_tol=RESAVE_TOLERANCE)
            for number in numbers
            for reading in readings(cell).values()
        )

    @cached_property
    def _spellings(self) -> set[tuple[str, Value]]:
        return {item for row in self._rows for item in row.items()}

    @cached_property
    def _matcher(self) -> Matcher:
        return Matcher(self._rows, self.exact)


class _Range:
    """The column of an Interval."""

    def __init__(self, interval: Interval, name: str) -> None:
        self.names, self._interval = [name], interval

    def cells(self, value: float) -> list[Value]:
        return [value]

    def match(self, cells: Sequence[Value], decimal: str | None) -> Any:
        (value,), low, high = cells, self._interval.low, self._interval.high
        if isinstance(value, str) or not low <= value <= high:
            raise InputError(
                f"Column {shown(self.names[0])} needs a number from {low:g} to {high:g}, not "
                f"{shown(value)}."
            )
        return value

    def is_named_by(self, names: Sequence[str]) -> bool:
        return bool(names)

    def agrees(self, name: str, cell: str, value: Value) -> bool:
        """Whether `cell` is `value`, but for what a spreadsheet drops when it saves a number."""
        # It writes a very small or large number with three digits, as in 1.23E-05.
        shortened = float(f"{value:.2e}") if re.search(r"[.,]\d\dE", cell) else float(value)
        return any(
            math.isclose(reading, number, rel_tol=RESAVE_TOLERANCE)
            for reading in readings(cell).values()
            for number in (float(value), shortened)
        )


class Columns:
    """The columns of the decisions, or of the conditions.

    Args:
        exact: The places of the factors in whose labels case counts.
        is_absent: There are no conditions, so they take no column.
    """

    def __init__(
        self, space: Space, role: str, exact: Collection[int], is_absent: bool = False
    ) -> None:
        self._space = space
        self._parts: list[_Choice | _Range]
        self._is_split = space.is_continuous or space.has_blends
        if self._is_split:
            self._parts = [_part_of(space, part) for part in space.parts]
        elif is_absent:
            self._parts = []
        else:
            self._parts = [_Choice(space.entries, role, any(f.has_twins for f in space.factors))]
        self._columns = [(part, name) for part in self._parts for name in part.names]
        self.names = distinct(name for _, name in self._columns)
        self.is_continuous = [isinstance(part, _Range) for part, _ in self._columns]
        self.places = list(range(len(self.names)))
        """Each column's factor. A factor whose levels are rows may have several."""
        if self._is_split:
            self.places = [
                place
                for own, part in zip(self._parts, space.parts, strict=True)
                for place in (part.places if part.blend else [*part.places] * len(own.names))
            ]
        self.is_exact = [
            place in exact or "smiles" in fold(name)
            for place, name in zip(self.places, self.names, strict=True)
        ]
        for own, name in compress(self._columns, self.is_exact):
            if isinstance(own, _Choice):
                own.exact.add(name)

    def level_cells(self, column: int) -> list[Value]:
        """What stands in a column for each level of its factor. A range has none."""
        (part, name), factor = self._columns[column], self._space.factors[self.places[column]]
        if isinstance(part, _Range):
            return []
        if self._is_split and not self._space.parts[self._parts.index(part)].blend:
            return [part.cells(level)[part.names.index(name)] for level in factor.levels]
        return list(map(part.cell, factor.levels))

    def cells(self, entry: Any) -> Entry:
        """A flat mapping of column to text or number, whatever the form of `entry`."""
        space, values = self._space, [entry] * bool(self._parts)
        if self._is_split:
            flat = space.values(entry)
            values = [
                blend.entry([flat[place] for place in places]) if blend else flat[places[0]]
                for _, places, blend in space.parts
            ]
        cells = (cell for p, v in zip(self._parts, values, strict=True) for cell in p.cells(v))
        return dict(zip(self.names, cells, strict=True))

    def match(self, cells: Sequence[Value], decimal: str | None) -> Any:
        """The entry that `cells` name. Those of continuous columns are numbers already."""
        parts = zip(self._parts, self._by_part(cells), strict=True)
        space, values = self._space, [part.match(own, decimal) for part, own in parts]
        if not self._is_split:
            return values[0] if values else None
        names = [part.name for part in space.parts]
        return space.find(values[0] if space.is_bare else dict(zip(names, values, strict=True)))

    def knows(self, cells: Sequence[Value], decimal: str | None) -> bool:
        """Whether `cells` name an entry, whatever they say for its intervals."""
        try:
            for part, own in zip(self._parts, self._by_part(cells), strict=True):
                if isinstance(part, _Choice):
                    part.match(own, decimal)
        except InputError:
            return False
        return True

    def _by_part(self, cells: Sequence[Value]) -> list[list[Value]]:
        rest = iter(cells)
        return [[next(rest) for _ in part.names] for part in self._parts]

    def lacking(self, present: Sequence[bool]) -> list[bool]:
        """Which of the columns that are not `present` are needed to name an entry."""
        rest, needed = iter(present), []
        for part in self._parts:
            own = [name for name in part.names if next(rest)]
            needed += [name not in own and not part.is_named_by(own) for name in part.names]
        return needed

    def differences(self, entry: Any, cells: Sequence[Value]) -> dict[int, str]:
        """By column, the cells that are not blank and cannot be a re-saved copy of `entry`'s."""
        columns = zip(self._columns, self.cells(entry).values(), cells, strict=True)
        return {
            column: f"{shown(value)} for {shown(name)}, not {shown(cell)}"
            for column, ((part, name), value, cell) in enumerate(columns)
            if isinstance(cell, str) and cell and not part.agrees(name, cell, value)
        }

    def changed(self, entry: Any, cells: Mapping[int, Value], decimal: str | None) -> Any:
        """`entry` with other values in some columns. A condition that is not yet named is None."""
        own = [""] * len(self.names) if entry is None else self.cells(entry).values()
        return self.match([cells.get(column, cell) for column, cell in enumerate(own)], decimal)


def _part_of(space: Space, part: Part) -> _Choice | _Range:
    factors, name = [space.factors[place] for place in part.places], str(part.name)
    if factors[0].interval and space.is_continuous:
        return _Range(factors[0].interval, name)
    values = part.blend.entries if part.blend else factors[0].levels
    return _Choice(values, name, any(factor.has_twins for factor in factors))


def distinct(names: Iterable[str]) -> list[str]:
    result: list[str] = []
    for name in names:
        while name in result:
            name += "_"
        result.append(name)
    return result


def _have_same_parts(values: Sequence[Any]) -> bool:
    if all(issubclass(kind, Mapping) for kind in set(map(type, values))):
        return bool(keys := values[0].keys()) and all(value.keys() == keys for value in values)
    return all(map(is_row, values)) and set(map(len, values)) == {len(values[0]) or None}


def _parts(value: Any, name: str) -> dict[str, Any]:
    if isinstance(value, Mapping):
        return dict(zip(distinct(map(str, value)), value.values(), strict=True))
    return {f"{name}_{place}": item for place, item in enumerate(plain(value), 1)}
