"""A finite pool that stands in for continuous decisions: Sobol points, refined around the best."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpmro_jax.games.quick import quick_answer
from gpmro_jax.search.encode import Pool, encode, not_retired
from gpmro_jax.search.outlook import Outlook
from gpmro_jax.spaces.matching import Match
from gpmro_jax.spaces.sampling import around, set_to, sobol_entries
from gpmro_jax.spaces.space import Space, identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial
from gpmro_jax.surrogate.fit import fit
from gpmro_jax.surrogate.memory import Memory
from gpmro_jax.surrogate.regression import refit_count

_SPREAD = 256
_WIDTHS = (1.5, -0.5)
"""Refine a hopeful answer, for what to try, and a cautious one, for what to report."""
_MOVED = 6
_STEPS = (0.15, 0.06, 0.025)
_MOST_FREE = 8
"""The effort stops growing at this many continuous columns."""
_FINAL_STEPS = (0.003, 0.01, 0.01, 0.03, 0.03, 0.03, 0.1, 0.1, 0.3)


def pool_for(task: Task, trials: Sequence[Trial], where: Match, memory: Memory) -> Pool:
    """New candidates at each refit. Every decision that was ever asked for stays in."""
    space = task.decisions
    if not space.is_continuous:
        return memory.recall("pool", None, lambda: Pool(space))
    finished = [trial for trial in trials if trial.state != "pending"]
    completed = [i for i, trial in enumerate(finished) if trial.state == "completed"]
    basis = finished[: completed[refit_count(len(completed)) - 1] + 1] if completed else []
    key = tuple((identity(t.decision), identity(t.condition), t.reward, t.censored) for t in basis)
    pool = memory.recall("pool", key, lambda: Pool(space, _candidates(task, basis, memory)))
    asked = [trial.decision for trial in trials]
    extra = _distinct(
        [e for e in (*set_to(space, pool.entries, where), *asked) if identity(e) not in pool.places]
    )
    if not extra:
        return pool
    wider = key, tuple(map(identity, extra))
    return memory.recall("wider pool", wider, lambda: Pool(space, [*pool.entries, *extra]))


def _candidates(task: Task, basis: Sequence[Trial], memory: Memory) -> list[Any]:
    space, rng = task.decisions, np.random.default_rng([task.seed, len(basis)])
    visited, spread = [trial.decision for trial in basis], sobol_entries(space, _SPREAD, rng)
    if len(basis) < 10:
        return _distinct(visited + spread)
    leaders = _leaders(task, basis, _distinct(visited + spread), memory)
    for steps in _rounds(space):
        nearby = around(space, leaders, steps, rng)
        leaders = _leaders(task, basis, _distinct(visited + leaders + nearby), memory)
    return _distinct(visited + leaders + around(space, leaders, _FINAL_STEPS, rng) + spread)


def _rounds(space: Space) -> list[list[float]]:
    """Each round's step sizes. With more free columns, fewer random steps lead uphill."""
    free = int(np.clip(sum(f.interval is not None for f in space.factors), 3, _MOST_FREE))
    if free == 3:
        return [[step] * 12 for step in _STEPS]
    return [[step] * 4 * free for step in np.geomspace(_STEPS[0], 0.004, 4 + free)]


def _leaders(task: Task, basis: Sequence[Trial], entries: list[Any], memory: Memory) -> list[Any]:
    """The members of the best answers on these candidates, and the best replies to their rivals."""
    pool = Pool(task.decisions, entries)
    model = fit(encode(task, pool, basis, memory), memory)
    outlook = Outlook(model, task.goal, not_retired(task, pool), np.arange(len(entries)))
    if not len(outlook.rows) or not len(outlook.columns):
        return []
    leaders = []
    for width in _WIDTHS:
        scores = outlook.scores(width)
        strategy, adversary = quick_answer(scores, outlook.leaning)
        ranks = np.lexsort((-scores @ outlook.goal.blend(adversary), -strategy))
        leaders += ranks[: min(max(np.count_nonzero(strategy), 3), 2 * _MOVED)].tolist()
        leaders.append(outlook.goal.value(scores).argmax())
    if task.goal.relative is not None:
        leaders += outlook.rewards(_WIDTHS[0]).argmax(0)[: 2 * _MOVED].tolist()
    return _distinct([entries[outlook.rows[row]] for row in leaders])


def _distinct(entries: Sequence[Any]) -> list[Any]:
    return list({identity(entry): entry for entry in entries}.values())
