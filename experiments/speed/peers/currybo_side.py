"""CurryBO (Schmid and others, arXiv:2502.18966), through the entry point of its command.

It keeps its defaults, but for the aggregation. It has no first design, so its first batch is
random. A column without structures is one-hot encoded, which its Tanimoto kernel can read.
"""

import contextlib
import csv
import importlib
import io
import json
import random
import sys
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

from experiments.speed.peers.campaign import BATCH, Cell, Screen

_command = importlib.import_module("currybo.cli").cli


class Campaign:
    def __init__(self, screen: Screen, seed: int, chi: float) -> None:
        self._screen, self._seed, self._rows = screen, seed, []
        self._aggregation = "Min" if chi else "Mean"
        self._texts = {
            name: screen.smiles.get(name)
            or {own: " ".join(str(int(own == other)) for other in labels) for own in labels}
            for name, labels in screen.levels().items()
        }

    def ask(self, turns: list[str], last: bool) -> list[Cell]:
        if self._rows:
            self._pending = [self._labels(one["point"]) for one in self._run(BATCH)["next_points"]]
        else:
            self._pending = random.Random(self._seed).sample(self._screen.grid(), BATCH)
        return list(map(self._screen.cell, self._pending))

    def tell(self, rewards: list[float]) -> None:
        for labels, reward in zip(self._pending, rewards, strict=True):
            self._rows.append([*(own[labels[name]] for name, own in self._texts.items()), reward])

    def conclude(self) -> dict[str, list[float]]:
        best = self._labels(self._run(1)["estimated_current_optimum"]["point"])
        return {"strategy": [float(decision == best) for decision in self._screen.decisions]}

    def _labels(self, point: dict[str, str]) -> dict[str, str]:
        return {
            name: next(label for label, own in self._texts[name].items() if own == text)
            for name, text in point.items()
        }

    def _run(self, count: int) -> dict[str, Any]:
        def described(name: str) -> str:
            return f"name={name},type={'smiles' if name in self._screen.smiles else 'array'}"

        columns = [list(own.values()) for own in self._texts.values()]
        options = [
            [(own + [""] * 999)[k] for own in columns] for k in range(max(map(len, columns)))
        ]
        flags = ["--aggregation", self._aggregation, "--batch-size", count, "--seed", self._seed]
        flags += ["--conditions", *map(described, self._screen.decisions[0])]
        flags += ["--substrates", described(self._screen.condition_column)]
        flags += ["--targets", "name=yield,type=scalar"]
        flags += ["--objectives", "name=yield,abs_threshold=100,maximize=True"]
        with tempfile.TemporaryDirectory() as folder:
            for name, rows in (
                ("measurements", [[*self._texts, "yield"], *self._rows]),
                ("options", [list(self._texts), *options]),
            ):
                with (path := Path(folder) / name).open("w", newline="") as file:
                    csv.writer(file).writerows(rows)
                flags += [f"--{name}", path]
            arguments = patch.object(sys, "argv", ["currybo", *map(str, flags)])
            with arguments, contextlib.redirect_stdout(io.StringIO()) as output:
                _command()
        return json.loads(output.getvalue())
