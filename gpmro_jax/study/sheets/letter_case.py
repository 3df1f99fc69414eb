"""Columns in which the case of a label is part of it, as in SMILES."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable

from gpmro_jax.errors import InputError
from gpmro_jax.tables import Value
from gpmro_jax.tables.text import fold, shown, tidy

_FORMULA = re.compile(r"(?:[A-Z][a-z]?\d*)+")


def case_twins(cells: Iterable[str]) -> list[list[str]]:
    """The groups of spellings that differ only in case."""
    groups = defaultdict(list)
    for spelling in dict.fromkeys(map(tidy, cells)):
        groups[fold(spelling)].append(spelling)
    return [group for group in groups.values() if len(group) > 1]


def refuse_formulas(where: str, cells: Iterable[str], known: Collection[Value]) -> None:
    """Co and CO may be two substances, whereas pd beside Pd is a slip of the shift key."""
    for twins in case_twins(cells):
        formulas = [spelling for spelling in twins if _FORMULA.fullmatch(spelling)]
        if len(formulas) > 1 and not all(formula in known for formula in formulas):
            raise InputError.of(
                "case_twins",
                "{place}: {pair} differ only in case. Use {?match_case=True} if they are "
                "different things, or {?match_case=False} if they are one.",
                place=where,
                pair=f"{shown(formulas[0])} and {shown(formulas[1])}",
            )
