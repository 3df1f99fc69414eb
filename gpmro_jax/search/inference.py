"""The models of the reward and of the limited outcomes, seen through the goal."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int

from gpmro_jax.games.goals import Goal
from gpmro_jax.method.next_trial import Knowledge
from gpmro_jax.method.outlook import Limit, Outlook, ruled_out
from gpmro_jax.models.cells import Review
from gpmro_jax.models.data import Grid
from gpmro_jax.programs.arrays import Array
from gpmro_jax.search.cache import Cache, Same
from gpmro_jax.search.campaigns import campaigns_of, trends_of
from gpmro_jax.search.degenerate import Degeneracies, degeneracies
from gpmro_jax.search.encode import Pool, Scope, grid_of, not_retired
from gpmro_jax.search.evidence import Evidence, evidence_of
from gpmro_jax.search.host_model import Effort, HostModel
from gpmro_jax.search.padding import Places
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial

_WITHOUT_OUTCOME = 4
"""Once so many rewards under a condition have come without an outcome, none is expected."""


class Limited(NamedTuple):
    """An outcome with a limit. Its model has the sign in which a breach is low, as a penalty is."""

    name: str
    model: HostModel
    sign: float
    ends: tuple[float, float]
    """In the user's sign."""
    is_judged: Bool[np.ndarray, " m"]


class View(NamedTuple):
    """Drawn tables on some rows of the pool."""

    rows: Places
    known: Knowledge
    review: Review
    degeneracies: Degeneracies

    @property
    def outlook(self) -> Outlook:
        return self.known.outlook

    @property
    def is_empty(self) -> bool:
        return not (self.outlook.in_use.any() and self.outlook.counted.any())

    def padded(self, table: Bool[np.ndarray, "pool m"]) -> Bool[np.ndarray, "n m"]:
        """A mask of the pool's cells, for this table."""
        return on_table(table, self.rows, self.known.grid)

    def pool_cells(self, cells: Int[Array, "*k"]) -> Int[np.ndarray, "*k"]:
        rows, columns = np.divmod(cells, self.known.grid.shape[1])
        return self.rows[rows] * len(self.degeneracies.counted) + columns


def on_table(
    mask: Bool[np.ndarray, "pool m"], rows: Places, table: Grid
) -> Bool[np.ndarray, "n m"]:
    padded = np.zeros(table.shape, bool)
    padded[: len(rows), : mask.shape[1]] = mask[rows]
    return padded


class Inference(NamedTuple):
    reward: HostModel
    limited: tuple[Limited, ...]
    """Those that have a result."""
    goal: Goal
    scope: Scope

    @property
    def models(self) -> list[HostModel]:
        return [self.reward, *(own.model for own in self.limited)]

    def at_basis(self) -> "Inference":
        limited = tuple(own._replace(model=own.model.at_basis()) for own in self.limited)
        return self._replace(reward=self.reward.at_basis(), limited=limited)

    def view(self, rows: Places, effort: Effort, least_rows: int = 0) -> View:
        forecast, review, given, grid, layout = self.reward.drawn(rows, effort, least_rows)
        odd = degeneracies(self.reward.evidence, review, self.goal, self.scope)
        (n, m), facts = grid.shape, forecast.facts
        counted = np.pad(odd.counted, (0, m - len(odd.counted)))
        in_use = np.pad(self.scope.decisions[rows], (0, n - len(rows))) & ~ruled_out(facts, counted)
        prior = np.zeros(m)
        prior[counted] = self.goal.on(odd.counted).prior if counted.any() else ()
        limits = tuple(_limit(own, rows, effort, least_rows) for own in self.limited)
        outlook = Outlook(replace(self.goal, prior=prior), forecast, limits, in_use, counted)
        return View(rows, Knowledge(outlook, given, grid, layout), review, odd)


def _limit(own: Limited, rows: Places, effort: Effort, least_rows: int) -> Limit:
    forecast, results = (
        own.model.drawn(rows, effort, least_rows).forecast,
        own.model.evidence.results,
    )
    low, high = sorted(own.sign * end for end in own.ends)
    # A number that equals the limit keeps it, so the line lies half a step further out.
    numbers = np.unique(results.values[results.has_value & (results.sides == 0)])
    slack = np.diff(numbers).min(initial=forecast.facts.span) / 2
    low, high = low - slack * (low in numbers), high + slack * (high in numbers)
    padding = forecast.mean.shape[1] - len(own.is_judged)
    return Limit(forecast, low, high, np.pad(own.is_judged, (0, padding)))


def _is_judged(reward: Evidence, outcome: Evidence) -> Bool[np.ndarray, " m"]:
    """As in `solve`, a limit is not judged under a condition where its outcome is never given."""
    rewards, outcomes = (own.tally(own.results.has_value).sum(0) for own in (reward, outcome))
    return (outcomes > 0) | (rewards < _WITHOUT_OUTCOME)


def inference_of(
    task: Task,
    pool: Pool,
    trials: Sequence[Trial],
    basis: int,
    cache: Cache,
    horizon: int | None = None,
    block: str | None = None,
) -> Inference:
    """Puts together all that is known: the trials, descriptors, earlier campaigns and limits.

    The parameters rest on the first `basis` finished trials. The next trial is in `block`.
    """
    own, campaigns = [trial for trial in trials if not trial.earlier], campaigns_of(trials)
    encoded = pool.encoded, task.conditions.encoded
    plain = cache.recall("grid", pool, lambda: grid_of(task, *encoded, cache))
    expected = (horizon or 0) * (len(task.prior) if task.all_conditions else 1)

    def model(number: int, outcome: str | None, sign: float) -> HostModel:
        def with_trends() -> Grid:
            trends = trends_of(task, pool, campaigns, outcome, sign, cache)
            padding = (0, 0), (0, plain.shape[1] - len(task.prior)), (0, 0)
            return plain._replace(trends=np.pad(trends, padding))

        part, key = cache.part(outcome), (Same(plain), *(t for t in trials if t.earlier))
        grid = part.recall("grid", key, with_trends) if campaigns else plain
        evidence = evidence_of(task, grid, pool, own, basis, cache, outcome, sign, block)
        return HostModel(evidence, [task.seed, number], part, expected)

    reward, limited = model(0, None, task.sign), []
    for number, (name, ends) in enumerate(task.limits.items(), 1):
        sign = 1.0 if ends[1] == np.inf else -1.0
        own_model = model(number, name, sign)
        is_judged = _is_judged(reward.evidence, own_model.evidence)
        limited.append(Limited(name, own_model, sign, ends, is_judged))
    measured = tuple(own for own in limited if own.model.has_results)
    return Inference(reward, measured, task.goal, not_retired(task, pool))
