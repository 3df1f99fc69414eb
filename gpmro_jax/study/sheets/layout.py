"""The columns of a sheet of trials, and the sheets that a study writes."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import compress

from gpmro_jax.errors import InputError, near_matches
from gpmro_jax.spaces.matching import in_use
from gpmro_jax.spaces.space import Space
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Reading, Slot, Trial, readings_of
from gpmro_jax.study.sheets.columns import Columns, distinct
from gpmro_jax.study.words import Noun
from gpmro_jax.tables import Entry, Value
from gpmro_jax.tables.results import Outcome
from gpmro_jax.tables.text import fold, shown

ID, REWARD, STATE = "id", "reward", "state"
DETAILS = BLOCK, EARLIER, DATE, NOTE = "block", "earlier", "date", "note"
OWN = "trial."
"""Stands before the heading of a result or a detail that could be taken for another column."""
Cells = tuple[list[str], list[list[object]]]
"""A header and rows."""


class Layout:
    """A sheet of trials: id, the decision's columns, the condition's, the results and the state.

    For whole rows, a column of results for each condition takes the place of the condition's own.
    With `match_case`, Co is not CO in any column. In a column of SMILES it never is.
    """

    def __init__(self, task: Task, match_case: bool = False) -> None:
        self.task = task
        self.decisions = self.nominal = _columns(task, task.as_run, match_case)
        self.conditions = _columns(task, task.conditions, match_case)
        self.adversary = self.conditions
        """For the conditions in an answer, which end with the offsets of perturbed settings."""
        if task.perturb:
            self.nominal = _columns(task, task.decisions, match_case)
            self.adversary = _columns(task, task.adversary, match_case)
        self.names = self.decisions.names + self.conditions.names
        self.headings = distinct(
            [
                *_qualified(self.decisions.names, "decision", self.conditions.names),
                *_qualified(self.conditions.names, "condition", self.decisions.names),
            ]
        )
        """`names`, with the role in front of any that could be taken for another column."""
        self._taken = {ID, STATE, *map(fold, self.headings)}

    def cells(self, trial: Trial) -> list[Value]:
        """One for each heading. They are blank for a condition that the trial does not name."""
        decision, condition = self.pair(trial)
        return [*decision.values(), *(condition.values() or [""] * len(self.conditions.names))]

    def pair(self, trial: Trial) -> tuple[Entry, Entry]:
        """The second is empty for a whole row, and for an observed condition until it is named."""
        is_open = trial.condition is None and (self.task.all_conditions or self.task.observed)
        condition = {} if is_open else self.conditions.cells(trial.condition)
        return self.decisions.cells(trial.decision), condition

    def width(self, trials: Iterable[Trial]) -> int:
        """How many of the headings these trials need."""
        are_rows = self.task.all_conditions and all(trial.condition is None for trial in trials)
        return len(self.decisions.names if are_rows else self.names)

    def lacking(self, present: Sequence[bool]) -> list[str]:
        """The headings that a table with the `present` columns still needs to name a pair."""
        split = len(self.decisions.names)
        needed = self.decisions.lacking(present[:split]) + self.conditions.lacking(present[split:])
        return list(compress(self.headings, needed))

    def to_fill_in(self, trials: Iterable[Trial]) -> Cells:
        """The trials, with empty columns for their results."""
        trials, thetas = list(trials), self.task.conditions
        used = in_use(thetas, thetas.encoded, self.task.retirements)
        slots = [s for s in self._slots(trials) if s.condition is None or used[s.condition]]
        header, rows = self._plans(trials)
        return header + list(map(self.heading, slots)), [row + [None] * len(slots) for row in rows]

    def export(self, trials: Sequence[Trial]) -> Cells:
        """A detail such as the note gets a column only if it says something."""
        slots, (header, rows) = self._slots(trials), self._plans(trials)
        details = [name for name in DETAILS if any(getattr(trial, name) for trial in trials)]
        for row, trial in zip(rows, trials, strict=True):
            row += map(_cell, map(readings_of(trial).get, slots))
            row += [trial.state, *(getattr(trial, name) for name in details)]
        results = [self.heading(slot, self.task.reward) for slot in slots]
        taken = self._taken | set(map(fold, results))
        own = [OWN + name if name in taken else name for name in details]
        return [*header, *results, STATE, *own], rows

    def heading(self, slot: Slot, reward: str | None = None) -> str:
        """Such as `reward` or `impurity`, and in a whole row `north` or `impurity: north`.

        The reward goes by the study's name beside other outcomes, and else by `reward` if given.
        """
        has_others = bool(self.task.outcomes)
        name = slot.outcome or (self.task.reward if has_others else reward) or REWARD
        if slot.condition is None:
            return OWN + name if fold(name) in self._taken or name.startswith(OWN) else name
        condition = self._labels[slot.condition]
        is_clear = not has_others and fold(condition) not in self._taken | {"", REWARD, *DETAILS}
        return condition if is_clear else f"{name}: {condition}"

    def label(self, place: int) -> str:
        """A condition in one cell."""
        return self._labels[place]

    def slot_of(self, heading: str, decimal: str | None = None) -> Slot | None:
        """The cell of a whole row that a heading names, if any."""
        if (place := self._place(heading, decimal)) is not None:
            return Slot(None, place)
        for at in (at for at, character in enumerate(heading) if character == ":" and at):
            if (place := self._place(heading[at + 1 :].strip(), decimal)) is not None:
                return Slot(self.task.results.outcome(heading[:at]), place)
        return None

    def slot_named(self, heading: str) -> Slot:
        if (slot := self.slot_of(heading)) is None:
            offer = near_matches(heading[:60], map(self.heading, self._slots([])))
            raise InputError(f"A row has no result {shown(heading)}. {offer}")
        return slot

    def _place(self, label: str, decimal: str | None) -> int | None:
        if label in self._places:
            return self._places[label]
        parts = [label] if len(self.conditions.names) == 1 else label.split(" / ")
        width = len(self.conditions.names)
        # One column may be enough, as a site is without its rainfall.
        tries = (
            [parts]
            if len(parts) == width
            else [[""] * i + [label] + [""] * (width - i - 1) for i in range(width)]
        )
        for cells in tries if label else ():
            with suppress(InputError):
                return self.task.conditions.index(self.conditions.match(cells, decimal))
        return None

    @cached_property
    def _labels(self) -> list[str]:
        cells = map(self.conditions.cells, self.task.conditions.entries)
        return distinct(" / ".join(map(_text, own.values())) for own in cells)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {label: place for place, label in enumerate(self._labels)}

    def _slots(self, trials: Sequence[Trial]) -> list[Slot]:
        places: list[int | None] = list(range(self.task.results.width))
        places += [None] * (self.width(trials) == len(self.names))
        return [Slot(name, place) for name in (None, *self.task.outcomes) for place in places]

    def _plans(self, trials: Sequence[Trial]) -> Cells:
        width = self.width(trials)
        rows = [[t.id, *(None if c == "" else c for c in self.cells(t)[:width])] for t in trials]
        return [ID, *self.headings[:width]], [list[object](row) for row in rows]


def _columns(task: Task, space: Space, match_case: bool) -> Columns:
    molecules = [
        column.place
        for column, table in task.descriptions.items()
        if table.is_fingerprint and column.role == space.role
    ]
    exact = range(len(space.factors)) if match_case else molecules
    is_absent = task.lacks_conditions and space is task.conditions
    side = space.role.removesuffix("s")
    return Columns(space, Noun.of(task.names.get(side, side)).one, exact, is_absent)


def _text(cell: Value) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _cell(reading: Reading | None) -> object:
    if reading is None or math.isnan(reading[0]):
        return reading and "failed"
    return Outcome(*reading).cell() if reading[1] else reading[0]


def _qualified(names: list[str], role: str, others: list[str]) -> list[str]:
    taken = {"", ID, REWARD, STATE, *map(fold, others)}
    return [f"{role}.{name}" if fold(name) in taken else name for name in names]
