"""Conditions that range. To the adversary, a setting's offset is one more such condition."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.errors import InputError
from gpmro_jax.spaces import forms
from gpmro_jax.spaces.space import Space
from gpmro_jax.spaces.tolerances import Tolerances, offset_range

MOST_KINDS = 128
"""Combinations of the listed columns that stand beside a range."""
_NEAR = 0.1
"""Two conditions count as one place if they are within this share of each range."""
_NEEDS_A_LIST = {
    "all_conditions": "A whole row has a result for every condition, and a range has no end of "
    "them. List the conditions, or let each trial have one.",
    "prior": "Over a range, an average or a tail weighs all of it alike, so it takes no prior. "
    "Leave that out, or list the conditions.",
    "relative": "A relative goal needs the best result under each condition, which few trials "
    "cannot tell for a whole range. List the conditions, or return a relative result yourself.",
    "best_of": "A kit is chosen for listed conditions. List them, or use at_most for a mix.",
    "algorithm": "A named algorithm keeps a weight for each listed condition. Over a range or a "
    "tolerance, use the default one.",
    "observed": "A perturbed trial is told its setting, so its conditions cannot just happen. Give "
    "the offset as an observed condition, and leave out perturb.",
    "proxy": "Beside a range or a tolerance, a proxy is a decision. Move its column to those.",
}


def refuse_over_ranges(keyword: str) -> InputError:
    return InputError(_NEEDS_A_LIST[keyword])


def is_absent(conditions: Space) -> bool:
    """Whether there are no conditions, as there need not be where settings are perturbed."""
    return len(conditions.entries) == 1 and conditions.entries[0] is None


def with_offsets(conditions: Space, decisions: Space, tolerances: Tolerances) -> Space:
    """The conditions' columns, in their places, and then a range for each perturbed setting."""
    width = 0 if is_absent(conditions) else len(conditions.factors)
    given = None if conditions.is_bare else conditions.names
    names = given or forms.column_names(None, width, conditions.has_rows, conditions.role)
    groups = [(part.places, part.blend and part.blend.places) for part in conditions.parts]
    columns: dict[Any, Any] = {}
    for places, rows in (groups or [(range(width), conditions.places)]) if width else ():
        factors, own = (
            conditions.factors[places.start : places.stop],
            names[places.start : places.stop],
        )
        if len(places) == 1:
            columns[own[0]] = factors[0].interval or factors[0].levels
        else:
            columns[forms.joined(own)] = [
                {name: f.levels[i] for name, f, i in zip(own, factors, row, strict=True)}
                for row in np.asarray(rows).tolist()
            ]
    for place, tolerance in tolerances.items():
        if (name := (decisions.names or ())[place]) in names[:width]:
            raise InputError(f"{name!r:.60} is both perturbed and a condition. Rename one of them.")
        columns[name] = offset_range(decisions.factors[place], tolerance)
    joint = Space(columns, conditions.role)
    if len(joint.factors) != width + len(tolerances):
        raise InputError("With perturb, each column holds numbers or labels, and no dicts.")
    return joint


def check_kinds(conditions: Space) -> None:
    if (count := math.prod(map(len, _choices(conditions)))) > MOST_KINDS:
        raise InputError(
            f"Beside a range or a tolerance, the listed conditions may have {MOST_KINDS} "
            f"combinations, and these have {count:,}. List fewer, or make a list of numbers an "
            "Interval."
        )


def kinds_in(conditions: Space, encoded: Float[np.ndarray, "p d"]) -> Int[np.ndarray, " p"]:
    """A number for each combination of the listed columns. Another campaign's may share one."""
    kinds = np.zeros(len(encoded), int)
    for (_, places, _), rows in zip(conditions.parts, _choices(conditions), strict=True):
        if rows.size:
            kinds = kinds * len(rows) + (encoded[:, None, places] == rows).all(2).argmax(1)
    return kinds


def _choices(conditions: Space) -> list[Float[np.ndarray, "rows columns"]]:
    """The encoded rows of each part. A range has one row, without columns."""
    choices = []
    for _, places, blend in conditions.parts:
        factor = conditions.factors[places[0]]
        listed = blend.encoded if blend else factor.codes[:, None]
        choices.append(np.zeros((1, 0)) if factor.interval else listed)
    return choices


def corners(conditions: Space, most: int, rng: np.random.Generator) -> list[Any]:
    """Every listed combination with each range at one of its ends, or else `most` of those."""
    options: list[Sequence[Sequence[Any]]] = []
    for _, places, blend in conditions.parts:
        levels = conditions.factors[places[0]].levels
        options.append(list(map(blend.values, blend.entries)) if blend else [[v] for v in levels])
    sizes = list(map(len, options))
    if math.prod(sizes) <= most:
        chosen = rng.permutation(np.indices(sizes).reshape(len(sizes), -1).T)
    else:
        chosen = np.stack([rng.permutation(most) % size for size in sizes], 1)
    return [
        conditions.entry([value for own, i in zip(options, row, strict=True) for value in own[i]])
        for row in chosen.tolist()
    ]


def are_near(conditions: Space, encoded: Float[np.ndarray, "p d"], one: Any) -> Any:
    """Which of the encoded conditions are at the same place as the encoded `one`."""
    reach = [_NEAR if factor.interval else 0 for factor in conditions.factors]
    return (np.abs(encoded - one) <= reach).all(1)
