"""What each column of a table of results seems to be, before there is a study to compare it to."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from gpmro_jax.spaces.outcomes import MOST_OUTCOMES
from gpmro_jax.tables import Table
from gpmro_jax.tables.margins.check import is_counter, is_row_index
from gpmro_jax.tables.numerals import is_missing
from gpmro_jax.tables.results import is_result
from gpmro_jax.tables.vocabulary import (
    is_bookkeeping_name,
    is_remarks_name,
    is_reward_name,
    is_summary_name,
    words_of,
)

Role = Literal[
    "decision", "condition", "reward", "cells", "outcome", "block", "date", "note", "unused"
]
"""A column of `cells` holds the results under the condition that heads it."""

_CONDITIONS = frozenset({
    "substrate", "electrophile", "nucleophile", "reaction", "env", "environment", "site",
    "location", "season", "year", "weather", "scenario", "dataset", "domain", "task", "benchmark",
    "device", "gpu", "workload",
})  # fmt: skip
_SETTINGS = frozenset({
    "temp", "temperature", "conc", "concentration", "equiv", "loading", "dose", "ph", "pressure",
})  # fmt: skip
_COSTS = frozenset({
    "error", "loss", "cost", "time", "runtime", "seconds", "ms", "latency", "impurity", "rmse",
    "mse", "mae", "defects", "toxicity",
})  # fmt: skip
_DETAILS: dict[str, Role] = {"plate": "block", "block": "block", "batch": "block", "date": "date"}
_MOST_LEVELS = 20


class Guess(NamedTuple):
    roles: list[Role]
    """One for each column."""
    is_sure: bool
    """Whether the headings leave no doubt which side is which, and what the result is."""


def guess_roles(table: Table) -> Guess:
    known = [_by_heading(table, index) for index in range(len(table.header))]
    roles: list[Role] = [role or "unused" for role in known]
    rest = [index for index, role in enumerate(known) if role is None]
    measures = _measures(table, rest)
    labels = _without_synonyms(table, [index for index in rest if index not in measures])
    conditions = _named_conditions(table, labels)
    rewards = [index for index in measures if is_reward_name(table.header[index])]
    for index in labels:
        roles[index] = "decision"

    if len(measures) > 1 and len(rewards) != 1 and not conditions:
        for index in measures:
            roles[index] = "unused" if is_summary_name(table.header[index]) else "cells"
        # A column of numbers may be a setting or a condition, and only its owner knows.
        return Guess(roles, is_sure=False)

    for index in conditions or labels[1:][-1:]:
        roles[index] = "condition"
    reward = (rewards or measures)[:1]
    for index in [own for own in measures if own not in reward][:MOST_OUTCOMES]:
        roles[index] = "outcome"
    for index in reward:
        roles[index] = "reward"
    is_reward_plain = len(rewards or measures) == 1
    # Where pairs repeat, what looks like another outcome may be the setting that tells them apart.
    pairs = {tuple(row[index] for index in labels) for row in table.rows}
    may_hide_setting = "outcome" in roles and len(pairs) < len(table.rows)
    return Guess(roles, len(conditions) == 1 and is_reward_plain and not may_hide_setting)


def sounds_like_a_cost(heading: str) -> bool:
    return not _COSTS.isdisjoint(words_of(heading))


def _by_heading(table: Table, index: int) -> Role | None:
    """The role of a column that is neither a label nor a measurement."""
    name, cells = table.header[index], table.cells(index)
    words = words_of(name)
    if is_row_index(table, index) or not name or not any(cells):
        return "unused"
    if is_remarks_name(name):
        return "note"
    # "Plate 2" heads results, whereas "plate" names where they were measured.
    if len(words) == 1 and words[0] in _DETAILS and name.isalpha():
        return _DETAILS[words[0]]
    if not is_bookkeeping_name(name) or not _CONDITIONS.isdisjoint(words):
        return None
    # "ligand_id" names options, unless it merely counts the rows.
    names_options = len(words) > 1 and words[-1] == "id" and not is_counter(cells)
    return None if names_options else "unused"


def _measures(table: Table, columns: Sequence[int]) -> list[int]:
    """The columns of numbers, but for the settings that stand before the first result."""
    numbers = [index for index in columns if _holds_results(table, index)]
    if len(numbers) == len(columns):
        numbers = numbers[1:]  # Something must name the decisions.
    last_label = max({*columns} - {*numbers}, default=-1)
    while len(numbers) > 1 and _is_setting(table, numbers[0], numbers[0] < last_label):
        numbers.pop(0)
    return numbers


def _holds_results(table: Table, index: int) -> bool:
    cells = [cell for cell in table.cells(index)[:2000] if not is_missing(cell)]
    return 2 * sum(is_result(cell, table.options) for cell in cells) >= len(cells)


def _is_setting(table: Table, index: int, is_among_labels: bool) -> bool:
    name, cells = table.header[index], table.cells(index)
    if is_reward_name(name) or any(map(is_missing, cells)):
        return False
    is_named = not (_SETTINGS | _CONDITIONS).isdisjoint(words_of(name))
    return is_named or is_among_labels or len(set(cells)) <= min(_MOST_LEVELS, len(cells) // 2)


def _without_synonyms(table: Table, columns: Sequence[int]) -> list[int]:
    """Of a name, its id and its SMILES, which all say the same, the first is enough."""
    first_with: dict[tuple[int, ...], int] = {}
    kept = []
    for index in columns:
        codes: dict[str, int] = {}
        pattern = tuple(codes.setdefault(cell, len(codes)) for cell in table.cells(index))
        twin = first_with.setdefault(pattern, index)
        # Two settings may have been changed together, so the headings must agree as well.
        words = set(words_of(table.header[index]))
        is_synonym = "smiles" in words or not words.isdisjoint(words_of(table.header[twin])[:1])
        if twin == index or not is_synonym:
            kept.append(index)
    return kept


def _named_conditions(table: Table, labels: Sequence[int]) -> list[int]:
    """To a chemist "conditions" are the recipe, so that heading counts only as the last resort."""
    for names in _CONDITIONS, {"condition"}:
        found = [index for index in labels if not names.isdisjoint(words_of(table.header[index]))]
        if 0 < len(found) < len(labels):
            return found
    return []
