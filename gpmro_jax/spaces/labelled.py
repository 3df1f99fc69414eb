"""Values that carry the names of their conditions are matched by name, never by position."""

from collections.abc import Mapping, Sequence
from typing import Any

from gpmro_jax import frames
from gpmro_jax.errors import InputError
from gpmro_jax.spaces.space import Space
from gpmro_jax.wording.text import describe, some


def entry_named(space: Space, label: Any) -> Any:
    """A dict cannot be a key, so it goes by its one value, or by a tuple of its values."""
    if space.names is None or space.is_bare or isinstance(label, Mapping):
        return label
    if len(space.names) == 1:
        return space.entry([label])
    is_whole = isinstance(label, tuple) and len(label) == len(space.names)
    return space.entry(label) if is_whole else label


def by_place(given: Any, space: Space, what: str) -> dict[int, Any] | None:
    """The values of a dict or a Series, by their entries' places. None if `given` has no names."""
    if (pairs := frames.labelled(given)) is None:
        return None
    keys = [label for label, _ in pairs]
    # An index of several levels is matched by their names too.
    levels = list(getattr(getattr(given, "index", None), "names", ()))
    if len(levels) > 1 and set(levels) == set(space.names or ()):
        keys = [dict(zip(levels, key, strict=True)) for key in keys]
    try:
        places = [_place(space, key) for key in keys]
    except InputError as error:
        if levels == [None] and _counts_rows(keys, space):
            return None
        raise InputError(f"In {what}, {error}") from None
    if frames.numbers_rows(given) and places != list(range(len(places))):
        raise InputError(
            f"In {what}, the index 0, 1, … may be pandas's row numbers or may name the "
            f"{space.role}. Give .tolist() to match by position, or .to_dict() to match by name."
        )
    if len(set(places)) < len(places):
        twice = next(place for place in places if places.count(place) > 1)
        raise InputError(f"In {what}, {describe(space.entries[twice])} comes twice. Keep one.")
    return {place: value for place, (_, value) in zip(places, pairs, strict=True)}


def in_order(given: Any, space: Space, what: str) -> list[Any] | None:
    """As `by_place`, with a value for every entry."""
    if (found := by_place(given, space, what)) is None:
        return None
    if absent := [entry for place, entry in enumerate(space.entries) if place not in found]:
        names = some(map(describe, absent), len(absent), 5, "; ")
        raise InputError(f"{what} leaves out {names}. Give a value for each of the {space.role}.")
    return [found[place] for place in range(len(space.entries))]


def is_label(space: Space, label: Any) -> bool:
    try:
        _place(space, label)
    except InputError:
        return False
    return True


def _place(space: Space, label: Any) -> int:
    """A column that tells all entries apart, such as a site beside its rainfall, names them too."""
    if len(space.factors) > 1 and isinstance(label, str):
        for factor, places in zip(space.factors, space.places.T, strict=True):
            if len(factor.levels) == len(places) and (level := factor.lookup(label)) is not None:
                return int((places == level).argmax())
    return space.index(entry_named(space, label))


def _counts_rows(keys: Sequence[Any], space: Space) -> bool:
    """Whether an index holds only the row numbers that pandas gives to unlabelled data."""
    is_numbered = len(space.factors) == 1 and space.factors[0].is_numeric
    are_integers = all(type(key) is int for key in keys)
    return are_integers and (not is_numbered or list(keys) == list(range(len(keys))))
