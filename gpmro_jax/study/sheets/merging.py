"""Adds a sheet's rows to a study, all or none, and nothing twice."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from gpmro_jax.errors import InputError
from gpmro_jax.storage import Correction, Ledger, Store
from gpmro_jax.storage.trials import Trial
from gpmro_jax.study.asking import check_room, pair_of
from gpmro_jax.study.sheets.columns import RESAVE_TOLERANCE, Layout
from gpmro_jax.study.sheets.rows import IGNORE_IDS, Row, Sheet


@dataclass
class Tally:
    """What became of the rows."""

    added: int = 0
    filled_in: int = 0
    corrected: int = 0
    unchanged: int = 0
    blank: int = 0
    notes: list[str] = field(default_factory=list)


def merge(
    store: Store, layout: Layout, sheet: Sheet, *, correct: bool = False, as_new: bool = False
) -> Tally:
    """Rows with an id fill in that trial. Rows without are earlier results.

    Each of those stands for one equal result imported before, if one is left and not `as_new`.
    """
    with store.writing() as ledger:
        merger = _Merger(ledger, layout, sheet)
        for row in sorted((row for row in sheet.rows if row.id), key=lambda row: row.id or 0):
            with _located(row):
                merger.numbered(row, correct)
        unclaimed = defaultdict(list) if as_new else merger.unclaimed()
        for row in sheet.rows:
            if not row.id:
                with _located(row):
                    merger.earlier(row, unclaimed)
    return merger.tally


@contextmanager
def _located(row: Row) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{row.where}: {error} Nothing was imported.") from None


class _Merger:
    def __init__(self, ledger: Ledger, layout: Layout, sheet: Sheet) -> None:
        self.tally = Tally()
        self._ledger, self._layout, self._sheet = ledger, layout, sheet
        self._trials = {trial.id: trial for trial in ledger.trials()}
        self._imported = ledger.imported_ids()
        self._asked = {pair_of(t): t for t in self._trials.values() if t.id not in self._imported}
        self._former: dict[int, list[Correction]] = defaultdict(list)
        for correction in ledger.corrections():
            self._former[correction.trial_id].append(correction)
        self._seen: dict[int, Row] = {}
        self._split = len(layout.decisions.names)

    def numbered(self, row: Row, correct: bool) -> None:
        assert row.id is not None
        if not _says(row, self._seen.setdefault(row.id, row)):
            raise InputError(
                f"Trial {row.id} comes twice, with different results. To add a replicate, leave "
                "its id blank."
            )
        if (trial := self._trials.get(row.id)) is None:
            return self._adopt(row, row.id)
        self._check_pair(row, trial)
        if row.state == "pending":
            self.tally.blank += 1
        elif _says(row, trial):
            self.tally.unchanged += 1
        elif not correct and any(_says(row, former) for former in self._former[trial.id]):
            self.tally.unchanged += 1
            self.tally.notes.append(f"{row.where}: Kept the later correction of trial {trial.id}.")
        else:
            self._trials[trial.id] = self._ledger.settle(trial.id, row.state, row.reward, correct)
            self.tally.filled_in += trial.state == "pending"
            self.tally.corrected += trial.state != "pending"

    def unclaimed(self) -> dict[Hashable, list[Trial]]:
        """By pair, the trials imported before that no row of this sheet names by id."""
        by_pair = defaultdict(list)
        for number in sorted(self._imported - self._seen.keys()):
            by_pair[pair_of(self._trials[number])].append(self._trials[number])
        return by_pair

    def earlier(self, row: Row, unclaimed: dict[Hashable, list[Trial]]) -> None:
        if row.state == "pending":
            self.tally.blank += 1
            return
        trial = self._trial(row, 0)
        twins = unclaimed[pair_of(trial)]
        equal = [twin for twin in twins if _says(row, twin)] or [
            twin for twin in twins if any(_says(row, former) for former in self._former[twin.id])
        ]
        if equal:
            twins[:] = [twin for twin in twins if twin is not equal[0]]
            self.tally.unchanged += 1
            return
        added = self._add(trial)
        asked = self._asked.get(pair_of(trial))
        if asked and asked.id not in self._seen and (asked.state == "pending" or _says(row, asked)):
            self.tally.notes.append(
                f"{row.where} has no id, so it became trial {added.id}, a replicate of trial "
                f"{asked.id} ({asked.state}). If they are one experiment, withdraw either."
            )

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
        self.tally.added += 1
        return added

    def _trial(self, row: Row, number: int) -> Trial:
        decimal = self._sheet.decimal
        decision = self._layout.decisions.match(row.settings[: self._split], decimal)
        condition = self._layout.conditions.match(row.settings[self._split :], decimal)
        return Trial(number, decision, condition, row.state, row.reward)

    def _check_pair(self, row: Row, trial: Trial) -> None:
        try:
            self._layout.decisions.check(trial.decision, row.cells[: self._split])
            self._layout.conditions.check(trial.condition, row.cells[self._split :])
        except InputError as error:
            raise InputError(
                f"Trial {trial.id} {error}. If you ran something else in its place, clear the id "
                f"and withdraw the trial. {IGNORE_IDS}"
            ) from None


def _says(row: Row, other: Row | Trial | Correction) -> bool:
    return row.state == other.state and math.isclose(
        row.reward or 0.0, other.reward or 0.0, rel_tol=RESAVE_TOLERANCE
    )
