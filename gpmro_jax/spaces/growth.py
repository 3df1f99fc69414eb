"""A space with more options in it. Every entry that it had stays, and so does each column."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from gpmro_jax.errors import InputError, near_matches, warn_caller
from gpmro_jax.spaces import forms
from gpmro_jax.spaces.factor import Factor
from gpmro_jax.spaces.interval import Interval
from gpmro_jax.spaces.listing import row_keys
from gpmro_jax.spaces.ruled_out import among_options
from gpmro_jax.spaces.space import Space
from gpmro_jax.spaces.values import is_number, likeness
from gpmro_jax.wording.text import describe, plain

Fragment = dict[int, Any]
"""Some or all of an entry's values, by the place of their factor."""


def grown(space: Space, more: Any, most: int) -> Space:
    """`more` is a list of entries, or a dict of name to levels.

    A product takes a dict as new levels, each with all of its other levels. Whole entries are added
    as they are, unless there is an Interval: then each brings its levels and widens the range.
    """
    larger = _grown(space, more, most)
    if space.constraints and larger is not space:
        _check_kept(space, larger)
        said = among_options(space)
        for sentence in among_options(larger):
            if sentence not in said:
                warn_caller(sentence)
    return larger


def _check_kept(space: Space, larger: Space) -> None:
    """Finer levels can show that an entry's numbers were exact, and not rounded."""
    for entry in () if larger.is_continuous else space.entries:
        if larger.lookup(entry) is None:
            raise InputError(
                f"Beside the new {space.role}, {describe(entry):.200} would no longer meet the "
                "constraints, since its numbers would count as exact. Leave out those that differ "
                "from it only in the last digit."
            )


def _grown(space: Space, more: Any, most: int) -> Space:
    if isinstance(more, Interval) and space.is_bare:
        more = {"x": more}
    if isinstance(more, Mapping):
        if space.is_product:
            return _with_levels(space, more, most)
        columns = {_place(space, name): _as_levels(more[name], space.role) for name in more}
        forms.check_count(math.prod(map(len, columns.values())), forms.MOST_CELLS, space.role)
        rows = itertools.product(*columns.values())
        parts = [dict(zip(columns, row, strict=True)) for row in rows]
    else:
        parts = [_part(space, entry) for entry in _as_levels(more, space.role)]
    are_levels = len(space.parts) > 1 and all(
        any(part.keys() <= {*places} for _, places, _ in space.parts) for part in parts
    )
    if not (are_levels or any(factor.interval for factor in space.factors)):
        return _with_entries(space, parts, most)
    names, levels = space.names or (), {}
    for name, places, blend in space.parts:
        own = [{names[i]: part[i] for i in places if i in part} for part in parts]
        levels[name] = [values if blend else values[name] for values in own if values]
    return _with_levels(space, levels, most)


def _as_levels(given: Any, role: str) -> Any:
    is_one = isinstance(given, str | bytes) or not isinstance(given, Iterable)
    if is_one or getattr(given, "ndim", None) == 0:
        return [given]
    return [] if isinstance(given, list | tuple) and not given else forms.listed(given, role)


def _place(space: Space, name: Any) -> int:
    if space.names is None:
        raise InputError(f"The {space.role} have no named columns. Give a list of new ones.")
    if name not in space.names:
        offer = near_matches(describe(name), map(describe, space.names))
        raise InputError(
            f"The {space.role} have no column {name!r:.60}, and cannot gain one. {offer}"
        )
    return space.names.index(name)


def _part(space: Space, entry: Any) -> Fragment:
    if isinstance(entry, Mapping) and space.names is not None and entry:
        return {_place(space, name): value for name, value in space.flattened(entry).items()}
    is_one_column = space.names is None and not space.has_rows
    if is_one_column and _has_parts(entry) and not any(map(_has_parts, space.entries)):
        example = space.entries[0]
        raise InputError(f"Each of the {space.role} is like {example!r:.60}, not {entry!r:.60}.")
    return dict(enumerate(space.values(entry)))


def _has_parts(entry: Any) -> bool:
    return isinstance(entry, Mapping) or forms.is_row(entry)


def _with_levels(space: Space, more: Mapping[Any, Any], most: int) -> Space:
    """`more` goes by the names of columns, or by that of a blend for its whole rows."""
    for name in more.keys() - {part.name for part in space.parts}:
        _place(space, name)
    levels: dict[Any, Any] = {}
    for name, places, blend in space.parts:
        factor, values = space.factors[places[0]], _as_levels(more.get(name, []), space.role)
        if blend:
            columns = {column: more[column] for column in blend.names or () if column in more}
            for new in filter(len, (values, columns)):
                blend = grown(blend, new, forms.MOST_CELLS)
            levels[name] = blend.entries
        elif factor.interval:
            levels[name] = widened(factor.interval, values)
        else:
            levels[name] = factor.levels + [v for v in values if factor.lookup(v) is None]
    return Space(levels["x"] if space.is_bare else levels, space.role, most, space.constraints)


def widened(interval: Interval, values: Iterable[Any]) -> Interval:
    ends = [interval.low, interval.high]
    for value in map(plain, values):
        if isinstance(value, Interval):
            if value.changes_scale_of(interval):
                raise InputError("An Interval can be widened, but it keeps its scale.")
            if value.step not in (None, interval.step):
                raise InputError("An Interval can be widened, but it keeps its step.")
            ends += [value.low, value.high]
        elif is_number(value) and abs(value) < math.inf and not (interval.integer and value % 1):
            ends.append(value)
        else:
            raise InputError(f"{value!r:.60} is not a {'whole ' * interval.integer}number.")
    low = min(ends)
    if interval.step:  # Settings count from the low end, and must stay where they are.
        steps = math.ceil((interval.low - low) / interval.step - 1e-9)
        low = float(f"{interval.low - steps * interval.step:.14g}")
    return replace(interval, low=low, high=max(ends))


def _with_entries(space: Space, parts: Sequence[Fragment], most: int) -> Space:
    by_places: dict[tuple[int, ...], list[Fragment]] = {}
    for part in parts:
        own = {place: _own(space.factors[place], part[place]) for place in sorted(part)}
        by_places.setdefault(tuple(own), []).append(own)
    new = [
        space.entry([part[place] for place in sorted(part)])
        for places, alike in by_places.items()
        for part in (alike if len(places) == len(space.factors) else _completed(space, alike, most))
    ]
    new = [entry for entry in new if space.lookup(entry) is None]
    broken = space.each_broken_by(new)
    if new and all(broken):
        raise InputError(f"{describe(new[0]):.200} breaks the constraint {broken[0]!r:.100}.")
    return Space([*space.entries, *new], space.role, most, space.constraints) if new else space


def _own(factor: Factor, value: Any) -> Any:
    place = factor.lookup(value)
    return plain(value) if place is None else factor.levels[place]


def _completed(space: Space, parts: Sequence[Fragment], most: int) -> list[Fragment]:
    """Each new part with every combination that the list has of the other columns."""
    given = list(parts[0])
    lacking = [place for place in range(len(space.factors)) if place not in given]

    def kinds(places: list[int]) -> dict[bytes, int]:
        """The combinations that these columns have, each with an entry that has it."""
        return dict(zip(row_keys(space.places[:, places]), itertools.count()))

    known = set(map(tuple, space.places[list(kinds(given).values())][:, given].tolist()))
    new = [p for p in parts if tuple(space.factors[i].lookup(p[i]) for i in given) not in known]
    for place in lacking if new else ():
        if len(space.factors[place].levels) > 1 and len(kinds([*given, place])) == len(known):
            raise InputError(
                f"The new {space.role} lack the column {(space.names or ())[place]!r:.60}, which "
                "has one value for each of the others and so cannot be filled in. Add it."
            )
    # A decision can be made up, but a condition such as the weather cannot.
    is_crossed = len(known) * len(kinds(lacking)) == len(space.entries)
    if new and space.role == "conditions" and not is_crossed:
        raise InputError(
            f"The new conditions lack the column {(space.names or ())[lacking[0]]!r:.60}. Not "
            "every combination occurs, so filling it in would invent conditions. Add it."
        )
    new = list({likeness(part): part for part in new}.values())
    rests = [dict(enumerate(space.values(space.entries[i]))) for i in kinds(lacking).values()]
    forms.check_count(len(space.entries) + len(new) * len(rests), most, space.role)
    return [rest | part for part in new for rest in rests]
