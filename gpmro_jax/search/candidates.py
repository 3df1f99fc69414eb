"""A finite pool that stands in for continuous decisions: Sobol points, refined around the best."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float

from gpmro_jax.method import pool as refining
from gpmro_jax.method.pool import LEADERS
from gpmro_jax.models.data import taken
from gpmro_jax.models.outcome import sample_key
from gpmro_jax.models.reading import LEAST_PAIRS
from gpmro_jax.search.cache import Cache
from gpmro_jax.search.encode import Pool, numeric_columns
from gpmro_jax.search.host_model import key_of
from gpmro_jax.search.inference import Inference, inference_of
from gpmro_jax.search.padding import Places
from gpmro_jax.search.shortlist import Ranking, screening, tournament
from gpmro_jax.spaces.matching import Match
from gpmro_jax.spaces.sampling import moved_to, set_to, sobol_entries
from gpmro_jax.spaces.space import Space, identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial

POOL = 256
"""How many candidates of a continuous space are drawn together."""
ROUNDS = 3
_KEPT_SPREAD = POOL // 4
"""So many of the best Sobol points stay, however well the refined ones rank."""


def pool_for(
    task: Task,
    basis: Sequence[Trial],
    asked: Sequence[Any],
    where: Match,
    cache: Cache,
    horizon: int | None,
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
    pool = cache.recall("pool", key, lambda: _renewed(task, basis, cache, horizon))
    wanted = *set_to(space, pool.entries, where), *asked
    if not (extra := _distinct([entry for entry in wanted if identity(entry) not in pool.places])):
        return pool
    wider = key, tuple(map(identity, extra))
    return cache.recall("wider pool", wider, lambda: pool.extended(extra))


def _renewed(task: Task, basis: Sequence[Trial], cache: Cache, horizon: int | None) -> Pool:
    own = [trial for trial in basis if not trial.earlier]
    space, rng = task.decisions, np.random.default_rng([task.seed, len(own)])
    visited = _distinct([trial.decision for trial in own])
    visited = [visited[place] for place in np.lexsort(space.encode(visited).T)]
    pool = Pool(space, visited).extended(sobol_entries(space, POOL, rng))
    least = LEAST_PAIRS // 2 if task.all_conditions else LEAST_PAIRS
    if sum(trial.reward is not None for trial in own) < least:
        return pool

    def ranking_in(pool: Pool, rows: Places) -> tuple[Inference, Ranking]:
        inference = inference_of(task, pool, basis, len(basis), cache, horizon)
        return inference, tournament(inference, rows, POOL, screening(inference, 1))

    inference, ranking = ranking_in(pool, np.arange(len(pool.entries)))
    spread = ranking.rows[ranking.rows >= len(visited)][:_KEPT_SPREAD]
    directions = free_directions(space, pool.encoded[len(visited) :], inference)
    for turn in range(ROUNDS):
        if ranking.view.is_empty:
            break
        key, start = key_of(task.seed, len(own), turn), len(pool.entries)
        pool = pool.extended(_near_leaders(key, task, pool, inference, ranking, directions))
        inference, ranking = ranking_in(pool, np.r_[ranking.rows, start : len(pool.entries)])
    refined = ranking.rows[~np.isin(ranking.rows, spread)][: POOL - len(spread)]
    kept = np.unique(np.r_[: len(visited), spread, refined])
    return Pool(space, [pool.entries[row] for row in kept.tolist()])


def _near_leaders(
    key: Any, task: Task, pool: Pool, inference: Inference, ranking: Ranking, directions: Any
) -> list[Any]:
    """Each leader moved at random, and uphill on the mean and on a draw of its own."""
    model, effort, view = inference.reward, screening(inference, 1), ranking.view
    leaders, goal = np.resize(ranking.rows, LEADERS), view.outlook.goal
    starts, sample = model.evidence.grid.take(leaders), taken(model.fitted(1).samples, (0, 0))
    found = [refining.neighbours(key, starts.decisions.numbers, directions)]
    own_key = sample_key(model.key(effort), 0)
    for width, adversary in enumerate(ranking.adversaries):
        aims = refining.aims_of(goal, adversary, width)
        found.append(
            refining.uphill(own_key, goal, view.known.given, sample, starts, aims, directions)
        )
    return settings_at(task.decisions, pool, leaders, np.concatenate(found))


def settings_at(
    space: Space, pool: Pool, parents: Places, numbers: Float[np.ndarray, "p numbers"]
) -> list[Any]:
    """The entries that can be set nearest to these numbers. Their labels are their parents'."""
    parents, is_numeric = np.resize(parents, len(numbers)), numeric_columns(space)
    encoded = pool.encoded[parents]
    encoded[:, is_numeric] = numbers[:, : is_numeric.sum()]
    return moved_to(space, [pool.entries[row] for row in parents.tolist()], encoded)


def free_directions(
    space: Space, spread: Float[np.ndarray, "p d"], inference: Inference
) -> Float[np.ndarray, "numbers numbers"]:
    """Projects onto the directions in which these feasible points vary, as a mixture's parts do."""
    width = inference.reward.evidence.grid.decisions.numbers.shape[1]
    is_numeric = numeric_columns(space)
    is_free = np.array([factor.interval is not None for factor in space.factors])[is_numeric]
    projection = np.eye(is_free.sum())
    if space.constraints and len(spread) > 2 * len(projection):
        centred = spread[:, is_numeric][:, is_free] - spread[:, is_numeric][:, is_free].mean(0)
        _, sizes, vectors = np.linalg.svd(centred, full_matrices=False)
        varying = vectors[sizes > 0.02 * sizes[0]]
        projection = varying.T @ varying
    directions = np.zeros((width, width))
    directions[np.ix_(*[np.flatnonzero(is_free)] * 2)] = projection
    return directions


def _distinct(entries: Sequence[Any]) -> list[Any]:
    return list({identity(entry): entry for entry in entries}.values())
