"""Adds a sheet's rows to a study, all or none, and nothing twice."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, Literal

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.space import Space
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage import Ledger
from gpmro_jax.storage.trials import FAILED, Slot, Trial
from gpmro_jax.study import extending, outcomes
from gpmro_jax.study.file import StudyFile
from gpmro_jax.study.imports import recorded
from gpmro_jax.study.reward import learn_name
from gpmro_jax.study.sheets.columns import Columns
from gpmro_jax.study.sheets.layout import Layout
from gpmro_jax.study.sheets.merger import Merger, Tally
from gpmro_jax.study.sheets.naming import fields_of
from gpmro_jax.study.sheets.new_options import NewOptions
from gpmro_jax.study.sheets.origins import Origins, origin_of
from gpmro_jax.study.sheets.rows import Row, Sheet
from gpmro_jax.study.sheets.twins import Twin, share_an_occasion
from gpmro_jax.study.telling import keep_names, never_recommended
from gpmro_jax.tables.text import shown
from gpmro_jax.wording.messages import joined

Equal = Literal["replicates", "recorded"]
_MOST_FAULTS = 20


def merge(
    store: StudyFile,
    sheet: Sheet,
    *,
    correct: bool = False,
    as_new: bool = False,
    extend: bool = False,
    as_run: bool = False,
    read_as: Mapping[str, str] | None = None,
    equal: Equal | None = None,
) -> Tally:
    """Rows with an id fill in that trial. Rows without become new trials.

    Unless `as_new`, each of those stands for an equal result that the same file gave before.
    `equal` says what a result is that equals one from elsewhere. Without it, a doubt is refused.
    With `extend`, the options that the rows name are added first. `read_as` is remembered.
    With `as_run`, a row's settings count where they differ from those of its trial.
    """
    name = sheet.origin or origin_of(sheet.path, store.path)
    with store.writing() as ledger, recorded(ledger, name):
        changes = [outcomes.remember(ledger, read_as or {})]
        if extend:
            changes.append(_extend(ledger, store.task(ledger), sheet, as_run))
        task, faults = store.task(ledger), _Faults()
        if task.all_conditions:
            sheet = sheet._replace(
                rows=_whole_rows(Layout(task, bool(sheet.match_case)), sheet, faults)
            )
        merger = Merger(ledger, task, sheet)
        for row in sorted((row for row in sheet.rows if row.id), key=lambda row: row.id or 0):
            with faults.at(row):
                merger.numbered(row, correct, as_run)
        origins = Origins(ledger, f"{name} ({sheet.part})" if sheet.part else name, merger.trials)
        new = _without_ids(merger, sheet, faults)
        twins = [None] * len(new) if as_new else _twins(merger, origins, new, equal, faults)
        ids = set()
        for (row, trial), twin in zip(new, twins, strict=True):
            with faults.at(row):
                if twin is not None:
                    merger.repeat(row, twin, correct)
                ids.add(merger.add(row, trial) if twin is None else twin.trial.id)
        faults.refuse()
        origins.remember(ids)
        merger.tally.changes = list(filter(None, changes))
        merger.tally.warnings = outcomes.past_bounds(ledger, merger.written)
        merger.tally.warnings += never_recommended(task, merger.written)
        keep_names(ledger, task.results, merger.written)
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
            f"{first.where}{f' and {len(others)} more' * bool(others)}: " + fault
            for fault, (first, *others) in self._rows.items()
        ]
        if lines:
            raise InputError(joined([*lines, ending], "\n" if len(lines) > 1 else " ")) from None


def _without_ids(merger: Merger, sheet: Sheet, faults: _Faults) -> list[tuple[Row, Trial]]:
    """The rows that have a result but no id, each with the trial that it would add."""
    found = []
    for row in sheet.rows:
        with faults.at(row):
            if not row.id and (trial := merger.trial_of(row)):
                found.append((row, trial))
    return found


def _twins(
    merger: Merger,
    origins: Origins,
    new: list[tuple[Row, Trial]],
    equal: Equal | None,
    faults: _Faults,
) -> list[Twin | None]:
    """For each row, the trial that it stands for, or None if it is a new result."""
    unclaimed = merger.twins(preferred=origins.own)
    twins = [unclaimed.claim_equal(trial) for _, trial in new]
    ids = [twin and twin.trial.id for twin in twins]
    present = merger.numbered_ids.union(filter(None, ids))
    is_same_notebook = origins.is_same_notebook(present)
    pairs = zip(new, twins, strict=True)
    is_repeat = all(twin and share_an_occasion(twin.trial, trial) for (_, trial), twin in pairs)
    doubtful = set() if is_repeat or equal == "recorded" else origins.in_doubt(ids, present)
    if equal == "replicates":
        # The flag answers for the rows in doubt. If none is, it overrules what seems to be a copy.
        again = doubtful or present - (origins.own if is_same_notebook else set())
        return [
            twin if twin and not (twin.objection or twin.trial.id in again) else None
            for twin in twins
        ]

    for place, (row, trial) in enumerate(new):
        if (number := ids[place]) is None and is_same_notebook:
            twins[place] = unclaimed.claim_edited(trial)
        elif number is not None and number in doubtful:
            file = origins.file_of(number)
            with faults.at(row):
                raise InputError.of(
                    "equal_result",
                    "The study has an equal result{origin}. If the experiment was run again, use "
                    "{?equal='replicates'}. If this is the same result, use {?equal='recorded'}.",
                    origin=f", from {shown(file)}" if file else "",
                )
    return twins


def _extend(ledger: Ledger, task: Task, sheet: Sheet, as_run: bool) -> str | None:
    """Adds the options of the rows that will become trials."""
    match_case = bool(sheet.match_case)
    layout, fields, faults = Layout(task, match_case), fields_of(task, match_case), _Faults()
    ids, split = {trial.id for trial in ledger.trials()}, len(layout.decisions.names)
    ids = set() if as_run else ids
    rows = [row for row in sheet.rows if (row.id not in ids if row.id else row.state != "pending")]
    rows = [row for row in rows if not row.earlier]

    def named(space: Space, columns: Columns, part: slice) -> list[Any]:
        reader, entries = NewOptions(space, fields, sheet.decimal), []
        for row in rows:
            if "" in (cells := row.settings[part]) or task.perturb:
                with suppress(InputError):  # A known option may be perturbed, or lack descriptors.
                    columns.match(cells, sheet.decimal)
                    continue
            if any(row.cells if space is task.decisions else row.cells[part]):
                with faults.at(row):
                    entries.append(reader.entry(dict(zip(columns.names, cells, strict=True))))
        return entries

    decisions = named(task.decisions, layout.decisions, slice(split))
    conditions = named(task.conditions, layout.conditions, slice(split, None))
    faults.refuse()
    change = extending.extend(ledger, task, decisions, conditions)
    return None if change is None else change.summary


def _whole_rows(layout: Layout, sheet: Sheet, faults: _Faults) -> list[Row]:
    """Gathers one decision's single results into rows. A repeated cell starts another row."""
    split, rows = len(layout.decisions.names), list[Row]()
    places: dict[Hashable, list[int]] = defaultdict(list)
    for row in sheet.rows:
        is_single = any(row.cells[split:]) or any(slot.condition is None for slot in row.readings)
        if row.earlier or not is_single:
            rows.append(row)
            continue
        with faults.at(row):
            condition = layout.conditions.match(row.settings[split:], sheet.decimal)
            place = layout.task.conditions.index(condition)
            cells = {Slot(slot.outcome, place): cell for slot, cell in row.readings.items()}
            cells |= {Slot(None, place): FAILED} if row.state == "failed" else {}
            key = row.id, tuple(row.settings[:split]), row.block, row.date
            free = (i for i in places[key] if row.id or rows[i].readings.keys().isdisjoint(cells))
            if (index := next(free, None)) is None:
                places[key].append(index := len(rows))
                blanks: list[Any] = [""] * (len(row.cells) - split)
                own, settings = row.cells[:split] + blanks, row.settings[:split] + blanks
                rows.append(
                    row._replace(cells=own, settings=settings, state="pending", readings={})
                )
            whole = rows[index]
            if not whole.readings.keys().isdisjoint(cells):
                raise InputError(f"Trial {row.id} has this condition twice. Keep one.")
            whole.readings.update(cells)
            notes = dict.fromkeys(filter(None, [*(whole.note or "").split("; "), row.note]))
            state = "completed" if Slot(None, place) in cells else whole.state
            rows[index] = whole._replace(state=state, note="; ".join(notes) or None)
    return rows
