"""Adds a sheet's rows to a study, all or none, and nothing twice."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.space import Space
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage import Correction, Ledger
from gpmro_jax.storage.trials import Trial, overwritten
from gpmro_jax.study import extending, outcomes
from gpmro_jax.study.asking import check_room, pair_of
from gpmro_jax.study.file import StudyFile, in_own_terms
from gpmro_jax.study.reward import learn_name
from gpmro_jax.study.sheets.columns import RESAVE_TOLERANCE, Columns, Layout
from gpmro_jax.study.sheets.naming import fields_of
from gpmro_jax.study.sheets.new_options import NewOptions
from gpmro_jax.study.sheets.rows import IGNORE_IDS, Row, Sheet
from gpmro_jax.study.telling import as_run as with_pair
from gpmro_jax.study.telling import with_note

_MOST_FAULTS = 20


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


def merge(
    store: StudyFile,
    sheet: Sheet,
    *,
    correct: bool = False,
    as_new: bool = False,
    extend: bool = False,
    as_run: bool = False,
    read_as: Mapping[str, str] | None = None,
) -> Tally:
    """Rows with an id fill in that trial. Rows without are earlier results.

    Each of those stands for one equal result imported before, if one is left and not `as_new`.
    With `extend`, the options that the rows name are added first. `read_as` is remembered.
    With `as_run`, a row's settings count where they differ from those of its trial.
    """
    with store.writing() as ledger:
        changes = [outcomes.remember(ledger, read_as or {})]
        if extend:
            changes.append(_extend(ledger, store.task(ledger), sheet, as_run))
        merger, faults = _Merger(ledger, store.task(ledger), sheet), _Faults()
        for row in sorted((row for row in sheet.rows if row.id), key=lambda row: row.id or 0):
            with faults.at(row):
                merger.numbered(row, correct, as_run)
        unclaimed = defaultdict(list) if as_new else merger.unclaimed()
        for row in sheet.rows:
            if not row.id:
                with faults.at(row):
                    merger.earlier(row, unclaimed, correct)
        faults.refuse()
        merger.tally.changes = list(filter(None, changes))
        merger.tally.warnings = outcomes.past_bounds(ledger, merger.written)
        if merger.written:
            merger.tally.warnings += learn_name(ledger, sheet.heading)
    return merger.tally


class _Faults:
    """Gathers what is wrong with the rows, to say it all at once."""

    def __init__(self) -> None:
        self._rows: dict[str, list[Row]] = defaultdict(list)

    @contextmanager
    def at(self, row: Row) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._rows[str(error)].append(row)
            if sum(map(len, self._rows.values())) >= _MOST_FAULTS:
                self.refuse("Stopped there, and nothing was imported.")

    def refuse(self, ending: str = "Nothing was imported.") -> None:
        lines = [
            f"{first.where}{f' and {len(others)} more' * bool(others)}: {fault}"
            for fault, (first, *others) in self._rows.items()
        ]
        if lines:
            raise InputError(("\n" if len(lines) > 1 else " ").join([*lines, ending])) from None


def _extend(ledger: Ledger, task: Task, sheet: Sheet, as_run: bool) -> str | None:
    """Adds the options of the rows that will become trials."""
    layout, fields, faults = Layout(task), fields_of(task), _Faults()
    ids, split = {trial.id for trial in ledger.trials()}, len(layout.decisions.names)
    ids = set() if as_run else ids
    rows = [row for row in sheet.rows if (row.id not in ids if row.id else row.state != "pending")]

    def named(space: Space, columns: Columns, part: slice) -> list[Any]:
        reader, entries = NewOptions(space, fields, sheet.decimal), []
        for row in rows:
            if "" in (cells := row.settings[part]):
                with suppress(InputError):  # A known option may come without its descriptors.
                    columns.match(cells, sheet.decimal)
                    continue
            if any(row.cells):
                with faults.at(row):
                    entries.append(reader.entry(dict(zip(columns.names, cells, strict=True))))
        return entries

    decisions = named(task.decisions, layout.decisions, slice(split))
    conditions = named(task.conditions, layout.conditions, slice(split, None))
    faults.refuse()
    change = extending.extend(ledger, task, decisions, conditions)
    return None if change is None else change.summary


class _Merger:
    def __init__(self, ledger: Ledger, task: Task, sheet: Sheet) -> None:
        self.tally = Tally()
        self.written: list[Trial] = []
        self._ledger, self._task, self._layout, self._sheet = ledger, task, Layout(task), sheet
        self._trials = {trial.id: trial for trial in in_own_terms(task, ledger.trials())}
        self._imported = ledger.imported_ids()
        self._asked = {pair_of(t): t for t in self._trials.values() if t.id not in self._imported}
        self._former: dict[int, list[Correction]] = defaultdict(list)
        for correction in ledger.corrections():
            self._former[correction.trial_id].append(correction)
        self._meanings = outcomes.changed_meanings(ledger)
        self._seen: dict[int, Row] = {}
        self._split = len(self._layout.decisions.names)

    def numbered(self, row: Row, correct: bool, as_run: bool) -> None:
        assert row.id is not None
        if not _says(row, self._seen.setdefault(row.id, row)):
            raise InputError(
                f"Trial {row.id} comes twice, with different results. To add a replicate, leave "
                "its id blank."
            )
        if (trial := self._trials.get(row.id)) is None:
            return self._adopt(row, row.id)
        pair = self._pair_run(row, trial, correct, as_run)
        is_stale = not (correct or _says(row, trial)) and any(
            _says(row, former) for former in self._former[trial.id]
        )
        if is_stale and row.state != "pending":
            self.tally.notes.append(f"{row.where}: Kept the later correction of trial {trial.id}.")
        self._settle(trial, row, correct, pair, is_stale)

    def unclaimed(self) -> dict[Hashable, list[Trial]]:
        """By pair, the trials imported before that no row of this sheet names by id."""
        by_pair = defaultdict(list)
        for number in sorted(self._imported - self._seen.keys()):
            by_pair[pair_of(self._trials[number])].append(self._trials[number])
        return by_pair

    def earlier(self, row: Row, unclaimed: dict[Hashable, list[Trial]], correct: bool) -> None:
        if row.state == "pending":
            self.tally.blank += 1
            return
        trial = self._trial(row, 0)
        twins = unclaimed[pair_of(trial)]
        alike = [twin for twin in twins if _is_same_date(twin.date, row.date)]
        equal = [twin for twin in alike if _says(row, twin)] or [
            twin for twin in alike if any(_says(row, former) for former in self._former[twin.id])
        ]
        if equal:
            twins[:] = [twin for twin in twins if twin is not equal[0]]
            return self._settle(equal[0], row, False, is_stale=True)
        once = [former for now, former in self._meanings if _says(row, now)]
        if reread := [twin for twin in alike if any(_says(twin, former) for former in once)]:
            twins[:] = [twin for twin in twins if twin is not reread[0]]
            if not correct:
                raise InputError(
                    "This result was imported when its word had another meaning. Pass --correct "
                    "to give it the new one, or --as-new if it is a new result."
                )
            return self._settle(reread[0], row, correct)
        added = self._add(trial)
        asked = self._asked.get(pair_of(trial))
        if asked and asked.id not in self._seen and (asked.state == "pending" or _says(row, asked)):
            self.tally.notes.append(
                f"{row.where} has no id, so it became trial {added.id}, a replicate of trial "
                f"{asked.id} ({asked.state}). If they are one experiment, withdraw either."
            )

    def _settle(
        self, trial: Trial, row: Row, correct: bool, pair: Any = None, is_stale: bool = False
    ) -> None:
        """With `is_stale`, the row's result is passed over, and only its note can be new."""
        old = self._ledger.trial(trial.id)
        new = with_note(
            old if pair is None else with_pair(self._task, old, *pair), row.note, correct
        )
        if not (is_stale or row.state == "pending" or _says(row, old)):
            new = replace(new, state=row.state, reward=row.reward, censored=row.censored)
        if new == old:
            self.tally.blank += row.state == "pending"
            self.tally.unchanged += row.state != "pending"
            return
        self.written.append(self._ledger.update(new, correct))
        (self._trials[trial.id],) = in_own_terms(self._task, self.written[-1:])
        self.tally.corrected += bool(overwritten(old, new))
        self.tally.filled_in += not overwritten(old, new)

    def _adopt(self, row: Row, number: int) -> None:
        """Take over a trial of another copy of the study, but never a mistyped id."""
        continues = self._sheet.is_export and number == self._ledger.last_id() + 1
        if (self._asked and not continues) or not any(row.cells):
            raise InputError(f"There is no trial {number}. Correct the id. {IGNORE_IDS}")
        self._add(self._trial(row, number))

    def _add(self, trial: Trial) -> Trial:
        check_room(len(self._trials) - self.tally.added, self.tally.added + 1)
        added = self._ledger.add(trial, imported=True)
        self._trials[added.id] = added
        self.written.append(added)
        self.tally.added += 1
        return added

    def _trial(self, row: Row, number: int) -> Trial:
        decimal = self._sheet.decimal
        try:
            decision = self._layout.decisions.match(row.settings[: self._split], decimal)
            condition = self._layout.conditions.match(row.settings[self._split :], decimal)
        except InputError as error:
            is_named = "" not in row.settings
            raise InputError(
                f"{error}{' If it is a new option, pass --extend.' * is_named}"
            ) from None
        trial = Trial(number, decision, condition, row.state, row.reward, censored=row.censored)
        return with_note(replace(trial, date=row.date), row.note)

    def _pair_run(self, row: Row, trial: Trial, correct: bool, as_run: bool) -> Any:
        """The row's decision and condition, or None if it leaves those of the trial as they are."""
        sides = self._layout.decisions, self._layout.conditions
        parts, own = (
            (slice(self._split), slice(self._split, None)),
            (trial.decision, trial.condition),
        )

        def differences(pair: Any) -> list[dict[int, str]]:
            columns = zip(sides, pair, parts, strict=True)
            return [side.differences(entry, row.cells[part]) for side, entry, part in columns]

        if not any(found := differences(own)):
            return None
        if trial.plan and not any(differences(trial.plan)) and not (as_run and correct):
            return None  # The sheet still shows the plan, and the study knows better.
        if not as_run:
            raise InputError(
                f"Trial {trial.id} has {next(iter((found[0] or found[1]).values()))}. If the sheet "
                f"shows what was really run, pass --as-run. {IGNORE_IDS}"
            )
        try:
            return [
                side.changed(entry, {c: row.settings[part][c] for c in cells}, self._sheet.decimal)
                for side, entry, part, cells in zip(sides, own, parts, found, strict=True)
            ]
        except InputError as error:
            raise InputError(f"{error} If it is a new option, pass --extend.") from None


def _is_same_date(first: str | None, second: str | None) -> bool:
    """A spreadsheet may save 2024-10-01 as 10/1/24. A date that is not known may be any."""
    if first is None or second is None or first == second:
        return True
    forms = {re.sub(r"\d+", "0", re.sub(r"\d{4}", "Y", date)) for date in (first, second)}
    numbers = [list(map(int, re.findall(r"\d{1,18}", date))) for date in (first, second)]
    if len(forms) == 1:
        return numbers[0] == numbers[1]
    first_parts, second_parts = (sorted(n % 100 for n in own if n) for own in numbers)
    return len(first_parts) > 2 and first_parts == second_parts


def _says(row: Row | Trial, other: Row | Trial | Correction | outcomes.Outcome) -> bool:
    return (row.state, row.censored) == (other.state, other.censored) and math.isclose(
        row.reward or 0.0, other.reward or 0.0, rel_tol=RESAVE_TOLERANCE
    )
