"""A finite pool that stands in for continuous decisions: Sobol points, refined around the best."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpmro_jax.algorithms.contenders import FINAL_STEPS, contenders, leader_count, local_steps
from gpmro_jax.models.stated import LEAST_PAIRS
from gpmro_jax.search.assemble import inference_of
from gpmro_jax.search.cache import Cache
from gpmro_jax.search.encode import SPREAD, Pool
from gpmro_jax.spaces.matching import Match
from gpmro_jax.spaces.sampling import around, set_to, sobol_entries
from gpmro_jax.spaces.space import identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial


def pool_for(
    task: Task, basis: Sequence[Trial], asked: Sequence[Any], where: Match, cache: Cache
) -> Pool:
    """New candidates for each basis of a fit. Every decision that was ever asked for stays in."""
    space = task.decisions
    if not space.is_continuous:
        return cache.recall("pool", None, lambda: Pool(space))
    key = tuple(
        (
            identity(t.decision),
            identity(t.condition),
            t.block,
            repr((t.reward, t.censored, t.outcomes)),
        )
        for t in basis
    )
    pool = cache.recall("pool", key, lambda: Pool(space, _candidates(task, basis, cache)))
    wanted = *set_to(space, pool.entries, where), *asked
    if not (extra := _distinct([entry for entry in wanted if identity(entry) not in pool.places])):
        return pool
    wider = key, tuple(map(identity, extra))
    return cache.recall("wider pool", wider, lambda: Pool(space, [*pool.entries, *extra]))


def _candidates(task: Task, basis: Sequence[Trial], cache: Cache) -> list[Any]:
    own = [trial for trial in basis if not trial.earlier]
    space, rng = task.decisions, np.random.default_rng([task.seed, len(own)])
    visited = _distinct([trial.decision for trial in own])
    visited = [visited[place] for place in np.lexsort(space.encode(visited).T)]
    spread = sobol_entries(space, SPREAD, rng)
    least = LEAST_PAIRS // 2 if task.all_conditions else LEAST_PAIRS
    if sum(trial.state == "completed" for trial in own) < least:
        return _distinct(visited + spread)
    leaders = _leaders(task, basis, _distinct(visited + spread), cache)
    steps, tries = local_steps(sum(factor.interval is not None for factor in space.factors))
    for step in steps:
        nearby = around(space, leaders, [step] * tries, rng)
        leaders = _leaders(task, basis, _distinct(visited + leaders + nearby), cache)
    return _distinct(visited + leaders + around(space, leaders, FINAL_STEPS, rng) + spread)


def _leaders(task: Task, basis: Sequence[Trial], entries: list[Any], cache: Cache) -> list[Any]:
    pool = Pool(task.decisions, entries)
    inference = inference_of(task, pool, basis, len(basis), cache)
    if not all(side.any() for side in inference.scope):
        return []
    objective = inference.marginals()
    rows = objective.rows[contenders(objective)]
    return [entries[row] for row in rows[: leader_count(len(task.prior))]]


def _distinct(entries: Sequence[Any]) -> list[Any]:
    return list({identity(entry): entry for entry in entries}.values())
