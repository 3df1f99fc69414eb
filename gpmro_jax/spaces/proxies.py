"""Options that may be tried and teach, but never count: a small model, a droplet, a short run."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.errors import InputError
from gpmro_jax.spaces import forms
from gpmro_jax.spaces.descriptors import Spaces, column_named
from gpmro_jax.spaces.factor import spelled
from gpmro_jax.spaces.matching import Column, Match, matching
from gpmro_jax.spaces.sampling import kinds_of
from gpmro_jax.spaces.space import Space

Encoded = Float[np.ndarray, "p d"]


def level_named(spaces: Spaces, column: Column, value: Any) -> int:
    """The place of a level, which may be typed as text."""
    factor = spaces[column.role].factors[column.place]
    texts = [spelled(level).removesuffix(".0") for level in factor.levels]
    if (
        factor.lookup(value) is None
        and isinstance(value, str)
        and value.removesuffix(".0") in texts
    ):
        return texts.index(value.removesuffix(".0"))
    return factor.place(value)


def checked_proxy(spaces: Spaces, given: Any) -> Match:
    if not isinstance(given, Mapping | None):
        raise InputError(f'proxy is a dict such as {{"scale": "droplet"}}, not {given!r:.60}.')
    match = {}
    for name, values in (given or {}).items():
        column = column_named(spaces, name, "to take as proxies")
        factor = spaces[column.role].factors[column.place]
        is_several = forms.is_row(values) or isinstance(values, set | frozenset | range)
        is_several &= factor.lookup(values) is None
        places = [level_named(spaces, column, own) for own in (values if is_several else [values])]
        match[column] = [factor.levels[place] for place in sorted(set(places))]
    for space in spaces.values():
        if columns_in(space, match):
            marked = are_proxies(space, kinds_of(space, [match]), match)
            if marked.all() or not marked.any():
                raise InputError(
                    f"That makes {'all' if marked.any() else 'none'} of the {space.role} proxies. "
                    "List both the proxies and the options that count, and name the proxies."
                )
    return match


def columns_in(space: Space, proxy: Match) -> list[int]:
    return [place for role, place in proxy if role == space.role]


def are_proxies(space: Space, rows: Encoded, proxy: Match) -> Bool[np.ndarray, " p"]:
    return matching(space, rows, proxy) & bool(columns_in(space, proxy))


def originals(space: Space, rows: Encoded, proxy: Match) -> Int[np.ndarray, " p"]:
    """For each proxy, the first row that counts and differs only in the proxies' columns, or −1.

    Any other row stands for itself.
    """
    is_proxy, places = are_proxies(space, rows, proxy), np.arange(len(rows))
    if not is_proxy.any():
        return places
    rest = np.c_[np.delete(rows, columns_in(space, proxy), 1), np.zeros(len(rows))]
    groups = np.unique(rest, axis=0, return_inverse=True)[1]
    firsts = np.full(groups.max() + 1, -1)
    firsts[groups[~is_proxy][::-1]] = places[~is_proxy][::-1]
    # A proxy that is only a name, such as "simulation", stands for no one option.
    return np.where(is_proxy, firsts[groups] if rest.shape[1] > 1 else -1, places)


def versions(space: Space, entries: Sequence[Any], proxy: Match) -> list[Any]:
    """A continuous space's entries at each level of the proxies' columns that is allowed."""
    if not (places := columns_in(space, proxy)):
        return []
    found = []
    for entry, levels in itertools.product(
        entries, itertools.product(*(space.factors[p].levels for p in places))
    ):
        values = dict(enumerate(space.values(entry))) | dict(zip(places, levels, strict=True))
        found.append(space.entry(list(values.values())))
    return [
        entry
        for entry, broken in zip(found, space.each_broken_by(found), strict=True)
        if not broken
    ]
