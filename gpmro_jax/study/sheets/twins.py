"""Finds the trial that a row without an id may stand for."""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import NamedTuple

from gpmro_jax.storage import Ledger
from gpmro_jax.storage.trials import Readings, Trial, TrialState, flattened, is_same, readings_of
from gpmro_jax.study import outcomes
from gpmro_jax.study.asking import pair_of
from gpmro_jax.study.sheets.columns import RESAVE_TOLERANCE
from gpmro_jax.wording.messages import Message

Said = tuple[TrialState, Readings]
"""What a row, a trial or a correction says of the results."""
CLOSED = ("failed", "withdrawn")


class Twin(NamedTuple):
    trial: Trial
    objection: str | None = None
    """Why the row may change it only as a correction."""


class Twins:
    """The study's trials. Each is given to one row at most.

    Args:
        former: By id, what a trial said before each correction.
        preferred: The ids to give out first, among equals.
    """

    def __init__(
        self,
        ledger: Ledger,
        trials: Iterable[Trial],
        former: Mapping[int, list[Said]],
        preferred: Collection[int],
    ) -> None:
        self._former, self._preferred = former, preferred
        self._meanings = outcomes.changed_meanings(ledger)
        self._by_pair: dict[Hashable, list[Trial]] = defaultdict(list)
        for trial in trials:
            self._by_pair[pair_of(trial)].append(trial)

    def claim_equal(self, new: Trial) -> Twin | None:
        alike, said = self._alike(new), _said(new)
        equal = [old for old in alike if _agree(said, _said(old))] + [
            old for old in alike if any(_agree(said, own) for own in self._former.get(old.id, ()))
        ]
        if equal:
            return self._claim(min(equal, key=lambda old: old.id not in self._preferred))
        once = [_meant(former) for now, former in self._meanings if _agree(said, _meant(now))]
        if reread := [old for old in alike if any(_agree(_said(old), own) for own in once)]:
            words = (
                "This result was imported when its word had another meaning. Use {?correct=True} "
                "to give it the new one, or {?equal='replicates'} if it is a new result."
            )
            return self._claim(reread[0], Message("new_meaning", words))
        return None

    def claim_edited(self, new: Trial) -> Twin | None:
        """A preferred trial of the same pair that no row has claimed as its equal."""
        for old in self._alike(new):
            if old.id in self._preferred and old.state != "withdrawn":
                words = (
                    "This file had another result here, which became trial {trial}. Use "
                    "{?correct=True} to change that trial, or {?equal='replicates'} to keep both."
                )
                return self._claim(old, Message("edited_result", words, trial=old.id))
        return None

    def _alike(self, new: Trial) -> list[Trial]:
        alike = [old for old in self._by_pair[pair_of(new)] if _is_same_occasion(old, new)]
        return sorted(alike, key=lambda old: (old.block, old.date) != (new.block, new.date))

    def _claim(self, trial: Trial, objection: str | None = None) -> Twin:
        same_pair = self._by_pair[pair_of(trial)]
        same_pair[:] = [other for other in same_pair if other is not trial]
        return Twin(trial, objection)


def share_an_occasion(first: Trial, second: Trial) -> bool:
    """Whether twins both give a date or a block, which is then the same."""
    return bool((first.date and second.date) or (first.named_block and second.named_block))


def _said(trial: Trial) -> Said:
    return trial.state, readings_of(trial)


def _meant(word: outcomes.TrialOutcome) -> Said:
    return word.state, flattened(word.reward, word.censored, {})


def conflicts(first: Readings, second: Readings) -> bool:
    shared = first.keys() & second.keys()
    return not all(is_same(first[slot], second[slot], RESAVE_TOLERANCE) for slot in shared)


def _agree(first: Said, second: Said) -> bool:
    """Whether two accounts can be of one trial: they share a result, and differ in none."""
    if first[0] in CLOSED or second[0] in CLOSED:
        return first[0] == second[0]
    shared = first[1].keys() & second[1].keys()
    is_complete = first[0] == second[0] == "completed"
    overlaps = any(not (is_complete and slot.outcome) for slot in shared)
    return overlaps and not conflicts(first[1], second[1])


def _is_same_occasion(first: Trial, second: Trial) -> bool:
    """A block or a date that is not known may be any."""
    blocks = {first.named_block, second.named_block} - {None}
    is_same_campaign = first.earlier == second.earlier
    return is_same_campaign and len(blocks) < 2 and _is_same_date(first.date, second.date)


def _is_same_date(first: str | None, second: str | None) -> bool:
    """A spreadsheet may save 2024-10-01 as 10/1/24."""
    if first is None or second is None or first == second:
        return True
    forms = {re.sub(r"\d+", "0", re.sub(r"\d{4}", "Y", date)) for date in (first, second)}
    numbers = [list(map(int, re.findall(r"\d{1,18}", date))) for date in (first, second)]
    if len(forms) == 1:
        return numbers[0] == numbers[1]
    first_parts, second_parts = (sorted(n % 100 for n in own if n) for own in numbers)
    return len(first_parts) > 2 and first_parts == second_parts
