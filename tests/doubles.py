"""A search without a model, for tests of what lies around it."""

import numpy as np
import pytest

from gpmro_jax.search.result import Result
from gpmro_jax.storage.trials import Trial


class InTurn:
    """Proposes the decisions and conditions in turn, and guesses at the first decision."""

    cells = 0

    def __init__(self, task, horizon=None):
        self.task = task

    def propose(self, trials, count=1, where=None, same=(), last=False, block=None):
        task, first = self.task, max((trial.id for trial in trials), default=0) + 1
        xs, thetas = task.decisions.entries, task.conditions.entries
        thetas = [None] if task.all_conditions or task.observed else thetas
        numbers = range(first, first + count)
        return [Trial(n, xs[(n - 1) % len(xs)], thetas[(n - 1) % len(thetas)]) for n in numbers]

    def interim(self, trials):
        return 0, np.inf

    def result(self, trials):
        own = [trial for trial in trials if trial.state != "pending" and not trial.earlier]
        first = self.task.decisions.entries[:1]
        return Result(first, np.ones(1), 0, np.inf, own, False, 1, False, too_early=True)

    def predict(self, trials, result=None):
        return None

    def history(self, trials):
        return []


@pytest.fixture(autouse=True)
def in_turn(monkeypatch):
    monkeypatch.setattr("gpmro_jax.search.optimize.Search", InTurn)
    monkeypatch.setattr("gpmro_jax.study.study.Study._search_for", lambda _, task: InTurn(task))
