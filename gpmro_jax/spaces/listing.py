"""Lists the entries of a finite space: all of a product, or those that meet the constraints."""

import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.errors import InputError
from gpmro_jax.spaces import forms
from gpmro_jax.spaces.constraints import Constraint, refuse_empty
from gpmro_jax.spaces.factor import Factor
from gpmro_jax.spaces.region import Region

Choices = Int[np.ndarray, "p parts"]
"""For each entry, its choice in each part of the product."""
Places = Int[np.ndarray, "p k"]
"""For each entry, the places of its values among the levels of some factors."""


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


def meeting(
    region: Region,
    factors: Sequence[Factor],
    parts: Sequence[range],
    choices: Sequence[Places],
    most: int,
) -> Choices:
    """The entries of a product that meet the constraints. Each part spans a range of factors."""
    points = [_points(region, factors, *part) for part in zip(parts, choices, strict=True)]

    def can_hold(constraints: Sequence[Constraint]) -> bool:
        try:
            return bool(len(Region(constraints, factors).combinations(points, most)))
        except InputError:  # There are too many to list.
            return True

    if not len(taken := region.combinations(points, most)):
        raise refuse_empty(region.constraints, region.ends, can_hold)
    return taken


def listed_meeting(
    region: Region, factors: Sequence[Factor], places: Places
) -> Bool[np.ndarray, " p"]:
    """Which entries of a list meet the constraints."""
    points = _points(region, factors, range(len(factors)), places)
    if not (met := region.holds(points)).any():
        raise refuse_empty(
            region.constraints,
            region.ends,
            lambda some: bool(Region(some, factors).holds(points).any()),
        )
    return met


def _points(
    region: Region, factors: Sequence[Factor], columns: range, places: Places
) -> Float[np.ndarray, "p d"]:
    """The numbers at these places among the levels of some columns, and 0 in the others."""
    points = np.zeros((len(places), len(factors)))
    for column, own in zip(columns, places.T, strict=True):
        if column in region.columns:
            points[:, column] = np.array(factors[column].levels, float)[own]
    return points
