"""The default search, through a study in a file."""

import tempfile
from pathlib import Path

import gpmro_jax as gm
from experiments.speed.peers.campaign import Cell, Screen


class Campaign:
    def __init__(self, screen: Screen, seed: int, chi: float) -> None:
        self._screen, self._folder = screen, tempfile.TemporaryDirectory()
        path = Path(self._folder.name) / "study"
        # Entries are structures where there are any.
        self._decisions = [self._structures(decision) for decision in screen.decisions]
        self._conditions = [
            self._structures({screen.condition_column: c}) for c in screen.conditions
        ]
        options = {
            "relative": "ratio" if screen.is_relative else None,
            "smiles": list(screen.smiles),
        }
        self._study = gm.Study.create(
            path, self._decisions, self._conditions, seed=seed, chi=chi, **options
        )

    def _structures(self, entry: dict[str, str]) -> dict[str, str]:
        return {
            name: self._screen.smiles.get(name, {}).get(own, own) for name, own in entry.items()
        }

    def ask(self, turns: list[str], last: bool) -> list[Cell]:
        self._pending = self._study.ask(len(turns), last=last)
        return [
            (self._decisions.index(trial.decision), self._conditions.index(trial.condition))
            for trial in self._pending
        ]

    def tell(self, rewards: list[float]) -> None:
        for trial, reward in zip(self._pending, rewards, strict=True):
            self._study.tell(trial.id, reward)

    def conclude(self) -> dict[str, list[float]]:
        result, strategy = self._study.result(), [0.0] * len(self._screen.decisions)
        for decision, probability in zip(result.decisions, result.probabilities, strict=True):
            strategy[self._decisions.index(decision)] = float(probability)
        self._folder.cleanup()
        return {"strategy": strategy}
