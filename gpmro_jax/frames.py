"""Tables and columns of pandas, polars and their kin, read through Narwhals, which loads lazily."""

import math
from collections.abc import Mapping
from typing import Any

from gpmro_jax.errors import InputError


def is_frame(given: Any) -> bool:
    return hasattr(type(given), "columns") and _native(given, "is_into_dataframe")


def is_series(given: Any) -> bool:
    return hasattr(type(given), "to_frame") and _native(given, "is_into_series")


def is_missing(value: Any) -> bool:
    """Whether this is None or pandas's own mark for a missing value."""
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def columns(frame: Any) -> dict[Any, list[Any]]:
    """Each column as Python's own values, with None for one that is missing."""
    import narwhals

    try:
        table = narwhals.from_native(frame, eager_only=True)
    except ValueError as error:
        raise InputError(f"The table cannot be read: {error!s:.200}") from None
    return {name: _values(table.get_column(name)) for name in table.columns}


def records(frame: Any, where: str) -> list[dict[Any, Any]]:
    """The rows as dicts. A missing number is refused, since it would turn the rest into labels."""
    table = {name: _whole(own, f"{where}, column {name!r}") for name, own in columns(frame).items()}
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def items(series: Any, where: str) -> list[Any]:
    """As `records`, for one column."""
    return _whole(values(series), where)


def values(series: Any) -> list[Any]:
    import narwhals

    return _values(narwhals.from_native(series, series_only=True, allow_series=True))


def as_array(given: Any) -> Any:
    """`np.asarray`, which also reads a frame's nullable columns, with NaN for what is missing."""
    import numpy as np

    array = np.asarray(given)
    if array.dtype != object or not is_frame(given):
        return array
    return np.array([[np.nan if is_missing(cell) else cell for cell in row] for row in array])


def labels(given: Any) -> list[Any] | None:
    """The index of a pandas object. Other libraries have none."""
    index: Any = getattr(given, "index", None)
    return _labels_in(index.tolist()) if hasattr(index, "tolist") else None


def may_number_rows(given: Any) -> bool:
    """Whether the index may be pandas's row numbers, also after rows were sorted or dropped."""
    index = labels(given)
    return index is not None and given.index.name is None and all(type(i) is int for i in index)


def numbers_rows(given: Any) -> bool:
    """Whether the index is 0, 1, 2 and so on without a name, as pandas gives to any data."""
    return may_number_rows(given) and labels(given) == list(range(len(given)))


def array_items(array: Any) -> list[Any]:
    """The labels in a pandas array or index, such as `unique` returns."""
    return _labels_in(array.tolist())


def labelled(given: Any) -> list[tuple[Any, Any]] | None:
    """The labels and values of a dict or of a Series with an index. None for anything else."""
    if isinstance(given, Mapping):
        return list(given.items())
    index = labels(given) if is_series(given) else None
    return None if index is None else list(zip(index, values(given), strict=True))


def _native(given: Any, test: str) -> bool:
    from narwhals import dependencies

    return getattr(dependencies, test)(given)


def _values(series: Any) -> list[Any]:
    return _labels_in(series.to_list())


def _labels_in(cells: list[Any]) -> list[Any]:
    """With None for what is missing. Among text, pandas marks that with NaN."""
    is_text = any(isinstance(cell, str) for cell in cells)

    def is_gap(cell: Any) -> bool:
        return is_missing(cell) or (is_text and isinstance(cell, float) and math.isnan(cell))

    return [None if is_gap(cell) else cell for cell in cells]


def _whole(column: list[Any], where: str) -> list[Any]:
    kinds = set(map(type, column))
    if type(None) in kinds and len(kinds) > 1 and kinds <= {int, float, type(None)}:
        raise InputError(
            f"A number is missing in {where}, at index {column.index(None)}. Fill it in."
        )
    return column
