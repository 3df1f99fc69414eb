"""A finite pool that stands in for a range of conditions: spread points, and the worst found."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from gpmro_jax.method import climbing
from gpmro_jax.method.climbing import Attack, Functions
from gpmro_jax.method.pool import LEADERS, threats
from gpmro_jax.models.data import Grid
from gpmro_jax.search.encode import Pool, Pools, numeric_columns, perturbed_columns
from gpmro_jax.search.inference import Inference
from gpmro_jax.search.padding import Places
from gpmro_jax.search.shortlist import Ranking, screening
from gpmro_jax.spaces.matching import in_use
from gpmro_jax.spaces.ranges import corners
from gpmro_jax.spaces.sampling import moved_to, sobol_entries
from gpmro_jax.spaces.space import identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial

Infer = Callable[[Pools], Inference]
SCREENED = 256
"""How many conditions are drawn together for a few decisions."""
_MOST_CORNERS = 64
_NEGLIGIBLE = 1e-9
"""The weight in an average of a condition that was picked for being bad."""


class Shape(NamedTuple):
    """Of the table on which trials and answers are chosen."""

    rows: int
    columns: int
    spread: int
    """How many of the columns stand for the range's measure."""


def shape_for(task: Task) -> Shape:
    return Shape(128, 32, 8) if task.goal.is_worst_case else Shape(64, 64, 48)


class Adversary:
    """The conditions of one fit: fresh spread points and corners, and those of the trials."""

    def __init__(self, task: Task, trials: Sequence[Trial], rng: np.random.Generator) -> None:
        self._task, space = task, task.adversary
        self._trials = [t for t in trials if not t.earlier and t.condition is not None]
        # Retired parts of the range are cut out of a larger sample.
        count = SCREENED * (8 if task.retirements else 1)
        self.spread = self._in_use(sobol_entries(space, count, rng))[:SCREENED]
        self.corners = self._in_use(corners(space, _MOST_CORNERS, rng))

    def pools(self, decisions: Pool, spread: int, others: Sequence[Any], width: int) -> Pools:
        """The table has the first `spread` spread points, and then as many others as fit."""
        space, points = self._task.adversary, self.spread[:spread]
        candidates = Pool(space, []).extended([*points, *self._in_use(others)])
        drawn = candidates.entries[:width]
        counts = Counter(map(identity, points))
        weights = np.array([counts[identity(entry)] or _NEGLIGIBLE for entry in drawn], float)
        visited = [trial.condition for trial in self._trials]
        return Pools(decisions, Pool(space, drawn).extended(visited), weights / weights.sum())

    def first(self, decisions: Pool) -> Pools:
        """Before there is a model. The design can repeat a trial only if its condition is drawn."""
        _, width, spread = shape_for(self._task)
        visited = [trial.condition for trial in self._trials]
        others = [*visited, *self.corners[: width // 2], *self.spread]
        return self.pools(decisions, spread, others, width)

    def candidates(self, pools: Pools, rows: Places) -> list[Any]:
        """Where these decisions may do worst, from the likeliest down."""
        members = {identity(pools.decisions.entries[row]) for row in rows.tolist()}
        own = [t for t in self._trials if identity(t.decision) in members]
        own.sort(key=lambda trial: self._task.sign * trial.reward if trial.reward else -np.inf)
        drawn = pools.conditions.entries[: len(pools.prior)]
        return [*(trial.condition for trial in own[:_MOST_CORNERS]), *drawn, *self.corners]

    def against(
        self, pools: Pools, ranking: Ranking, found: Sequence[Any], infer: Infer
    ) -> tuple[Pools, Callable[[], list[Any]]]:
        """Pools with the leaders' worst conditions, and a way to find worse ones near those."""
        _, width, spread = shape_for(self._task)
        leaders = ranking.rows[:LEADERS]
        others = [*found, *self.candidates(pools, leaders), *self.spread]
        wide = self.pools(pools.decisions, spread, others, SCREENED)
        inference = infer(wide)
        model, effort = inference.reward, screening(inference, 1)
        view = inference.view(leaders, effort)
        if view.is_empty:
            return pools, list
        targets = _targets(ranking.leader[:LEADERS], view.known.grid.shape[0])
        is_spread = view.outlook.goal.prior > _NEGLIGIBLE
        columns, worst = threats(view.outlook, targets, is_spread)
        chosen = [wide.conditions.entries[j] for j in columns.tolist() if j < len(wide.prior)]

        def descended() -> list[Any]:
            starts = view.known.grid.take(np.arange(LEADERS)).under(worst)
            functions = model.functions(effort, view.known.given, starts)
            parents = [wide.conditions.entries[j] for j in worst.tolist()]
            return [
                entry
                for on_draws in (0, 1)
                for entry in downhill(self._task, functions, starts, parents, targets, on_draws)
            ]

        return self.pools(pools.decisions, spread, chosen, width), descended

    def _in_use(self, entries: Sequence[Any]) -> list[Any]:
        space, retirements = self._task.adversary, self._task.retirements
        if not retirements:
            return list(entries)
        return list(compress(entries, in_use(space, space.encode(entries), retirements)))


def _targets(leader: Float[np.ndarray, " leaders"], rows: int) -> Float[np.ndarray, "draws rows"]:
    """Every other draw attacks the leading mix, and the rest one leader each."""
    targets = np.eye(rows)[np.arange(LEADERS) // 2 % len(leader)]
    if leader.any():
        targets[1::2, : len(leader)] = leader / leader.sum()
    return targets


def downhill(
    task: Task,
    functions: Functions,
    starts: Grid,
    parents: Sequence[Any],
    targets: Float[np.ndarray, "draws rows"],
    width: float,
) -> list[Any]:
    """The conditions that can be set nearest to where the descents from these parents end."""
    space, given = task.adversary, starts.conditions
    stated = np.flatnonzero(numeric_columns(space)[: len(space.factors) - len(task.perturb)])
    is_free, reach = np.zeros(given.numbers.shape[1]), np.zeros(np.asarray(given.offsets).shape[1])
    is_free[: len(stated)] = [space.factors[place].interval is not None for place in stated]
    for column, number, unit in perturbed_columns(task):
        reach[number] = unit * space.factors[column].levels[1]
    attack = Attack(np.full(LEADERS, float(width)), targets[:, :LEADERS], is_free, reach)
    numbers, offsets = climbing.downhill(functions, starts, attack)

    shares = space.encode(parents)
    shares[:, stated] = numbers[:, : len(stated)]
    for column, number, _ in perturbed_columns(task):
        shares[:, column] = (1 + offsets[:, number] / reach[number]) / 2
    return moved_to(space, list(parents), shares)
