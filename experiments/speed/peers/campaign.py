"""Plays one side's campaigns on one table, in a process of its own.

python -m experiments.speed.peers.campaign < JOB_JSON
"""

import importlib
import itertools
import json
import random
import sys
import time
from typing import Any, NamedTuple

BATCH = 8
Cell = tuple[int, int]


class Screen(NamedTuple):
    """What a side may know of a table."""

    decisions: list[dict[str, str]]
    condition_column: str
    conditions: list[str]
    smiles: dict[str, dict[str, str]]
    """For the columns that have them, each label's structure."""
    is_relative: bool = False

    def levels(self) -> dict[str, list[str]]:
        columns = {name: [x[name] for x in self.decisions] for name in self.decisions[0]}
        columns[self.condition_column] = self.conditions
        return {name: list(dict.fromkeys(labels)) for name, labels in columns.items()}

    def grid(self) -> list[dict[str, str]]:
        pairs = itertools.product(self.decisions, self.conditions)
        return [decision | {self.condition_column: condition} for decision, condition in pairs]

    def cell(self, labels: dict[str, str]) -> Cell:
        decision = {name: labels[name] for name in self.decisions[0]}
        return self.decisions.index(decision), self.conditions.index(labels[self.condition_column])


def play(job: dict[str, Any], seed: int) -> dict[str, Any]:
    """Only asking is timed."""
    screen, rewards, batches = Screen(*job["screen"]), job["rewards"], job["batches"]
    turns = itertools.cycle(random.Random(seed).sample(screen.conditions, len(screen.conditions)))
    side = importlib.import_module(f"{__package__}.{job['side']}")
    campaign = side.Campaign(screen, seed, job["setting"])
    asking, tried = 0.0, []
    for batch in range(batches):
        start = time.perf_counter()
        cells = campaign.ask(list(itertools.islice(turns, BATCH)), batch == batches - 1)
        asking += time.perf_counter() - start
        if len(cells) != BATCH:
            sys.exit(f"{job['side']} proposed {len(cells)} trials instead of {BATCH}.")
        campaign.tell([rewards[i][j] for i, j in cells])
        tried += cells
    return {"asking": asking, "tried": tried} | campaign.conclude()


if __name__ == "__main__":
    job = json.load(sys.stdin)
    print(json.dumps([play(job, seed) for seed in range(job["seeds"])]))
