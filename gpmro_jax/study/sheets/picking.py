"""Which of a study's columns each column of a table is: as we read it, or as the user picks."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from gpmro_jax.errors import InputError
from gpmro_jax.storage.trials import Slot
from gpmro_jax.study.sheets.layout import BLOCK, ID, OWN, STATE, Layout
from gpmro_jax.study.sheets.result_columns import Named
from gpmro_jax.study.sheets.roles import Roles, is_plainly_wide, pair_columns
from gpmro_jax.tables import Table
from gpmro_jax.tables.text import shown


class Target(NamedTuple):
    """What a column may be."""

    kind: str
    """"setting", "reward", "outcome", "cells", "id", "state", "unused" or a trial's detail."""
    name: str = ""
    """The study's heading for a setting, an outcome or the cells under a condition."""


UNUSED = Target("unused")


class Picked(NamedTuple):
    """A table under the study's own headings, and the keywords with which to read its rows."""

    table: Table
    reward: str | None
    outcomes: list[str]
    block: str | None
    wide: bool


def detected(table: Table, layout: Layout) -> list[Target | None]:
    """For each column, what it is taken for. None if that cannot be told, or it is of no use."""
    found: dict[int | None, Target] = {}
    with suppress(InputError):
        if is_plainly_wide(table, layout):
            for index, heading in enumerate(table.header):
                if slot := layout.slot_of(heading):
                    found[index] = Target("cells", layout.label(slot.condition or 0))
        else:
            roles = Roles.of(table, layout, Named())
            found |= {roles.id: Target(ID), roles.state: Target(STATE)}
            found |= {index: Target(detail) for detail, index in roles.details.items()}
            found |= {i: _of_slot(layout, slot) for slot, i in roles.results(table, layout).items()}
    settings = zip(pair_columns(table, layout), layout.headings, strict=True)
    found |= {index: Target("setting", heading) for index, heading in settings}
    return [found.get(index) for index in range(len(table.header))]


def _of_slot(layout: Layout, slot: Slot) -> Target:
    if slot.condition is not None:
        return Target("cells", layout.heading(slot))
    if slot.outcome is None:
        return Target("reward")
    return Target("outcome", slot.outcome if slot.outcome in layout.task.outcomes else "")


def with_picks(table: Table, layout: Layout, picks: Mapping[int, Target]) -> Picked:
    header, reward, outcomes = list(table.header), None, []
    for index, (kind, name) in picks.items():
        if name:
            header[index] = name
        elif kind in (ID, STATE):
            header[index] = kind
        elif kind not in ("reward", "outcome", "cells", "unused"):
            header[index] = OWN + kind
        if kind == "reward":
            if reward is not None:
                raise InputError("Only one column can be the result. Give the other another role.")
            reward = header[index]
        elif kind == "outcome":
            outcomes.append(header[index])
    unused = {index for index, target in picks.items() if target == UNUSED}
    rest = replace(table, header=tuple(header)).without(columns=unused)
    for index in picks.keys() - unused:
        if rest.header.count(header[index]) > 1:
            raise InputError(
                f"Two columns would be {shown(header[index].removeprefix(OWN))}. Leave one out."
            )
    is_wide = not layout.task.all_conditions and any(own.kind == "cells" for own in picks.values())
    block = OWN + BLOCK if Target(BLOCK) in picks.values() else None
    return Picked(rest, reward, outcomes, block, is_wide)
