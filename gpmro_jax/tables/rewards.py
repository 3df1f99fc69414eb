"""A full table of results, as a matrix of decisions by conditions."""

import os
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool

from gpmro_jax.errors import InputError
from gpmro_jax.tables.account import left_out, options_line
from gpmro_jax.tables.doubts import Agree, check_failed_replicates, read_either_way
from gpmro_jax.tables.faults import Faults
from gpmro_jax.tables.header_detection.matrix import name_corner
from gpmro_jax.tables.long import RewardTable, check_long_margins, numbered, pivot
from gpmro_jax.tables.numerals import is_missing
from gpmro_jax.tables.reading import read_table
from gpmro_jax.tables.results import Outcome, read_results
from gpmro_jax.tables.selection import without_fillers
from gpmro_jax.tables.settings import DETECT, FAILED, ReadOptions
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import Entry, fold, shown
from gpmro_jax.tables.vocabulary import is_summary_name
from gpmro_jax.tables.wide import unfold
from gpmro_jax.wording.messages import Choice, Message
from gpmro_jax.wording.text import describe, some

Columns = tuple[list[int], list[int], int]
"""The positions of the decision's columns, the condition's and the reward's."""
_WIDE = Message("maybe_wide", "If the table has one column per condition, use {?wide=True}.")
_FAILED = Message(
    "failed_decisions",
    "To count a failure as a number instead, use {fix}.",
    fix=Choice(read_as={FAILED: ...}),
)


class _Cells(NamedTuple):
    """A table with one result in each row, and what its columns are."""

    table: Table
    columns: Columns
    outcomes: list[Outcome]
    taken: str
    """What the account calls the reward."""
    others: Mapping[str, int]


def read_rewards(
    path: str | os.PathLike[str],
    decision: Sequence[str],
    condition: Sequence[str],
    reward: str | None,
    options: ReadOptions = DETECT,
    *,
    wide: bool = False,
    drop_incomplete: bool = False,
    others: Sequence[str] = (),
    agree: Agree | None = None,
) -> RewardTable:
    """Read one result per row, or a wide matrix. `others` names columns of further outcomes.

    Dashes and failed replicates are refused, unless `agree` finds that they change no answer.
    """
    expect = [*decision] if wide else [*decision, *condition, *([reward] if reward else [])]
    table = read_table(path, options, expect)
    if not table.rows:
        raise InputError(f"{table.source}: There are no rows under the header.")
    is_wide = wide or _is_plainly_wide(table, decision, condition, reward)
    read_cells = _wide_cells if is_wide else _long_cells

    def read(own: Table) -> RewardTable:
        cells = read_cells(own, decision, condition, reward, others)
        rewards, partly_failed = _tabulate(cells, drop_incomplete)
        check_failed_replicates(own, rewards, partly_failed, agree)
        return rewards

    return read_either_way(table, read, agree)


def _wide_cells(
    table: Table,
    decision: Sequence[str],
    condition: Sequence[str],
    reward: str | None,
    others: Sequence[str],
) -> _Cells:
    if others:
        raise InputError.of(
            "limit_on_wide_table",
            "{?limits} needs one result per row, with a column for each outcome. Name the others "
            "with {?decision}, {?condition} and {?reward}.",
        )
    if len(condition) > 1:
        words = "A wide table has one condition per column: give {?condition} one name."
        raise InputError.of("wide_conditions", words)
    corner = table.header[0] if table.options.transpose and not table.options.no_header else ""
    is_taken = fold(corner) in map(fold, ["", *decision, "decision", reward or "reward"])
    name = condition[0] if condition else "condition" if is_taken else corner
    table, outcomes = unfold(table, decision, name, reward or "reward", bounds=False)
    *keys, named, results = range(len(table.header))
    taken = f"the cells, with one {table.column_word} per condition"
    return _Cells(table, (keys, [named], results), outcomes, taken, {})


def _long_cells(
    table: Table,
    decision: Sequence[str],
    condition: Sequence[str],
    reward: str | None,
    others: Sequence[str],
) -> _Cells:
    decisions, conditions, results = columns = _long_columns(table, decision, condition, reward)
    table = without_fillers(table, (decisions, conditions), [results])
    faults, outcomes = Faults(), [Outcome()] * len(table.rows)
    with faults.gathered():
        table.check_labels(decisions + conditions)
    with faults.gathered():
        (outcomes,) = read_results(table, [results], bounds=False)
    check_long_margins(table, (decisions, conditions), outcomes)
    faults.refuse()
    places = {name: table.find(name) for name in others}
    if {*places.values()} & {*decisions, *conditions, results}:
        raise InputError.of(
            "limit_on_reward",
            "{?limits} is for a column of results other than the reward. To ask for a reward that "
            "is good enough, use {?threshold}.",
        )
    return _Cells(table, columns, outcomes, describe(table.header[results]), places)


def _is_plainly_wide(
    table: Table, decision: Sequence[str], condition: Sequence[str], reward: str | None
) -> bool:
    """No column is the condition or the reward, and no decision repeats as in long form."""
    if any(table.lookup(name) is not None for name in [*condition, reward or ""]):
        return False
    table = name_corner(table, decision)
    keys = [table.find(name) for name in decision] or [0]
    labels = [tuple(row[key] for key in keys) for row in table.rows]
    labels = [own for own in labels if not (all(map(is_missing, own)) or is_summary_name(own[0]))]
    return len(set(labels)) == len(labels)


def _long_columns(
    table: Table, decision: Sequence[str], condition: Sequence[str], reward: str | None
) -> Columns:
    decisions = [table.find(name) for name in decision]
    try:
        conditions = [table.find(name) for name in condition]
    except InputError as error:
        raise error.before(" " + _WIDE) from None
    if not (decisions and conditions and reward):
        names = some(map(shown, table.header), len(table.header), limit=12)
        raise table.error(
            "unnamed_roles",
            "Name the columns with {?decision}, {?condition} and {?reward}; the header has "
            "{names}. {wide}",
            names=names,
            wide=_WIDE,
        )
    used = [*decisions, *conditions, table.find(reward)]
    for index in used:
        if used.count(index) > 1:
            words = "Column {name} is named twice among {?decision}, {?condition} and {?reward}."
            raise InputError.of("two_roles", words, name=shown(table.header[index]))
    return decisions, conditions, used[-1]


def _entries(table: Table, columns: list[int], within: list[int]) -> tuple[list[Entry], list[int]]:
    """The distinct entries in order of appearance, and each row's position among them."""
    rows, of_row = numbered(zip(*(table.values(index, within) for index in columns), strict=True))
    names = [table.header[index] for index in columns]
    return [dict(zip(names, row, strict=True)) for row in rows], of_row


def _tabulate(cells: _Cells, drop_incomplete: bool) -> tuple[RewardTable, Bool[np.ndarray, "n m"]]:
    """The means, and the pairs among them in which some replicate failed."""
    table, (decision, condition, reward), outcomes, taken, others = cells
    decisions, row_decision = _entries(table, decision, decision + condition)
    conditions, row_condition = _entries(table, condition, decision + condition)
    means, counts = pivot(row_decision, row_condition, outcomes)
    n, m = means.shape
    notes = list(table.notes)
    if replicated := int((counts > 1).sum()):
        notes.append(
            f"Averaged the replicates of {replicated:,} of the {n * m:,} pairs of decision and "
            "condition."
        )

    def named(chosen: Bool[np.ndarray, " n"]) -> str:
        rows = np.flatnonzero(chosen)
        return some((describe(decisions[i]) for i in rows), len(rows), 3, "; ")

    pairs = list(zip(row_decision, row_condition, strict=True))
    has_failed = np.zeros((n, m), bool)
    for pair, outcome in zip(pairs, outcomes, strict=True):
        if outcome.state == FAILED:
            has_failed[pair] = True
    failing = (has_failed & (counts == 0)).any(axis=1)
    if failing.all():
        raise InputError(f"{table.source}: Every decision failed under some condition. " + _FAILED)
    if failing.any():
        notes.append(
            f"Left out {failing.sum():,} of {n:,} decisions, which failed under some condition: "
            f"{named(failing)}. " + _FAILED
        )

    missing = (counts == 0) & ~failing[:, None]
    incomplete = missing.any(axis=1)
    kept = ~(failing | incomplete)
    if incomplete.any() and not (drop_incomplete and kept.any()):
        row_of = dict(zip(pairs, table.row_numbers, strict=True))
        gaps = (
            f"{describe(decisions[i])} under {describe(conditions[j])}"
            + (f" ({table.row_word} {row_of[i, j]})" if (i, j) in row_of else "")
            for i, j in (divmod(int(gap), m) for gap in np.flatnonzero(missing))
        )
        words = "Fill them in, or use {?drop_incomplete=True} to leave out those decisions."
        if not kept.any():
            words = "No decision is complete, so {?drop_incomplete} would leave none. Fill them "
            words += "in, or leave out a condition with {?ignore}."
        fix: str = Message("incomplete", words)
        total = int(missing.sum())
        for entries, of_row in (decisions, row_decision), (conditions, row_condition):
            uses = np.bincount(of_row)
            if uses.min() == 1 and np.median(uses) > 1:
                number = table.row_numbers[of_row.index(rare := int(uses.argmin()))]
                fix += f" Is {describe(entries[rare])} in {table.row_word} {number} misspelt?"
        if (counts[tuple(np.transpose(pairs))] == 0).any():
            words = " If a mark such as NA stands for zero, use {fix}."
            fix += Message("mark", words, fix=Choice(read_as={"NA": "0"}))
        raise InputError(
            f"{table.source}: {shown(table.header[reward])} is missing for {total:,} of {n * m:,} "
            f"pairs: {some(gaps, total, 20, '; ')}. " + fix
        )
    if incomplete.any():
        notes.append(
            f"Dropped {incomplete.sum():,} of {n:,} decisions as incomplete: {named(incomplete)}."
        )
    decisions = [decisions[i] for i in np.flatnonzero(kept)]
    account = [
        options_line("Decisions", decisions),
        options_line("Conditions", conditions),
        f"Reward: {taken}",
        *left_out(table, [*decision, *condition, reward, *others.values()]),
    ]
    further = {
        name: pivot(row_decision, row_condition, own)[0][kept]
        for name, own in zip(
            others, read_results(table, [*others.values()], bounds=False), strict=True
        )
    }
    rewards = RewardTable(decisions, conditions, means[kept], notes, account, further)
    return rewards, has_failed[kept]
