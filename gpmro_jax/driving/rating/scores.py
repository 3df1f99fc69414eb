"""The scores file: one trial of the study storage for each clip that was shown.

A clip is answered at most once. Undoing withdraws it and shows its pair again under a new id, so
a late or repeated request can never land on a clip that its sender has not seen.
"""

import numbers
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

from gpmro_jax.driving.planning.score_posterior import Observation
from gpmro_jax.driving.world.features import Features
from gpmro_jax.driving.world.scenarios import Scenario
from gpmro_jax.errors import InputError
from gpmro_jax.programs.numerics import checked_count
from gpmro_jax.storage import Store
from gpmro_jax.storage.trials import Trial, TrialState

KIND = "scores"
VERSION = 1
DEFAULT_BUDGET = 60
MOST_SCORES = 250


class AnswerError(InputError):
    """The answer makes no sense for any clip."""


class StaleError(AnswerError):
    """The answer is for a clip that has been dealt with, or was never shown."""


class Clip(NamedTuple):
    scenario: Scenario
    decision: int
    condition: int
    features: Features

    @classmethod
    def of(cls, trial: Trial) -> Self:
        try:
            scenario, features = trial.condition["scenario"], trial.condition["features"]
            condition = int(trial.condition["index"])
            return cls(Scenario(**scenario), int(trial.decision), condition, Features(**features))
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"Clip {trial.id} of the scores file is damaged. Restore the file from a copy."
            ) from None

    def as_trial(self) -> Trial:
        setting = {"scenario": self.scenario._asdict(), "features": self.features._asdict()}
        return Trial(0, self.decision, {"index": self.condition, **setting})


class History(NamedTuple):
    """The file at one moment."""

    answered: tuple[Trial, ...]
    """Scored or skipped, and not undone."""
    pending: Trial | None

    @classmethod
    def of(cls, trials: Sequence[Trial]) -> Self:
        answered = tuple(trial for trial in trials if trial.state in ("completed", "failed"))
        return cls(answered, next((trial for trial in trials if trial.state == "pending"), None))

    @property
    def observations(self) -> tuple[Observation, ...]:
        scored = ((trial, trial.reward) for trial in self.answered)
        return tuple((Clip.of(trial).features, y) for trial, y in scored if y is not None)


class Scores:
    """An existing scores file. Every change is on the disk when its method returns."""

    def __init__(self, path: str | os.PathLike[str], budget: int | None = None) -> None:
        self._store = Store(path, KIND)
        settings = self._store.settings
        if settings.get("version") != VERSION:
            raise InputError(
                f"{os.fspath(path)!r} holds scores of version {settings.get('version')!r:.20}, "
                f"and this gpmro-jax reads version {VERSION}. Upgrade gpmro-jax."
            )
        budget = settings.get("budget") if budget is None else budget
        self.budget = checked_count("budget", budget, MOST_SCORES)

    @classmethod
    def open_or_create(cls, path: str | os.PathLike[str], budget: int | None = None) -> Self:
        """A new file remembers its budget, for whenever none is given."""
        if not os.path.lexists(path):
            first = DEFAULT_BUDGET if budget is None else budget
            settings = {"version": VERSION, "budget": checked_count("budget", first, MOST_SCORES)}
            Store.create(path, KIND, settings)
        return cls(path, budget)

    def history(self) -> History:
        return History.of(self._store.trials())

    def is_spent(self, history: History) -> bool:
        return len(history.observations) >= self.budget

    def current(self, choose: Callable[[History], Clip]) -> History:
        """The history, with a clip pending unless the budget is spent."""
        while (history := self.history()).pending is None and not self.is_spent(history):
            clip = choose(history)  # Outside the lock, so check that nobody has moved on since.
            with self._store.writing() as ledger:
                if History.of(ledger.trials()) == history:
                    ledger.add(clip.as_trial())
        return history

    def score(self, clip: int, score: float) -> None:
        if isinstance(score, bool) or not isinstance(score, numbers.Real) or not 0 <= score <= 1:
            raise AnswerError(f"score must be a number from 0 to 1, not {score!r:.40}.")
        self._answer(clip, "completed", float(score))

    def skip(self, clip: int) -> None:
        self._answer(clip, "failed", None)

    def undo(self, clip: int) -> None:
        """Take back the latest answer, which must be to `clip`. Repeating it changes nothing."""
        with self._store.writing() as ledger:
            trials = ledger.trials()
            trial, history = _find(trials, clip), History.of(trials)
            if trial.state == "withdrawn":
                return
            if (trial,) != history.answered[-1:]:
                raise StaleError(f"Clip {clip} is not the latest answer, so nothing was undone.")
            if history.pending is not None:
                ledger.settle(history.pending.id, "withdrawn")
            ledger.settle(trial.id, "withdrawn", correct=True)
            ledger.add(replace(trial, id=0, state="pending", reward=None))

    def _answer(self, clip: int, state: TrialState, score: float | None) -> None:
        with self._store.writing() as ledger:
            trials = ledger.trials()
            trial = _find(trials, clip)
            if (trial.state, trial.reward) == (state, score):
                return
            if trial.state != "pending":
                raise StaleError(
                    "That clip was already answered or undone, perhaps in another tab. "
                    "This answer was not stored."
                )
            if self.is_spent(History.of(trials)):
                raise StaleError("The budget is spent. Start again with a larger budget.")
            ledger.settle(trial.id, state, score)


def _find(trials: Sequence[Trial], clip: Any) -> Trial:
    if type(clip) is not int:
        raise AnswerError(f"clip must be the whole number that names a clip, not {clip!r:.40}.")
    for trial in trials:
        if trial.id == clip:
            return trial
    raise StaleError(f"There is no clip {clip!s:.40}. Reload the page.")
