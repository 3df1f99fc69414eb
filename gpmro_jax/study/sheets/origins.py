"""Whether a result that equals an earlier one is that result again, or a replicate of it.

A study remembers which trials each file stood for when it was last imported. A notebook still has
them all when it comes again, whereas another day's file shares a few results by chance, such as
its zeros.
"""

import math
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from gpmro_jax.storage import Ledger
from gpmro_jax.storage.trials import Trial, readings_of

_TELLING_DIGITS = 4
"""Results with this many significant digits between them are not all equal by chance."""
_ROWS_PER_EDIT = 20
"""A file with the same name is the same notebook if it lost one row, or one in so many."""


def origin_of(path: str | os.PathLike[str], study: Path) -> str:
    """A file's name as seen from the study, so that their folder may move."""
    name = os.path.realpath(path)
    with suppress(ValueError):  # They are on different drives.
        name = os.path.relpath(name, study.parent)
    return Path(name).as_posix()


class Origins:
    """The files that a study has imported, as seen by a sheet that comes from `origin`."""

    def __init__(self, ledger: Ledger, origin: str, trials: Mapping[int, Trial]) -> None:
        self._ledger, self._origin, self._trials = ledger, origin, trials
        self._files = {name: set(ids) for name, ids in ledger.plain_settings().get("files", [])}
        self.own = self._files.get(origin, set())
        """The trials that this file stood for."""

    def is_same_notebook(self, present: set[int]) -> bool:
        """Whether a sheet with the trials `present` is the file that had its name before."""
        lost = len(self.own - present)
        is_edited = lost <= max(1, len(self.own) // _ROWS_PER_EDIT)
        return not lost or (is_edited and self._are_telling(self.own & present))

    def in_doubt(self, twins: list[int | None], present: set[int]) -> set[int]:
        """Of the trials that the rows equal, in order, those that may have been run again."""
        doubtful = set(filter(None, twins))
        if self.is_same_notebook(present):
            doubtful -= self.own
        for ids in self._files.values():
            if ids <= present and self._are_telling(ids):  # A copy under another name.
                doubtful -= ids
        has_new = None in twins
        # Older releases kept no record, but a notebook grows at its end.
        leads = doubtful <= set(twins[: twins.index(None)] if has_new else twins)
        is_unrecorded = leads and all(map(doubtful.isdisjoint, self._files.values()))
        if (is_unrecorded or not has_new) and self._are_telling(doubtful):
            return set()
        is_repeat = not has_new and not self._ledger.keeps_annotations
        return set() if is_repeat else doubtful

    def file_of(self, trial_id: int) -> str | None:
        return next((name for name, ids in self._files.items() if trial_id in ids), None)

    def remember(self, ids: set[int]) -> None:
        if ids and ids != self.own:
            files = self._files | {self._origin: ids}
            self._ledger.annotate(files=[[name, sorted(own)] for name, own in files.items()])

    def _are_telling(self, ids: Collection[int]) -> bool:
        cells = (cell for number in ids for cell in readings_of(self._trials[number]).values())
        # A bound such as <5 is shared by every result below it.
        values = {value for value, side in cells if not (side or math.isnan(value))}
        return len(values) > 1 and sum(map(_significant_digits, values)) >= _TELLING_DIGITS


def _significant_digits(value: float) -> int:
    mantissa = f"{abs(value):.9e}".partition("e")[0]
    return len(mantissa.replace(".", "").rstrip("0"))
