"""How far a number that the user gave may lie from the one that was meant."""

import math

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.spaces.factor import Factor

Numbers = Float[np.ndarray, "*shape"]
_MOST_DIGITS = 12
"""Any digits past these are the dust of double precision."""
_FLOAT32_ERROR = 4 * float(np.finfo(np.float32).eps)
"""Levels are computed, as by `linspace`, so they carry a few roundings."""
_FLOAT32_DIGITS = range(7, 10)
"""How many digits a float32 prints with, when it is not quite the short number that was meant."""
_DENOMINATORS = (3, 6, 7, 9, 12)


def row_errors(rows: Float[np.ndarray, "p d"], is_limit: bool) -> Float[np.ndarray, "p d"]:
    """Half of the last digit of each part of a blend that was written down.

    A row was rounded either to its most decimals or to its most digits, so the 50 beside 33.33
    stands for 50.00. A zero is exact, and so is a row of single digits.

    Args:
        is_limit: For an inequality, only rows with decimals and three digits count as rounded.
    """
    first, digits = _first_place(rows), _digits(rows)
    most_digits = digits.max(1, keepdims=True)
    last = np.where(rows == 0, 0, first - digits + 1).min(1, keepdims=True, initial=0)
    is_rounded = (most_digits >= 3) & (last < 0) if is_limit else most_digits >= 2
    places = np.maximum(last, np.minimum(first - most_digits + 1, 0))
    # Just under half, so that 50 and 49 do not pass as 50.5 and 49.5.
    return np.where(is_rounded & (rows != 0), 0.499 * 10.0**places, 0)


def is_grid(places: Int[np.ndarray, "p d"]) -> bool:
    """Whether a list holds most combinations of its levels, and so is judged as a product is."""
    codes = [np.unique(column, return_inverse=True)[1] for column in places.T]
    counts = [int(own.max()) + 1 for own in codes]
    if not 2 < math.prod(counts) < 2 * len(places):
        return False
    return math.prod(counts) / 2 + 1 < len(np.unique(np.ravel_multi_index(codes, counts)))


class LevelErrors:
    """The errors of one column's levels: of single precision, or of a fraction such as 33.33.

    Other levels are exact. Three times 0.3 is not 1, though each may be a third to one digit.

    Args:
        fewest_digits: A level with fewer is not taken for a rounded fraction.
    """

    def __init__(self, factor: Factor, fewest_digits: float) -> None:
        self._levels = levels = np.sort(np.array(factor.levels, float))
        self._errors = np.zeros(len(levels))
        if factor.interval is None:
            steps = np.diff(levels)
            gaps = np.minimum(np.r_[np.inf, steps], np.r_[steps, np.inf])
            self._errors += _fraction_errors(levels, gaps) * (_digits(levels) >= fewest_digits)
            if _are_float32(levels):
                # The 0 of a range through 0 has the error of the ends. Levels over decades do not.
                own = _FLOAT32_ERROR * np.abs(levels)
                self._errors += np.clip(1e-3 * gaps, own, own.max())
        self.most = float(self._errors.max())

    def at(self, values: Float[np.ndarray, " p"]) -> Float[np.ndarray, " p"]:
        return np.interp(values, self._levels, self._errors) if self.most else np.zeros(len(values))


def _are_float32(levels: Float[np.ndarray, " k"]) -> bool:
    """A file keeps no types, so this goes by the numbers: widened from float32, or printed so."""
    levels = levels[(levels % 1 != 0) & (np.abs(levels) < 1e7)]
    narrow, digits = levels.astype(np.float32), _digits(levels)
    if ((narrow == levels) & (digits >= _FLOAT32_DIGITS.stop)).any():
        return True
    # A large number needs this many digits for its size alone.
    is_long = np.isin(digits, _FLOAT32_DIGITS) & (np.abs(levels) < 1e3)
    return bool((narrow[is_long].astype(str).astype(float) == levels[is_long]).any())


def _fraction_errors(levels: Numbers, gaps: Numbers) -> Numbers:
    """How far each level is from the fraction that it rounds, as 16.67 does 100 / 6."""
    digits, size = _digits(levels), 10.0 ** _first_place(levels)
    unit = size * 10.0 ** (1 - digits)
    # Among 33.2, 33.3 and 33.4, the middle one is no third.
    is_apart = gaps > 1.5 * unit
    errors = np.zeros(len(levels))
    for denominator in _DENOMINATORS:
        part = size / denominator
        error = np.abs(np.round(levels / part) * part - levels)
        # To two digits, too many numbers lie near a seventh or a ninth by chance.
        is_fraction = is_apart & (error < unit / 2) & ((digits > 2) | (denominator == 3))
        errors = np.maximum(errors, error * is_fraction)
    return errors


def _first_place(numbers: Numbers) -> Numbers:
    """The power of ten of the first digit."""
    sizes = np.where(np.abs(numbers) < 1e-300, 1, np.abs(numbers))
    return np.floor(np.log10(sizes) + 1e-13)


def _digits(numbers: Numbers) -> Int[np.ndarray, "*shape"]:
    """The fewest significant digits that spell each number."""
    leading = numbers / 10.0 ** _first_place(numbers)
    digits = np.full(numbers.shape, _MOST_DIGITS)
    for count in range(_MOST_DIGITS - 1, 0, -1):
        digits[np.abs(leading.round(count - 1) - leading) < 1e-13] = count
    return digits
