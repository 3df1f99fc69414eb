"""Which columns of a sheet hold results: the reward, other outcomes, or a whole row's cells."""

from collections.abc import Sequence
from typing import NamedTuple

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.outcomes import LONGEST_NAME, MOST_OUTCOMES, known_as, resembles
from gpmro_jax.storage.trials import Slot
from gpmro_jax.study.reward import may_head_reward
from gpmro_jax.study.sheets.layout import DETAILS, OWN, REWARD, Layout
from gpmro_jax.tables import Table
from gpmro_jax.tables.margins.check import is_counter, is_row_index
from gpmro_jax.tables.numerals import is_missing, readings, split_side
from gpmro_jax.tables.results import is_decorated_number, is_result
from gpmro_jax.tables.text import fold, shown
from gpmro_jax.tables.vocabulary import (
    is_bookkeeping_name,
    is_reward_name,
    is_summary_name,
    words_of,
)
from gpmro_jax.wording.messages import Choice
from gpmro_jax.wording.text import some


class Named(NamedTuple):
    """What the user said of a sheet's columns."""

    reward: str | None = None
    outcomes: Sequence[str] = ()
    block: str | None = None
    is_earlier: bool = False
    """Another campaign may have measured something else."""


def name_of(table: Table, index: int) -> str:
    """The name of the result in a column."""
    return table.header[index].removeprefix(OWN)


def exported_results(
    table: Table, layout: Layout, between: Sequence[int], named: Named
) -> list[int]:
    """In an export, all that stands `between` the pair and the state is results, by any name.

    A notebook may have such a state too, so the first of them must pass for a reward.
    """
    if not between:
        return []
    first = name_of(table, between[0])
    is_expected = layout.task.results.is_known(first) or first == named.reward
    if not is_expected and (is_bookkeeping_name(first) or fold(first) in DETAILS):
        return []
    return [index for index in between if table.header[index] and _is_mostly_results(table, index)]


def _reward_column(table: Table, used: Sequence[int | None]) -> int:
    """The only column left over that could hold results."""
    left = [i for i in range(len(table.header)) if i not in used and not is_row_index(table, i)]
    if not left:
        raise InputError(f"{table.source}: No column holds results. Add one named {REWARD!r}.")
    left = [index for index in left if _could_be_results(table, index)] or left
    names = some((shown(table.header[index]) for index in left), len(left), limit=12)
    if len(left) > 1:
        words = "Name the column of results with {?reward}: {names}."
        raise table.error("several_rewards", words, names=names)
    if _is_bookkeeping(table, left[0]):
        words = "Add a column of results, or use {fix}."
        raise table.error("no_reward", words, fix=Choice(reward=table.header[left[0]]))
    return left[0]


def result_columns(
    table: Table,
    layout: Layout,
    used: Sequence[int | None],
    named: Named,
    exported: Sequence[int],
    has_state: bool,
) -> dict[Slot, int]:
    """The columns of a table with one pair per row that hold the reward and the other outcomes.

    Spare columns of numbers are new outcomes, if the reward goes by its name or is beyond doubt.
    """
    task, found = layout.task, _named_columns(table, layout, named)
    found = _known_columns(table, layout, [*used, *found.values()], found) | found

    def spare() -> list[int]:
        return [i for i in range(len(table.header)) if i not in (*used, *found.values())]

    if Slot() not in found and _leads_with_reward(table, layout, exported, spare()):
        found[Slot()] = exported[0]
    elif not found:
        found[Slot()] = _reward_column(table, used)
        if task.reward and not named.is_earlier:
            _check_heading(table, found[Slot()], task.reward)
    elif named.reward is None and (Slot() not in found or not any(table.cells(found[Slot()]))):
        found |= _reward_among(table, layout, spare(), has_blank_reward=Slot() in found)

    is_by_name = Slot() in found and task.reward and fold(name_of(table, found[Slot()])) != REWARD
    new = [index for index in spare() if index in exported]
    if has_state or named.reward is not None or task.outcomes or is_by_name:
        others = [index for index in spare() if index not in new and _is_outcome(table, index)]
        _refuse_misspelt_limits(table, layout, others, found)
        if len(new) + len(others) + len(task.outcomes) <= MOST_OUTCOMES:
            new += others
    for index in new:
        found.setdefault(Slot(task.results.outcome(name_of(table, index))), index)
    return found


def _named_columns(table: Table, layout: Layout, named: Named) -> dict[Slot, int]:
    found = {}
    for index in map(table.find, named.outcomes):
        if (outcome := layout.task.results.outcome(name_of(table, index))) is None:
            raise InputError(f"{shown(table.header[index])} is the reward, and no other outcome.")
        found[Slot(outcome)] = index
    if named.reward is not None:
        index = table.find(named.reward)
        if own := known_as(name_of(table, index), [*layout.task.outcomes, *named.outcomes]):
            raise InputError(f"{shown(own)} is another outcome of this study, and not its reward.")
        found[Slot()] = index
    return found


def _known_columns(
    table: Table, layout: Layout, used: Sequence[int | None], settled: dict[Slot, int]
) -> dict[Slot, int]:
    """Those that go by a name that the study has."""
    results, found = layout.task.results, dict[Slot, int]()
    for index in range(len(table.header)):
        if index in used or not results.is_known(name := name_of(table, index)):
            continue
        if (slot := Slot(results.outcome(name))) in settled:
            continue
        # A sheet may have gained a column `yield` beside a `reward` that was left blank.
        if slot not in found or not any(table.cells(found[slot])):
            found[slot] = index
        elif any(table.cells(index)) and table.cells(index) != table.cells(found[slot]):
            raise table.error(
                "two_columns",
                "Both {first} and {second} may be the {role}, and they differ. Name one with "
                "{fix}.",
                first=shown(table.header[found[slot]]),
                second=shown(table.header[index]),
                role=slot.outcome or "reward",
                fix=Choice(ignore=...) if slot.outcome else Choice(reward=...),
            )
    return found


def _leads_with_reward(
    table: Table, layout: Layout, exported: Sequence[int], spare: Sequence[int]
) -> bool:
    """An export has the reward first. A study that has no name for it takes that one's."""
    if layout.task.reward or not exported or exported[0] not in spare:
        return False
    is_likely = [is_reward_name(table.header[index]) for index in exported if index in spare]
    return is_likely[0] or not any(is_likely)


def _check_heading(table: Table, index: int, reward: str) -> None:
    if not may_head_reward(heading := name_of(table, index), reward):
        raise table.error(
            "other_heading",
            "The study's results are called {reward}, but the only column of results is {heading}. "
            "If it holds the same thing in the same unit, use {as_reward}. If it is another "
            "outcome, use {as_outcome}.",
            reward=shown(reward),
            heading=shown(heading),
            as_reward=Choice(reward=table.header[index]),
            as_outcome=Choice(outcomes=[table.header[index]]),
        )


def _reward_among(
    table: Table, layout: Layout, spare: Sequence[int], has_blank_reward: bool
) -> dict[Slot, int]:
    """For a sheet with no reward under its name, where any other column of results may be it."""
    reward = layout.task.reward
    filled = [
        index for index in spare if any(table.cells(index)) and not is_row_index(table, index)
    ]
    if not (unknown := [index for index in filled if _could_be_results(table, index)]):
        return {}
    is_plain = len(unknown) == 1 and may_head_reward(name_of(table, unknown[0]), reward)
    if is_plain and (reward or not has_blank_reward):
        return {Slot(): unknown[0]}
    raise no_reward(table, reward, [table.header[index] for index in unknown])


def no_reward(table: Table, reward: str | None, others: Sequence[str]) -> InputError:
    return table.error(
        "unknown_results",
        "Nothing stands under {reward}, but there are results under {names}. Say what each is: the "
        "reward, as in {as_reward}, another outcome, as in {as_other}, or neither, with {?ignore}.",
        reward=shown(reward or REWARD),
        names=some(map(shown, others), len(others), limit=12),
        as_reward=Choice(reward=others[0]),
        as_other=Choice(outcomes=[others[0]]),
    )


def _refuse_misspelt_limits(
    table: Table, layout: Layout, new: Sequence[int], found: dict[Slot, int]
) -> None:
    """As a new outcome, "impurty" or "imp" would leave a breach of the limit unseen."""
    for limited in layout.task.limits:
        if Slot(limited) in found and any(table.cells(found[Slot(limited)])):
            continue
        own = fold(limited)
        for heading in (table.header[index] for index in new):
            words = [word for word in words_of(heading) if len(word) > 2]
            is_cut = any(own.startswith(word) for word in words)
            if is_cut or resembles(fold(heading), [own]):
                raise table.error(
                    "like_a_limited_outcome",
                    "The column {heading} may be {limited}, which has a limit. If so, give it that "
                    "heading, and if not, use {as_other}.",
                    heading=shown(heading),
                    limited=shown(limited),
                    as_other=Choice(outcomes=[heading]),
                )


def refuse_unknown_conditions(table: Table, used: Sequence[int | None]) -> None:
    """Among a whole row's cells, a spare column of numbers is likely a misspelt condition."""
    for index in range(len(table.header)):
        if index not in used and _is_outcome(table, index):
            raise table.error(
                "unknown_condition",
                "The column {heading} is none of the study's conditions. Correct its name, add it "
                "with {?extend()}, or use {ignore}.",
                heading=shown(table.header[index]),
                ignore=Choice(ignore=[table.header[index]]),
            )


def _is_outcome(table: Table, index: int) -> bool:
    """Whether a column holds only numbers and bounds, and is no summary or counter."""
    name, cells = table.header[index], {cell for cell in table.cells(index) if not is_missing(cell)}
    is_named = 0 < len(name) <= LONGEST_NAME and not is_summary_name(name)
    are_numbers = all(readings(split_side(cell)[1]) or cell == "failed" for cell in cells)
    return bool(is_named and cells and are_numbers) and not _is_bookkeeping(table, index)


def _is_mostly_results(table: Table, index: int) -> bool:
    cells = [cell for cell in table.cells(index) if not is_missing(cell)]
    return 2 * sum(is_result(cell, table.options) for cell in cells) >= len(cells)


def has_results(table: Table, index: int) -> bool:
    return any(is_result(cell, table.options) for cell in table.cells(index))


def _is_bookkeeping(table: Table, index: int) -> bool:
    name, cells = table.header[index], table.cells(index)
    is_counted = index == 0 and len(cells) > 1 and is_counter(cells) and not is_reward_name(name)
    return is_counted or is_bookkeeping_name(name)


def _could_be_results(table: Table, index: int) -> bool:
    """Also if it is blank or unreadable, or another column would be taken in its place."""
    cells = [cell for cell in table.cells(index) if not is_missing(cell)]
    is_likely = (
        not cells
        or has_results(table, index)
        or is_reward_name(table.header[index])
        or 2 * sum(map(is_decorated_number, cells)) > len(cells)
    )
    return is_likely and not _is_bookkeeping(table, index)
