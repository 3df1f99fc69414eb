"""Cells of a full table that may mean two things. They stop the command if the answer differs."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from jaxtyping import Bool

from gpmro_jax.errors import InputError
from gpmro_jax.tables.faults import Doubt
from gpmro_jax.tables.long import RewardTable
from gpmro_jax.tables.results import is_failure
from gpmro_jax.tables.table import Table
from gpmro_jax.tables.text import fold, shown
from gpmro_jax.wording.messages import Choice, choices_of
from gpmro_jax.wording.text import describe, some

Agree = Callable[[RewardTable, RewardTable], bool]
"""Whether two readings of a table give the same answer."""


def read_either_way(
    table: Table, read: Callable[[Table], RewardTable], agree: Agree | None
) -> RewardTable:
    """`read`, where a `Doubt` is no fault if all of its readings agree."""
    try:
        return read(_with_words(table, {}))
    except Doubt as doubt:
        if agree is None:
            raise
        meanings = [choice.settings["read_as"] for choice in choices_of(str(doubt))]
        try:
            as_zero, as_missing = (
                read_either_way(_with_words(table, own), read, agree) for own in meanings
            )
            is_harmless = agree(as_missing, as_zero)
        except InputError:
            is_harmless = False
        if not is_harmless:
            raise doubt from None
        words = " and ".join(map(shown, meanings[0]))
        as_missing.notes.append(f"Read {words} as no result. As a zero it gives the same answer.")
        return as_missing


def check_failed_replicates(
    table: Table, rewards: RewardTable, partly_failed: Bool[np.ndarray, "n m"], agree: Agree | None
) -> None:
    """A failure beside a result may be bad luck, or may show that the decision is unreliable.

    It can only count against its decision. So it is harmless if that decision is not needed.
    """
    if not partly_failed.any():
        return
    reliable = partly_failed.sum(axis=1) == 0
    count = int(partly_failed.sum())
    if agree and reliable.any() and _agrees_without(rewards, reliable, agree):
        rewards.notes.append(
            f"Left out the failed replicates of {count:,} of the pairs. The answer does not rest "
            "on their decisions."
        )
        return
    pairs = (
        f"{describe(rewards.decisions[i])} under {describe(rewards.conditions[j])}"
        for i, j in zip(*partly_failed.nonzero(), strict=True)
    )
    cells = dict.fromkeys(cell for row in table.rows for cell in row)
    words = dict.fromkeys(fold(cell) for cell in cells if is_failure(cell, table.options))

    raise table.error(
        "failed_replicates",
        "Some replicates failed for {pairs}. Say what a failure counts as:\n"
        "  {as_zero}, or another number, if it counts against the decision\n"
        "  {as_missing} if it says nothing about the decision",
        pairs=some(pairs, count, 5, "; "),
        as_zero=Choice(read_as=dict.fromkeys(words, "0")),
        as_missing=Choice(read_as=dict.fromkeys(words, "missing"), drop_incomplete=True),
    )


def _agrees_without(rewards: RewardTable, kept: Bool[np.ndarray, " n"], agree: Agree) -> bool:
    rest = replace(
        rewards,
        decisions=[rewards.decisions[row] for row in kept.nonzero()[0]],
        rewards=rewards.rewards[kept],
        outcomes={name: cells[kept] for name, cells in rewards.outcomes.items()},
    )
    try:
        return agree(rewards, rest)
    except InputError:  # Such as a limit that only those decisions keep.
        return False


def _with_words(table: Table, words: Mapping[str, str]) -> Table:
    """A copy with notes of its own, since reading adds to them."""
    options = replace(table.options, read_as={**table.options.read_as, **words})
    return replace(table, options=options, notes=[*table.notes], left_out=[*table.left_out])
