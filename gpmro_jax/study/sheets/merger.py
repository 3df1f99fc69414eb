"""What becomes of each row of a sheet: it fills in a trial, repeats one, or is a new one."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage import Ledger
from gpmro_jax.storage.trials import (
    FAILED,
    Trial,
    filled_in,
    flattened,
    is_same,
    overwritten,
    readings_of,
)
from gpmro_jax.study import telling
from gpmro_jax.study.asking import check_room, pair_of
from gpmro_jax.study.file import in_own_terms
from gpmro_jax.study.imports import standing_corrections
from gpmro_jax.study.sheets.columns import RESAVE_TOLERANCE, Columns
from gpmro_jax.study.sheets.layout import Layout
from gpmro_jax.study.sheets.naming import IF_NEW, fields_of
from gpmro_jax.study.sheets.new_options import NewOptions
from gpmro_jax.study.sheets.rows import IGNORE_IDS, Row, Sheet
from gpmro_jax.study.sheets.twins import CLOSED, Said, Twin, Twins, conflicts
from gpmro_jax.tables import Value


@dataclass
class Tally:
    """What became of the rows."""

    added: int = 0
    filled_in: int = 0
    corrected: int = 0
    unchanged: int = 0
    blank: int = 0
    notes: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Merger:
    def __init__(self, ledger: Ledger, task: Task, sheet: Sheet) -> None:
        self.tally = Tally()
        self.written: list[Trial] = []
        self._ledger, self._task, self._sheet = ledger, task, sheet
        self._layout = Layout(task, bool(sheet.match_case))
        self.trials = {trial.id: trial for trial in in_own_terms(task, ledger.trials())}
        imported = ledger.imported_ids()
        self._asked = {pair_of(t): t for t in self.trials.values() if t.id not in imported}
        self._former: dict[int, list[Said]] = defaultdict(list)
        for old in standing_corrections(ledger):
            readings = flattened(old.reward, old.censored, old.before.get("outcomes", {}))
            self._former[old.trial_id].append((old.state, readings))
        self._seen: dict[int, Row] = {}
        split = len(self._layout.decisions.names)
        self._sides = self._layout.decisions, self._layout.conditions
        self._parts = slice(split), slice(split, None)

    def numbered(self, row: Row, correct: bool, as_run: bool) -> None:
        assert row.id is not None
        first = self._seen.setdefault(row.id, row)
        if first is not row and (
            row.state != first.state or conflicts(row.readings, first.readings)
        ):
            raise InputError(
                f"Trial {row.id} comes twice, with different results. To add a replicate, leave "
                "its id blank."
            )
        if (trial := self.trials.get(row.id)) is None:
            return self._adopt(row, row.id)
        self._fill_in(trial, row, correct, self._pair_run(row, trial, correct, as_run))

    @property
    def numbered_ids(self) -> set[int]:
        """The trials that the sheet names by id."""
        return set(self._seen)

    def twins(self, preferred: set[int]) -> Twins:
        """The trials that no row of this sheet names by id."""
        trials = (trial for number, trial in self.trials.items() if number not in self._seen)
        return Twins(self._ledger, trials, self._former, preferred)

    def trial_of(self, row: Row) -> Trial | None:
        """What a row without an id would add. None if it is blank."""
        # Without a reward, a row is worth a trial only if it bears on a limit.
        has_limited = any(slot.outcome in self._task.limits for slot in row.readings)
        if row.state == "pending" and (row.earlier or not has_limited):
            self.tally.blank += 1
            return None
        return self._trial(row, 0)

    def repeat(self, row: Row, twin: Twin, correct: bool) -> None:
        if twin.objection and not correct:
            raise InputError(twin.objection)
        self._fill_in(twin.trial, row, correct=twin.objection is not None)

    def add(self, row: Row, trial: Trial) -> int:
        added = self._add(trial)
        asked = None if row.earlier else self._asked.get(pair_of(trial))
        if asked and asked.state == "pending" and asked.id not in self._seen:
            self.tally.notes.append(
                f"{row.where} has no id, so it became trial {added.id}, a replicate of trial "
                f"{asked.id} ({asked.state}). If they are one experiment, withdraw either."
            )
        return added.id

    def _fill_in(self, trial: Trial, row: Row, correct: bool, pair: Any = None) -> None:
        """Without `correct`, a value that has since been corrected is passed over."""
        old, former = self._ledger.trial(trial.id), [] if correct else self._former[trial.id]
        new = old if pair is None else telling.as_run(self._task, old, *pair)
        new = telling.with_details(new, row.note, row.block, correct)
        known = readings_of(old)
        if old.state == "failed":  # A row that failed in every cell keeps none of them.
            known |= {slot: FAILED for slot in row.readings if not slot.outcome}
        changed = {
            slot: reading
            for slot, reading in row.readings.items()
            if not is_same(reading, known.get(slot), RESAVE_TOLERANCE)
        }
        fresh = {
            slot: reading
            for slot, reading in changed.items()
            if not any(is_same(reading, own.get(slot), RESAVE_TOLERANCE) for _, own in former)
        }
        state = row.state if row.state in CLOSED and row.state != old.state else None
        is_stale = any(state == own for own, _ in former)
        if row.id and (is_stale or len(fresh) < len(changed)):
            self.tally.notes.append(f"{row.where}: Kept the later correction of trial {trial.id}.")
        if fresh or (state and not is_stale):
            new = filled_in(new, fresh, self._task.results.width, None if is_stale else state)
        if new == old and new.block == old.block:
            is_blank = row.state == "pending" and not row.readings
            self.tally.blank += is_blank
            self.tally.unchanged += not is_blank
            return
        telling.check_condition(new, self._task.observed)
        self.written.append(self._ledger.update(new, correct))
        (self.trials[trial.id],) = in_own_terms(self._task, self.written[-1:])
        self.tally.corrected += bool(overwritten(old, new))
        self.tally.filled_in += not overwritten(old, new)

    def _adopt(self, row: Row, number: int) -> None:
        """Take over a trial of another copy of the study, but never a mistyped id."""
        continues = self._sheet.is_export and number == self._ledger.last_id() + 1
        if (self._asked and not continues) or not any(row.cells):
            raise InputError(f"There is no trial {number}. Correct the id. " + IGNORE_IDS)
        self._add(self._trial(row, number))

    def _add(self, trial: Trial) -> Trial:
        check_room(len(self.trials) - self.tally.added, self.tally.added + 1)
        added = self._ledger.add(trial, imported=True)
        self.trials[added.id] = added
        self.written.append(added)
        self.tally.added += 1
        return added

    def _trial(self, row: Row, number: int) -> Trial:
        task, (xs, thetas) = self._task, (row.settings[part] for part in self._parts)
        is_row = task.all_conditions and all(slot.condition is not None for slot in row.readings)
        is_open = (is_row or (task.observed and row.state != "completed")) and not any(
            row.cells[self._parts[1]]
        )
        earlier = telling.checked_label(row.earlier, "An earlier campaign")
        pair = self._entry(0, xs, row), None if is_open else self._entry(1, thetas, row)
        trial = telling.with_details(Trial(number, *pair, earlier=earlier), row.note, row.block)
        width = task.results.width if is_open else 0
        return filled_in(replace(trial, date=row.date), row.readings, width, row.state)

    def _entry(self, side: int, cells: list[Value], row: Row) -> Any:
        columns = self._sides[side]
        if row.earlier:
            columns, reader = self._foreign[side]
            with suppress(InputError):
                return columns.match(cells, self._sheet.decimal)
            return reader.entry(dict(zip(columns.names, cells, strict=True)))
        try:
            return columns.match(cells, self._sheet.decimal)
        except InputError as error:
            raise error.before("" if "" in cells else " " + IF_NEW) from None

    @cached_property
    def _foreign(self) -> list[tuple[Columns, NewOptions]]:
        """An export spells each label as it was stored, so its CO is not this study's Co."""
        task, sheet = self._task, self._sheet
        match_case = sheet.is_export if sheet.match_case is None else sheet.match_case
        layout, fields = Layout(task, match_case), fields_of(task, match_case)
        return [
            (layout.decisions, NewOptions(task.decisions, fields, sheet.decimal)),
            (layout.conditions, NewOptions(task.conditions, fields, sheet.decimal)),
        ]

    def _pair_run(self, row: Row, trial: Trial, correct: bool, as_run: bool) -> Any:
        """The row's decision and condition, or None if it leaves those of the trial as they are."""
        own, is_open = [trial.decision, trial.condition], not self._layout.pair(trial)[1]

        def differences(pair: Any) -> list[dict[int, str]]:
            columns = zip(self._sides, pair, self._parts, strict=True)
            return [
                {} if entry is None else side.differences(entry, row.cells[part])
                for side, entry, part in columns
            ]

        # An observed condition is named by the result, so it differs from no plan.
        is_named = is_open and self._task.observed and any(row.cells[self._parts[1]])
        if is_named:
            own[1] = self._entry(1, row.settings[self._parts[1]], row)
        found = differences(own)
        planned = trial.plan and (trial.plan[0], own[1] if self._task.observed else trial.plan[1])
        shows_plan = planned and not any(differences(planned))
        if not any(found) or (shows_plan and not (as_run and correct)):
            return own if is_named else None
        if not as_run:
            raise InputError.of(
                "differs_from_plan",
                "Trial {trial} has {plan}. If the sheet shows what was really run, use "
                "{?as_run=True}. {ids}",
                trial=trial.id,
                plan=next(iter((found[0] or found[1]).values())),
                ids=IGNORE_IDS,
            )
        try:
            for side, (columns, part) in enumerate(zip(self._sides, self._parts, strict=True)):
                if cells := {column: row.settings[part][column] for column in found[side]}:
                    own[side] = columns.changed(own[side], cells, self._sheet.decimal)
        except InputError as error:
            raise error.before(" " + IF_NEW) from None
        return own
