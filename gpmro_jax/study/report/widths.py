"""How wide a table must be if none of its names is to be broken."""

from collections.abc import Iterable, Sequence

_PER_CHARACTER = 0.54
_PADDING = 1.3
_LONGEST_UNBROKEN = 60
"""Longer text is a sentence or a formula, which may wrap."""


def needed_width(header: Sequence[object], rows: Iterable[Sequence[object]]) -> float:
    """In rem. Where the screen or the paper is narrower, the styles stack each row's cells."""
    columns = zip(header, *rows, strict=False)
    lengths = (max(len(str(cell)) for cell in column) for column in columns)
    return round(sum(_PADDING + _PER_CHARACTER * min(own, _LONGEST_UNBROKEN) for own in lengths), 1)
