"""Lists the entries of a finite space: all of a product, or those that meet the constraints."""

import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.errors import InputError
from gpmro_jax.spaces import forms
from gpmro_jax.spaces.constraints import Constraint, refuse_empty
from gpmro_jax.spaces.factor import Factor, numbered
from gpmro_jax.spaces.region import Listed, Places, Region
from gpmro_jax.spaces.rules import Rows, refuse_unmet

Choices = Int[np.ndarray, "p parts"]
"""For each entry, its choice in each part of the product."""


def product(
    counts: Sequence[int], as_given: Sequence[Int[np.ndarray, " _"]], most: int, role: str
) -> tuple[Choices, Int[np.ndarray, " given"]]:
    """Every distinct entry, and the place among them of each entry as it was given."""
    forms.check_count(total := math.prod(counts), most, role)
    forms.check_count(math.prod(map(len, as_given)), forms.MOST_CELLS, role)
    index, strides = np.zeros(1, int), total // np.cumprod(counts)
    for places, stride in zip(as_given, strides, strict=True):
        index = np.add.outer(index, stride * places).ravel()
    return np.arange(total)[:, None] // strides % counts, index


def meeting(region: Region, choices: Sequence[Listed], most: int) -> Choices:
    """The entries of a product that meet the constraints."""

    def can_hold(constraints: Sequence[Constraint]) -> bool:
        try:
            return bool(len(region.under(constraints).combinations(choices, most)))
        except InputError:  # There are too many to list.
            return True

    room, counts = forms.MOST_CELLS if region.rules else most, [len(rows) for _, rows in choices]
    if not region.constraints:
        taken, _ = product(counts, [np.zeros(1, int)] * len(counts), room, "decisions")
    elif not len(taken := region.combinations(choices, room)):
        raise refuse_empty(region.constraints, region.ends, can_hold)
    if region.rules:
        places = np.hstack([rows[own] for (_, rows), own in zip(choices, taken.T, strict=True)])
        if not (obeyed := region.obeys(places)).all(1).any():
            raise refuse_unmet(region.rules, obeyed, is_sample=False)
        taken = taken[obeyed.all(1)]
        forms.check_count(len(taken), most, "decisions")
    return taken


def listed_meeting(region: Region, places: Places) -> Bool[np.ndarray, "p c"]:
    """Which constraints, and then which rules, each entry of a list meets."""
    points = region.points(range(len(region.factors)), places)
    if not (met := region.met(points)).all(1).any():
        raise refuse_empty(
            region.constraints,
            region.ends,
            lambda some: bool(region.under(some).holds(points).any()),
        )
    if not (obeyed := region.obeys(places))[met.all(1)].all(1).any():
        raise refuse_unmet(region.rules, obeyed[met.all(1)], is_sample=False)
    return np.c_[met, obeyed]


def decoded(factors: Sequence[Factor], encoded: Float[np.ndarray, "p d"]) -> Rows:
    """The values behind encoded rows. Another campaign's label becomes the nearest of ours."""
    rows = np.empty(encoded.shape, object)
    for place, (factor, codes) in enumerate(zip(factors, encoded.T, strict=True)):
        if factor.interval:
            rows[:, place] = factor.interval.settings(factor.decode(codes))
        else:
            order = np.argsort(factor.codes)
            nearest = order[factor.codes[order].searchsorted(codes).clip(max=len(order) - 1)]
            rows[:, place] = np.fromiter(factor.levels, object, len(order))[nearest]
    return rows


def given_rows(factors: Sequence[Factor]) -> tuple[Places, Int[np.ndarray, " p"]]:
    """Each given entry's places among the levels, and its number among the distinct entries."""
    places = np.stack([factor.given_places for factor in factors], 1)
    return places, numbered(row_keys(places))


def row_keys(places: Places) -> list[bytes]:
    return np.ascontiguousarray(places).view(f"V{places[0].nbytes}").ravel().tolist()
