"""The models of the reward and of the limited outcomes, seen through the goal."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int, Shaped

from gpmro_jax.games.goals import Goal
from gpmro_jax.method.next_trial import Knowledge
from gpmro_jax.method.outlook import Limit, Outlook, ruled_out
from gpmro_jax.models.cells import Facts, Review
from gpmro_jax.models.data import Grid
from gpmro_jax.programs.arrays import Array
from gpmro_jax.search.cache import Cache, Same
from gpmro_jax.search.campaigns import campaigns_of, trends_of
from gpmro_jax.search.degenerate import Degeneracies, degeneracies
from gpmro_jax.search.encode import Pools, Scope, grid_of, not_retired, without_proxies
from gpmro_jax.search.evidence import Evidence, evidence_of
from gpmro_jax.search.host_model import Effort, HostModel
from gpmro_jax.search.padding import Places
from gpmro_jax.spaces.matching import in_use
from gpmro_jax.spaces.proxies import originals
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

    def pool_cells(self, cells: Int[Array, "*k"]) -> Int[np.ndarray, "*k"]:
        rows, columns = np.divmod(cells, self.known.grid.shape[1])
        return self.rows[rows] * len(self.degeneracies.counted) + columns


def on_table(
    mask: Bool[np.ndarray, "pool m"], rows: Places, table: Grid
) -> Bool[np.ndarray, "n m"]:
    padded = np.zeros(table.shape, bool)
    padded[: len(rows), : mask.shape[1]] = mask[rows, : table.shape[1]]
    return padded


def on_columns(values: Shaped[np.ndarray, " pool"], table: Grid) -> Shaped[np.ndarray, " m"]:
    return np.pad(values, (0, table.shape[1]))[: table.shape[1]]


class Inference(NamedTuple):
    reward: HostModel
    limited: tuple[Limited, ...]
    """Those that have a result."""
    goal: Goal
    scope: Scope
    """What counts in the goal."""
    tryable: Scope
    """That, and the proxies."""
    originals: Places
    """The row that each stands for."""
    counts: Bool[np.ndarray, " m"]
    """The conditions that are not retired, be they drawn or not."""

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
        counted, may_use = on_columns(odd.counted, grid), self.scope.decisions
        if self.reward.evidence.width < self.reward.evidence.m:
            may_use = may_use & ~self._lost_elsewhere(review, facts)
        in_use = np.pad(may_use[rows], (0, n - len(rows))) & ~ruled_out(facts, counted)
        prior = np.zeros(m)
        prior[counted] = self.goal.on(odd.counted).prior if counted.any() else ()
        limits = tuple(_limit(own, rows, effort, least_rows) for own in self.limited)
        outlook = Outlook(replace(self.goal, prior=prior), forecast, limits, in_use, counted)
        return View(rows, Knowledge(outlook, given, grid, layout), review, odd)

    def _lost_elsewhere(self, review: Review, facts: Facts) -> Bool[np.ndarray, " pool"]:
        """The decisions that are probably doomed at a place in the range that is not drawn."""
        evidence, goal = self.reward.evidence, self.goal
        is_fatal = goal.chi > 0.9 and goal.tail is None and not (goal.loses_cells or facts.crashes)
        strikes = evidence.tally(evidence.results.has_failed | (review.is_penalty & is_fatal))
        is_doomed = self.reward.outcome.reading.luck**strikes < 0.5
        is_doomed &= evidence.tally(review.is_usual) == 0
        return (is_doomed & self.counts)[:, evidence.width :].any(1)


def _limit(own: Limited, rows: Places, effort: Effort, least_rows: int) -> Limit:
    drawn, results = own.model.drawn(rows, effort, least_rows), own.model.evidence.results
    forecast = drawn.forecast
    low, high = sorted(own.sign * end for end in own.ends)
    # A number that equals the limit keeps it, so the line lies half a step further out.
    numbers = np.unique(results.values[results.has_value & (results.sides == 0)])
    slack = np.diff(numbers).min(initial=forecast.facts.span) / 2
    low, high = low - slack * (low in numbers), high + slack * (high in numbers)
    return Limit(forecast, low, high, on_columns(own.is_judged, drawn.grid))


def _is_judged(reward: Evidence, outcome: Evidence) -> Bool[np.ndarray, " m"]:
    """As in `solve`, a limit is not judged under a condition where its outcome is never given."""
    rewards, outcomes = (own.by_kind(own.results.has_value).sum(0) for own in (reward, outcome))
    return ((outcomes > 0) | (rewards < _WITHOUT_OUTCOME))[reward.kinds]


def inference_of(
    task: Task,
    pools: Pools,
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
    encoded = pools.decisions.encoded, pools.conditions.encoded
    plain = cache.recall("grid", pools, lambda: grid_of(task, *encoded, cache))
    expected = (horizon or 0) * (len(task.prior) if task.all_conditions else 1)

    def model(number: int, outcome: str | None, sign: float) -> HostModel:
        def with_trends() -> Grid:
            trends = trends_of(task, pools, campaigns, outcome, sign, cache)
            padding = (0, 0), (0, plain.shape[1] - pools.m), (0, 0)
            return plain._replace(trends=np.dstack([np.pad(trends, padding), plain.trends]))

        part, key = cache.part(outcome), (Same(plain), *(t for t in trials if t.earlier))
        grid = part.recall("grid", key, with_trends) if campaigns else plain
        evidence = evidence_of(task, grid, pools, own, basis, cache, outcome, sign, block)
        return HostModel(evidence, [task.seed, number], part, expected)

    reward, limited = model(0, None, task.sign), []
    for number, (name, ends) in enumerate(task.limits.items(), 1):
        sign = 1.0 if ends[1] == np.inf else -1.0
        own_model = model(number, name, sign)
        is_judged = _is_judged(reward.evidence, own_model.evidence)
        limited.append(Limited(name, own_model, sign, ends, is_judged))
    measured = tuple(own for own in limited if own.model.has_results)
    goal = replace(task.goal, prior=np.pad(pools.prior, (0, pools.m - len(pools.prior))))
    tryable = not_retired(task, pools)
    stands_for = cache.recall(
        "originals", pools, lambda: originals(task.decisions, encoded[0], task.proxy)
    )
    counts = in_use(task.adversary, pools.conditions.encoded, task.retirements)
    return Inference(
        reward, measured, goal, without_proxies(task, pools, tryable), tryable, stands_for, counts
    )
