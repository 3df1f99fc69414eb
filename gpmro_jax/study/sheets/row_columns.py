"""Which columns of a sheet hold the cells of a whole row."""

from collections.abc import Sequence
from typing import NamedTuple

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.outcomes import known_as
from gpmro_jax.storage.trials import Slot
from gpmro_jax.study.reward import may_head_reward
from gpmro_jax.study.sheets.layout import Layout
from gpmro_jax.study.sheets.result_columns import Named, no_reward
from gpmro_jax.tables import Table
from gpmro_jax.tables.text import shown


class RowColumns(NamedTuple):
    by_slot: dict[Slot, int]
    reward: str | None = None
    """What the sheet calls the reward, as in `yield: north`, if the study calls it otherwise."""


def row_columns(table: Table, layout: Layout, used: Sequence[int | None]) -> dict[Slot, int]:
    """The columns that each hold one condition's cell. A new name is taken for a new outcome."""
    found: dict[Slot, int] = {}
    for index, heading in enumerate(table.header):
        slot = None if index in used else layout.slot_of(heading, table.options.decimal)
        if slot is not None and found.setdefault(slot, index) != index:
            raise InputError(
                f"{table.source}: The columns {shown(table.header[found[slot]])} and "
                f"{shown(heading)} are the same result. Keep one."
            )
    return found


def with_reward(
    table: Table, layout: Layout, found: dict[Slot, int], named: Named, is_export: bool
) -> RowColumns:
    """Where the rewards are lacking, a new name may be theirs."""
    task, names = layout.task, [slot.outcome for slot in found if slot.outcome]
    new = [name for name in dict.fromkeys(names) if name not in (*task.outcomes, *named.outcomes)]
    has_rewards = any(any(table.cells(index)) for slot, index in found.items() if not slot.outcome)
    reward = None if named.reward is None else known_as(named.reward, new)
    if reward is None and new and not has_rewards:
        is_first_of_export = is_export and not task.reward and next(iter(found)).outcome == new[0]
        if not (is_first_of_export or (len(new) == 1 and may_head_reward(new[0], task.reward))):
            raise no_reward(table, task.reward, new)
        reward = new[0]
    if reward is None:
        return RowColumns(found)
    rewards = {Slot(None, slot.condition): i for slot, i in found.items() if slot.outcome == reward}
    others = {slot: i for slot, i in found.items() if slot.outcome not in (None, reward)}
    return RowColumns(rewards | others, reward)
