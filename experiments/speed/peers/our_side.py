"""The default search, through a study in a file."""

import tempfile
from pathlib import Path

import gpmro_jax as gm
from experiments.speed.peers.campaign import Cell, Screen


class Campaign:
    def __init__(self, screen: Screen, seed: int, chi: float) -> None:
        self._screen, self._folder = screen, tempfile.TemporaryDirectory()
        path = Path(self._folder.name) / "study"
        self._study = gm.Study.create(path, screen.decisions, screen.conditions, seed=seed, chi=chi)

    def ask(self, turns: list[str], last: bool) -> list[Cell]:
        self._pending = self._study.ask(len(turns), last=last)
        name = self._screen.condition_column
        return [self._screen.cell(t.decision | {name: t.condition}) for t in self._pending]

    def tell(self, rewards: list[float]) -> None:
        for trial, reward in zip(self._pending, rewards, strict=True):
            self._study.tell(trial.id, reward)

    def conclude(self) -> dict[str, list[float]]:
        result, strategy = self._study.result(), [0.0] * len(self._screen.decisions)
        for decision, probability in zip(result.decisions, result.probabilities, strict=True):
            strategy[self._screen.decisions.index(decision)] = float(probability)
        self._folder.cleanup()
        return {"strategy": strategy}
