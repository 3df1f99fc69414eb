"""Records results that were not asked for, given in Python."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

from gpmro_jax import frames
from gpmro_jax.errors import InputError
from gpmro_jax.spaces.space import UnknownOptionError
from gpmro_jax.storage import Ledger
from gpmro_jax.storage.trials import MOST_TRIALS, Trial
from gpmro_jax.study import extending
from gpmro_jax.study.asking import check_room
from gpmro_jax.study.file import StudyFile
from gpmro_jax.study.outcomes import Outcome, outcome_of, read_as_of


def checked_results(results: Iterable[Any]) -> list[Sequence[Any]]:
    if frames.is_frame(results):
        raise InputError(
            "add takes a list of (decision, condition, reward), not a table. Save the table and "
            "give it to `gpmro import`, which matches its columns by name."
        )
    listed = list(itertools.islice(results, MOST_TRIALS + 1))
    if len(listed) > MOST_TRIALS:
        raise InputError(f"A study holds at most {MOST_TRIALS:,} trials. Add fewer.")
    for result in listed:
        if not (isinstance(result, tuple | list) and len(result) == 3):
            raise InputError(
                f"add takes a list of (decision, condition, reward), but got {result!r:.60}."
            )
    return listed


def add_results(
    store: StudyFile, ledger: Ledger, results: Sequence[Sequence[Any]], extend: bool
) -> list[Trial]:
    check_room(len(ledger.trials()), len(results))
    if extend:
        named = ([result[side] for result in results] for side in (0, 1))
        extending.extend(ledger, store.task(ledger), *named)
    task, read_as, trials = store.task(ledger), read_as_of(ledger), []
    for decision, condition, reward in results:
        try:
            pair = task.decisions.find(decision), task.conditions.find(condition)
        except UnknownOptionError as error:
            raise InputError(f"{error} If it is a new option, pass extend=True.") from None
        state, value, side = (
            Outcome("failed") if frames.is_missing(reward) else outcome_of(reward, read_as)
        )
        trials.append(ledger.add(Trial(0, *pair, state, value, censored=side), imported=True))
    return store.readable(ledger, trials)
