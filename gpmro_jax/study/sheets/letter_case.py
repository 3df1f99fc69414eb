"""Columns in which the case of a label is part of it, as in SMILES."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from gpmro_jax.errors import InputError
from gpmro_jax.tables import Matcher, Value
from gpmro_jax.tables.numerals import readings
from gpmro_jax.tables.text import fold, shown, suggest, tidy
from gpmro_jax.wording.messages import Choice

_FORMULA = re.compile(r"(?:[A-Z][a-z]?\d*)+")


class CaseMatcher(Matcher):
    """A `Matcher` for which Co is not CO in the columns that are `exact`."""

    def __init__(self, entries: Sequence[Mapping[str, Value]], exact: Collection[str]) -> None:
        super().__init__(entries)
        self._spellings = {
            name: dict.fromkeys(tidy(str(entry[name])) for entry in entries)
            for name in self.columns
            if name in exact
        }

    def match(self, cells: Sequence[Value], decimal: str | None = None) -> int:
        for name, cell in zip(self.columns, cells, strict=True):
            if self._lacks(name, cell):
                offer = suggest(str(cell), self._spellings[name])
                raise InputError(
                    f"Column {shown(name)}, in which case counts, has no {shown(cell)}. {offer}"
                )
        return super().match(cells, decimal)

    def knows(self, name: str, cell: Value, decimal: str | None = None) -> bool:
        return not self._lacks(name, cell) and super().knows(name, cell, decimal)

    def _lacks(self, name: str, cell: Value) -> bool:
        if name not in self._spellings or not isinstance(cell, str) or not cell:
            return False
        return tidy(cell) not in self._spellings[name] and not readings(cell)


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
                "{place}: {pair} differ only in case. Use {apart} if they are different things, or "
                "{as_one} if they are one.",
                place=where,
                pair=f"{shown(formulas[0])} and {shown(formulas[1])}",
                apart=Choice(match_case=True),
                as_one=Choice(match_case=False),
            )
