"""Decisions and conditions as users give them, and as the rows of numbers that the model sees."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.errors import InputError, near_matches
from gpmro_jax.spaces import forms, listing
from gpmro_jax.spaces.constraints import checked_texts, parse
from gpmro_jax.spaces.factor import Factor, spelled
from gpmro_jax.spaces.forms import MOST_CELLS, MOST_CONDITIONS
from gpmro_jax.spaces.interval import Interval
from gpmro_jax.spaces.region import Region
from gpmro_jax.spaces.rules import Rows, met_by
from gpmro_jax.spaces.values import Aliased, identity, is_number, likeness
from gpmro_jax.wording.text import describe, plain

__all__ = ["Factor", "Interval", "Space", "UnknownOptionError", "identity", "is_number"]
_MOST_COUNTED = MOST_CELLS // MOST_CONDITIONS
"""A product with integer Intervals is listed in full up to this size, which always has room."""


class UnknownOptionError(InputError):
    """The entry has the right form, but is not in the space."""


class Part(NamedTuple):
    """One key of a product: a single factor, or a blend, whose listed rows span several."""

    name: Any
    places: range
    blend: "Space | None" = None

    @property
    def is_flat(self) -> bool:
        """Whether entries list the blend's columns, in place of a dict under its name."""
        return self.blend is not None and forms.is_joined(self.name, self.blend.names or ())


class Space:
    """The distinct entries of a finite set, or the factors of a product with an Interval in it.

    Args:
        most: More distinct entries than this are refused before they are built.
        constraints: Texts such as "oil + wax <= 100". A finite space lists only what meets them.
    """

    def __init__(
        self, given: Any, role: str, most: int = MOST_CELLS, constraints: Any = None
    ) -> None:
        self.role, self.constraints = role, checked_texts(constraints)
        self.parts: list[Part] = []
        """The keys of a product. A list has none."""
        self.is_bare = isinstance(given, Interval)
        self.is_product = self.is_bare or isinstance(given, Mapping)
        self.is_continuous = self.has_rows = False
        self.names: list[Any] | None
        self.factors: list[Factor]
        self.entries: list[Any] = []
        self.left_out: list[tuple[Any, str]] = []
        """The listed entries that break a constraint, each with the first that it breaks."""
        self.given_index: Int[np.ndarray, " given"] = np.zeros(0, int)
        """For each entry as given, its place among the distinct ones."""
        self.places: Int[np.ndarray, "p d"]
        """For each distinct entry, the places of its values among the factors' levels."""
        if self.is_product:
            self.places = self._multiply({"x": given} if self.is_bare else given, most)
        else:
            entries = forms.listed(given, role)
            if self.constraints:
                entries = self._feasible(entries)
            self.places = self._enlist(entries, most)

    @cached_property
    def region(self) -> Region:
        lists = [(part.places, part.blend.places) for part in self.parts if part.blend]
        if not self.is_product:
            lists = [(range(len(self.factors)), self.places)]
        names = forms.column_names(self.names, len(self.factors), self.has_rows, self.role)
        linear, rules = parse(self.constraints, names, self.factors)
        return Region(linear, self.factors, lists, rules)

    @cached_property
    def has_blends(self) -> bool:
        return any(part.blend for part in self.parts)

    def allows(self, rows: Float[np.ndarray, "p d"]) -> Bool[np.ndarray, " p"]:
        """Which encoded rows may be proposed. What was run may break a constraint or a step."""
        allowed = np.ones(len(rows), bool)
        if not self.is_continuous:
            return allowed
        points = np.zeros(rows.shape)
        for place, factor in enumerate(self.factors):
            span = factor.interval
            if place in self.region.columns or (span and span.step):
                points[:, place] = factor.decode(rows[:, place])
            if span and span.step:
                counts = (points[:, place] - span.low) / span.step
                allowed &= np.abs(counts - counts.round()) < 1e-3
        if self.region.rules:
            allowed &= met_by(self.region.rules, listing.decoded(self.factors, rows)).all(1)
        return allowed & self.region.holds(points, as_run=True)

    def broken_by(self, entry: Any) -> str | None:
        """The first constraint that an entry breaks."""
        return self.each_broken_by([entry])[0]

    def each_broken_by(self, entries: Sequence[Any]) -> list[str | None]:
        points, columns = np.zeros((len(entries), len(self.factors))), self.region.columns
        for point, values in zip(points, map(self.values, entries), strict=True):
            point[columns] = [values[i] if is_number(values[i]) else np.nan for i in columns]
        texts = [own.text for own in self.region.constraints] + [r.text for r in self.region.rules]
        obeyed = met_by(self.region.rules, self.rows_of(entries))
        met = np.c_[self.region.met(points, as_run=self.is_continuous), obeyed].tolist()
        return [texts[row.index(False)] if False in row else None for row in met]

    @cached_property
    def encoded(self) -> Float[np.ndarray, "p d"]:
        columns = zip(self.factors, self.places.T, strict=True)
        return np.stack([factor.codes[places] for factor, places in columns], 1)

    def encode(self, entries: Iterable[Any]) -> Float[np.ndarray, "p d"]:
        if entries is self.entries:
            return self.encoded
        return np.stack(list(map(Factor.encode_all, self.factors, self._columns(entries))), 1)

    def encode_foreign(self, entries: Iterable[Any]) -> Float[np.ndarray, "p d"]:
        """As `encode`, for entries that may come from another campaign.

        Numbers keep their scale, so they may fall outside [0, 1]. Labels that the space lacks get
        the codes after its own, equal for equal labels within one call.
        """
        return np.stack(list(map(Factor.encode_foreign, self.factors, self._columns(entries))), 1)

    def find_foreign(self, entry: Any) -> Any:
        """As `find`, but any entry with the right columns will do. It does not become an option."""
        with contextlib.suppress(UnknownOptionError):
            return self.find(entry)
        values = []
        for factor, value in zip(self.factors, map(plain, self.values(entry)), strict=True):
            if factor.is_numeric and not (is_number(value) and abs(value) < 1e300):
                raise InputError(
                    f"{value!r:.60} stands in a column of the {self.role} that holds numbers."
                )
            place = None if factor.interval else factor.lookup(value)
            values.append(value if place is None else factor.levels[place])
        return self.entry(values)

    def index(self, entry: Any) -> int:
        if (place := self.lookup(entry)) is None:
            raise UnknownOptionError(self._why_unknown(entry))
        return place

    def lookup(self, entry: Any) -> int | None:
        """The place of `entry` in a finite space, if it has one."""
        places = list(map(Factor.lookup, self.factors, self.values(entry)))
        return None if None in places else self._index.get(np.array(places, np.int32).tobytes())

    def find(self, entry: Any) -> Any:
        """The space's own copy of `entry`. Raises InputError if it is not in the space."""
        if not self.is_continuous:
            return self.entries[self.index(entry)]
        values = self.values(entry)
        try:
            own = list(map(Factor.find, self.factors, values))
            for _, places, blend in self.parts:
                if blend:
                    blend.index(blend.entry([own[place] for place in places]))
            return self.entry(own)
        except InputError as error:
            raise UnknownOptionError(str(error)) from None

    def entry(self, values: Sequence[Any]) -> Any:
        """An entry in the form of the others, from one value per factor."""
        if self.names is not None and not self.is_bare:
            flat = dict(zip(self.names, values, strict=True))
            return self._with_blends(flat) if self.has_blends else flat
        if not self.has_rows:
            return values[0]
        if isinstance(first := self.entries[0], list | tuple):
            return tuple(values) if isinstance(first, tuple) else list(values)
        row = np.array(values, None if all(map(is_number, values)) else object)
        return row.astype(np.result_type(first.dtype, row))

    def values(self, entry: Any) -> Sequence[Any]:
        """One value per factor."""
        if self.has_rows:
            if not forms.is_row(entry) or len(entry) != len(self.factors):
                raise InputError(
                    f"Each of the {self.role} is a row of {len(self.factors)} values, not "
                    f"{entry!r:.60}."
                )
            return plain(entry)
        if self.names is None or self.is_bare:
            return [entry]
        if self.has_blends and isinstance(entry, Mapping):
            entry = self.flattened(entry)
        if not isinstance(entry, Mapping) or entry.keys() != self._keys:
            raise InputError(
                f"Each of the {self.role} is a dict with the keys {self.names}, not {entry!r:.60}."
            )
        return [plain(entry[name]) for name in self.names]

    def rows_of(self, entries: Sequence[Any]) -> Rows:
        """`np.array` would take a label that is a tuple for a row."""
        values = itertools.chain.from_iterable(map(self.values, entries))
        return np.fromiter(values, object).reshape(len(entries), len(self.factors))

    def flattened(self, entry: Mapping[Any, Any]) -> dict[Any, Any]:
        """A dict with each blend's own columns in place of its name."""
        flat = dict(entry)
        for name, _, blend in self.parts:
            if blend and isinstance(flat.get(name), Mapping):
                flat.update(flat.pop(name))
        return flat

    def _columns(self, entries: Iterable[Any]) -> list[Sequence[Any]]:
        return list(zip(*map(self.values, entries), strict=True)) or [()] * len(self.factors)

    def _with_blends(self, flat: dict[Any, Any]) -> Aliased:
        entry, hidden = Aliased(), dict[Any, Any]()
        for part in self.parts:
            names = (part.blend.names if part.blend else None) or [part.name]
            columns = {name: flat[name] for name in names}
            whole = {part.name: columns} if part.blend else columns
            entry.update(columns if part.is_flat else whole)
            hidden.update(whole if part.is_flat else columns)
        entry.aliases = hidden
        return entry

    def _multiply(self, given: Mapping[Any, Any], most: int) -> Int[np.ndarray, "p d"]:
        self._take_parts(given)
        sizes = [_count(f.interval) if f.interval else len(f.levels) for f in self.factors]
        counts = [len(p.blend.entries) if p.blend else sizes[p.places[0]] for p in self.parts]
        if spans := [factor.interval for factor in self.factors if factor.interval]:
            # With a step, what was really run may lie between the settings.
            is_listable = all(span.integer and not span.step for span in spans)
            self.is_continuous = not is_listable or math.prod(counts) > _MOST_COUNTED
        if self.is_continuous:
            return np.zeros((0, len(sizes)), np.int32)
        for factor, size in zip(self.factors, sizes, strict=True):
            if factor.interval:
                factor.levels = [factor.interval.low + step for step in range(size)]
                factor.given_places = np.arange(size)
        choices = [
            part.blend.places if part.blend else np.arange(count, dtype=np.int32)[:, None]
            for part, count in zip(self.parts, counts, strict=True)
        ]
        if self.constraints:
            listed = [(part.places, rows) for part, rows in zip(self.parts, choices, strict=True)]
            taken = listing.meeting(self.region, listed, most)
            self.given_index = np.arange(len(taken))
        else:
            as_given = [
                part.blend.given_index if part.blend else self.factors[part.places[0]].given_places
                for part in self.parts
            ]
            taken, self.given_index = listing.product(counts, as_given, most, self.role)
        places = np.hstack([rows[own] for rows, own in zip(choices, taken.T, strict=True)])
        columns = zip(self.factors, places.T.tolist(), strict=True)
        rows = zip(*(map(factor.levels.__getitem__, own) for factor, own in columns), strict=True)
        self.entries = list(map(self.entry, rows))
        return places

    def _take_parts(self, given: Mapping[Any, Any]) -> None:
        forms.check_width(len(given), self.role)
        self.names, self.factors = [], []
        has_interval = any(isinstance(levels, Interval) for levels in given.values())
        for name in given:
            levels = forms.levels_of(given[name], f"{self.role}[{name!r}]")
            start, keys = len(self.factors), forms.shared_keys(levels)
            is_free = keys and not {*keys} & {*given, *self.names}
            is_blend = is_free and (has_interval or forms.is_joined(name, keys))
            blend = Space(levels, self.role) if is_blend else None
            self.names += keys if blend else [name]
            self.factors += blend.factors if blend else [Factor(levels, self._title(name))]
            self.parts.append(Part(name, range(start, len(self.factors)), blend))
        forms.check_width(len(self.factors), self.role)

    def _feasible(self, entries: Any) -> Any:
        """The listed entries that meet the constraints."""
        self.places = self._enlist(entries, MOST_CELLS)
        met = listing.listed_meeting(self.region, self.places)
        for row in np.flatnonzero(~met.all(1)).tolist():
            broken = [*self.region.constraints, *self.region.rules][met[row].argmin()]
            self.left_out.append((self.entries[row], broken.text))
        met = np.asarray(met[self.given_index].all(1))
        del self.region  # Its factors have levels that are about to go.
        return (
            entries[met] if isinstance(entries, np.ndarray) else [*itertools.compress(entries, met)]
        )

    def _enlist(self, entries: Any, most: int) -> Int[np.ndarray, "p d"]:
        self.names, self.has_rows, columns = forms.columns_of(entries, self.role)
        self.factors = []
        for column, title in zip(columns, self._titles(), strict=False):
            self.factors.append(Factor(column, title))
            forms.check_count(len(self.factors[-1].levels), most, self.role, is_exact=False)
        places, self.given_index = listing.given_rows(self.factors)
        forms.check_count(int(self.given_index.max()) + 1, most, self.role)
        if any(factor.has_twins for factor in self.factors):
            # A column may hold 1 in one row and 1.0 in another. They are two levels only where
            # nothing else tells two entries apart.
            columns = forms.columns_of(entries, self.role)[2]
            merged = list(map(Factor, columns, self._titles(), itertools.repeat(likeness)))
            merged_places, index = listing.given_rows(merged)
            if index.max() == self.given_index.max():
                self.factors, places = merged, merged_places
        firsts = np.unique(self.given_index, return_index=True)[1]
        self.entries = list(map(entries.__getitem__, firsts.tolist()))
        return places[firsts]

    def _titles(self) -> Iterable[str]:
        return map(self._title, self.names or itertools.count())

    def _title(self, name: Any) -> str:
        return f"{self.role}, column {name!r}"

    def _why_unknown(self, entry: Any) -> str:
        problem = f"{describe(entry)!r:.200} is not among the {self.role}."
        if broken := self.broken_by(entry):
            return f"{problem} It breaks the constraint {broken!r:.100}."
        for factor, value in zip(self.factors, self.values(entry), strict=True):
            try:
                factor.find(value)
            except InputError as error:
                if len(self.factors) > 1 or factor.interval:
                    return f"{problem} {error}"
                offer = near_matches(spelled(value), map(spelled, factor.levels[:5000]))
                return f"{spelled(value)!r:.200} is not among the {self.role}. {offer}"
        return f"{problem} Each of its values is known, but not their combination."

    @cached_property
    def _index(self) -> dict[bytes, int]:
        return dict(zip(listing.row_keys(self.places), itertools.count()))

    @cached_property
    def _keys(self) -> set[Any]:
        return set(self.names or ())


def _count(interval: Interval) -> int:
    """0 for a range of real numbers."""
    return int(interval.high - interval.low + 1) if interval.integer else 0
