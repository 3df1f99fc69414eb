"""Numbers that describe the labels of a column. They are no part of a label's identity."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from gpmro_jax import frames
from gpmro_jax.errors import InputError, InputWarning, near_matches
from gpmro_jax.spaces import forms
from gpmro_jax.spaces.matching import Column
from gpmro_jax.spaces.molecules import BITS, fingerprints
from gpmro_jax.spaces.space import Factor, Space, identity, is_number
from gpmro_jax.tables.numerals import readings
from gpmro_jax.tables.text import fold, tidy
from gpmro_jax.wording.text import describe, plain, some

MOST_NUMBERS = 5_000
MOST_IN_TABLE = 20_000_000
Spaces = Mapping[str, Space]
"""The decisions and the conditions, by role."""
_Rows = tuple[list[Any], list[Any], list[Any] | None]
"""The labels, the numbers of each, and any names of those numbers."""


class Descriptors(NamedTuple):
    """What the model is told of one column."""

    values: Float[np.ndarray, "levels k"]
    """Unscaled, with a row for each of the factor's `levels`. What is not known is NaN."""
    is_fingerprint: bool
    """Whether the rows are bits, to be compared by a Tanimoto kernel."""


class Description(NamedTuple):
    """A table as it was given. It may have rows for labels that join the study only later."""

    labels: list[Any]
    values: Float[np.ndarray, "labels k"]
    names: list[str] | None = None
    is_fingerprint: bool = False

    def rows_for(self, factor: Factor) -> list[int | None]:
        """Each level's row. A label from a file is text, so its spelling may differ."""
        by_text = {tidy(str(label)): row for row, label in enumerate(self.labels)}
        rows = [by_text.get(tidy(str(level))) for level in factor.levels]
        for row, label in enumerate(self.labels):
            number = (
                readings(label).get(".") if isinstance(label, str) and factor.is_numeric else None
            )
            if (place := factor.lookup(label if number is None else number)) is not None:
                rows[place] = row
        if not self.is_fingerprint:  # In SMILES, case tells molecules apart.
            taken = set(rows)
            spare = {fold(text): row for text, row in by_text.items() if row not in taken}
            pairs = zip(rows, factor.levels, strict=True)
            rows = [spare.get(fold(str(level))) if row is None else row for row, level in pairs]
        return rows

    def on(self, factor: Factor) -> Descriptors:
        check_size(len(factor.levels), self.values.shape[1])
        padded = np.r_[self.values, np.full((1, self.values.shape[1]), np.nan)]
        rows = [-1 if row is None else row for row in self.rows_for(factor)]
        return Descriptors(padded[rows], self.is_fingerprint)


def described(
    spaces: Spaces, known: Mapping[Column, Description], tables: Any, smiles: Any
) -> dict[Column, Description]:
    """`known`, with the given tables, and with a fingerprint for every molecule that lacks one."""
    if not isinstance(tables, Mapping | None):
        raise InputError(
            f'describe is a dict of column to table, like {{"ligand": table}}, not {tables!r:.60}.'
        )
    found = dict(known)
    names = [] if smiles is None else smiles if isinstance(smiles, list | tuple | set) else [smiles]
    molecules = [column_named(spaces, name) for name in names]
    for name, given in (tables or {}).items():
        column = column_named(spaces, name)
        table = _table(given, name, _factor(spaces, column))
        if column in molecules:
            raise InputError(f"The column {name!r:.60} takes descriptors or SMILES, but not both.")
        found[column] = table = _merged(found.get(column), table)
        if not set(table.rows_for(_factor(spaces, column))) - {None}:
            raise InputError(
                f"The descriptors of {name!r:.60} have no row for any of its labels. They begin "
                f"with {table.labels[0]!r:.60}, and it with "
                f"{_factor(spaces, column).levels[0]!r:.60}."
            )
    for column in {*molecules, *(own for own in found if found[own].is_fingerprint)}:
        old, factor = found.get(column), _factor(spaces, column)
        rows = old.rows_for(factor) if old and old.is_fingerprint else [None] * len(factor.levels)
        new = [level for level, row in zip(factor.levels, rows, strict=True) if row is None]
        check_size(len(factor.levels), BITS)
        # A study still grows on a machine without RDKit. Its new molecules are then only labels.
        if new and (bits := fingerprints(new, column in molecules)) is not None:
            found[column] = _merged(old, Description(new, bits, is_fingerprint=True))
    for column, table in found.items():
        check_size(len(_factor(spaces, column).levels), table.values.shape[1])
    return found


def without_rows(spaces: Spaces, descriptions: Mapping[Column, Description]) -> list[str]:
    """A sentence for each column that has labels of which nothing is known."""
    sentences = []
    for column, table in descriptions.items():
        factor = _factor(spaces, column)
        is_blank = np.isnan(table.values).all(1)
        pairs = zip(factor.levels, table.rows_for(factor), strict=True)
        if bare := [level for level, row in pairs if row is None or is_blank[row]]:
            what = (
                "fingerprints, since RDKit is missing," if table.is_fingerprint else "descriptors"
            )
            sentences.append(
                f"The column {column_name(spaces, column)!r} has no {what} for "
                f"{some(map(describe, bare), len(bare), 10)}. The model learns about "
                f"{'it' if len(bare) == 1 else 'each of them'} only from its own results."
            )
    return sentences


def warn_of(sentences: Sequence[str]) -> None:
    for sentence in sentences:
        warnings.warn(InputWarning(sentence), stacklevel=3)


def column_name(spaces: Spaces, column: Column) -> str:
    return _names(spaces[column.role])[column.place]


def column_named(spaces: Spaces, name: Any, purpose: str = "to describe") -> Column:
    """A column of levels, with or without its role in front. A lone one also goes by its role."""
    spellings = {
        Column(role, place): [own, f"{role[:-1]}.{own}", *[role[:-1]] * (len(space.factors) == 1)]
        for role, space in spaces.items()
        for place, own in enumerate(_names(space))
    }
    found = [column for column, own in spellings.items() if str(name) in own] or [
        column for column, own in spellings.items() if fold(str(name)) in map(fold, own)
    ]
    if len(found) > 1:
        options = " or ".join(repr(spellings[column][1]) for column in found)
        raise InputError(f"{name!r:.60} names more than one column. Write {options}.")
    if not found:
        offer = near_matches(str(name)[:60], (own[0] for own in spellings.values()))
        raise InputError(f"There is no column {name!r:.60} {purpose}. {offer}")
    if _factor(spaces, found[0]).interval:
        raise InputError(f"The column {name!r:.60} is an interval, so it has no labels {purpose}.")
    return found[0]


def _names(space: Space) -> list[str]:
    return forms.column_names(space.names, len(space.factors), space.has_rows, space.role)


def _factor(spaces: Spaces, column: Column) -> Factor:
    return spaces[column.role].factors[column.place]


def _table(given: Any, column: Any, factor: Factor) -> Description:
    where = f"the descriptors of {column!r:.60}"
    if isinstance(given, Description):
        table = given
    else:
        is_frame = frames.is_frame(given)
        labels, rows, names = (
            _of_frame(given, column, factor) if is_frame else _of_dict(given, column)
        )
        values = np.empty((len(rows), len(rows[0]) if rows else 0))
        for label, row, target in zip(labels, rows, values, strict=True):
            if len(row) != len(target):
                raise InputError(
                    f"In {where}, {label!r:.60} has {len(row):,} numbers, but {labels[0]!r:.60} "
                    f"has {len(target):,}. Write None for one that is not known."
                )
            try:
                target[:] = [math.nan if frames.is_missing(cell) else cell for cell in row]
            except (TypeError, ValueError, OverflowError) as error:
                raise InputError(
                    f"In {where}, {label!r:.60} has a value that is no number: {error!s:.100}."
                ) from None
        table = Description(list(map(plain, labels)), values, names and list(map(str, names)))
    if not table.values.size:
        raise InputError(f"There are no numbers in {where}.")
    check_size(*table.values.shape)
    table.values[~np.isfinite(table.values)] = np.nan
    firsts: dict[Any, int] = {}
    for row, label in enumerate(table.labels):
        first = firsts.setdefault(identity(label), row)
        if first != row and not np.array_equal(
            table.values[first], table.values[row], equal_nan=True
        ):
            raise InputError(f"In {where}, {label!r:.60} has two rows that differ. Keep one.")
    return table


def _of_frame(frame: Any, column: Any, factor: Factor) -> _Rows:
    check_size(frame.shape[0], frame.shape[1] - 1)
    columns = frames.columns(frame)
    if _has_label_index(frame, columns, column, factor):
        labels = frames.labels(frame) or []
    elif column in columns:
        labels = columns.pop(column)
    else:
        labels = columns.pop(next(iter(columns)))
        _check_first_column(labels, column, factor)
    return labels, list(zip(*columns.values(), strict=True)) or [[]] * len(labels), [*columns]


def _has_label_index(
    frame: Any, columns: Mapping[Any, list[Any]], column: Any, factor: Factor
) -> bool:
    """Whether the labels are the index. Row numbers never are, so then a column holds them."""
    index = frames.labels(frame)
    if not columns or not frame.shape[0]:
        return True
    if index is None:
        return False
    if frame.index.name is not None or not all(map(is_number, index)):
        return True
    first = next(iter(columns.values()))
    if column in columns or any(isinstance(cell, str) for cell in first):
        return False
    if not frames.may_number_rows(frame):
        return True
    if sorted(index) == list(range(len(index))) or not _levels_among(index, factor):
        return False
    names_each_row = len(set(first)) == len(set(zip(*columns.values(), strict=True)))
    if names_each_row and _levels_among(first, factor):
        raise _unclear_labels(column)
    return True


def _check_first_column(cells: list[Any], column: Any, factor: Factor) -> None:
    """A descriptor may equal a few numeric labels by chance, but hardly all or nothing else."""
    if all(map(is_number, cells)):
        found = len(_levels_among(cells, factor))
        if found < len(factor.levels) and found < len(set(cells)):
            raise _unclear_labels(column)


def _levels_among(cells: list[Any], factor: Factor) -> set[int]:
    rows = Description(cells, np.empty((len(cells), 0))).rows_for(factor)
    return {level for level, row in enumerate(rows) if row is not None}


def _unclear_labels(column: Any) -> InputError:
    return InputError(
        f"It is unclear where the descriptors of {column!r:.60} have their labels, since a frame's "
        f"row numbers are none. Put them in a column called {column!r:.60}, or name the index "
        f"that holds them with .rename_axis({column!r:.60})."
    )


def _of_dict(given: Any, column: Any) -> _Rows:
    """Each label has a list of numbers, one number, or a dict of name to number."""
    if (pairs := frames.labelled(given)) is None:
        raise InputError(
            f"The descriptors of {column!r:.60} must be a dict of label to numbers, or a DataFrame "
            f"indexed by the labels, not {given!r:.60}."
        )
    if frames.numbers_rows(given):
        raise _unclear_labels(column)
    labels, named = [label for label, _ in pairs], [frames.labelled(row) for _, row in pairs]
    if pairs and all(own is not None for own in named):
        rows = [dict(own or ()) for own in named]
        names = list(dict.fromkeys(name for row in rows for name in row))
        check_size(len(rows), len(names))
        return labels, [list(map(row.get, names)) for row in rows], names
    lists = [row if forms.is_row(row) or isinstance(row, range) else [row] for _, row in pairs]
    check_size(len(lists), max(map(len, lists), default=0))
    return labels, list(map(plain, lists)), None


def _merged(old: Description | None, new: Description) -> Description:
    """A table with the same columns adds and replaces rows. Any other replaces the whole."""
    if old is None or _layout(old) != _layout(new):
        return new
    given = {tidy(str(label)) for label in new.labels}
    kept = [row for row, label in enumerate(old.labels) if tidy(str(label)) not in given]
    values = old.values[kept]
    if old.names and new.names != old.names:
        values = values[:, list(map(old.names.index, new.names or ()))]
    labels = [old.labels[row] for row in kept] + new.labels
    return new._replace(labels=labels, values=np.r_[values, new.values])


def _layout(table: Description) -> tuple[Any, ...]:
    return table.is_fingerprint, table.values.shape[1], sorted(table.names or ())


def check_size(labels: int, numbers: int) -> None:
    if numbers > MOST_NUMBERS or labels * numbers > MOST_IN_TABLE:
        raise InputError(
            f"There are {numbers:,} numbers for each of {labels:,} labels, past the limit of "
            f"{MOST_NUMBERS:,} for a label and {MOST_IN_TABLE:,} in all. Give fewer."
        )
