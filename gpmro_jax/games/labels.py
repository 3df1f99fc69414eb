"""Weights that carry their conditions' names, such as a dict or a Series. It needs no JAX."""

from collections import Counter
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.frames import numbers_rows


def refuse_labels(name: str, weights: Any) -> None:
    """For callers whose conditions have no names, so that only a position could be matched."""
    if _is_labelled(weights):
        raise InputError(
            f"{name} has labels, but here there are none to match them with. Give a plain list "
            f"in the right order, such as [{name}[label] for label in labels]."
        )


def in_column_order(prior: Any, table: Any) -> Any:
    """`prior` with one entry per column of `table`, matched by label if it has labels."""
    if not hasattr(prior, "keys") or not hasattr(table, "columns"):
        refuse_labels("prior", prior)
        return prior
    columns, labels = list(table.columns), list(prior.keys())
    if not _is_labelled(prior) and set(labels) != set(columns):
        return prior
    if numbers_rows(prior) and labels != columns:
        raise InputError(
            "The prior's index 0, 1, … may be pandas's row numbers or may name the table's "
            "columns. Give .tolist() to match by position, or .to_dict() to match by name."
        )
    for owner, names in ("table", columns), ("prior", labels):
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InputError(f"The {owner} has the label {repeated[0]!r} twice. Rename one.")
    weights, known = dict(prior.items()), set(columns)
    if unknown := [label for label in labels if label not in known]:
        raise InputError(
            f"prior names {unknown[0]!r}, which is no column of the table. Its columns are "
            f"{columns!r:.200}."
        )
    if missing := [column for column in columns if column not in weights]:
        raise InputError(f"prior has no weight for {missing[0]!r}. Give it one, if only 0.")
    return [weights[column] for column in columns]


def _is_labelled(weights: Any) -> bool:
    """A Series that is merely numbered 0, 1, 2, … reads the same by label and by position."""
    if not hasattr(weights, "keys"):
        return False
    return not hasattr(weights, "__array__") or list(weights.keys()) != list(range(len(weights)))
