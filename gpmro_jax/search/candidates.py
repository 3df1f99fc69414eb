"""Finite pools that stand in for continuous spaces: Sobol points, refined around the leaders."""

from collections.abc import Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from gpmro_jax.method import climbing
from gpmro_jax.method.pool import LEADERS
from gpmro_jax.models.reading import LEAST_PAIRS
from gpmro_jax.search.adversaries import Adversary, shape_for
from gpmro_jax.search.cache import Cache
from gpmro_jax.search.encode import Pool, Pools, most_rows, numeric_columns
from gpmro_jax.search.host_model import key_of
from gpmro_jax.search.inference import Inference, inference_of
from gpmro_jax.search.padding import Places, drawn_columns
from gpmro_jax.search.shortlist import Ranking, screening, tournament
from gpmro_jax.spaces.matching import Match
from gpmro_jax.spaces.proxies import are_proxies, versions
from gpmro_jax.spaces.sampling import moved_to, set_to, sobol_entries
from gpmro_jax.spaces.space import Space, identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial

POOL = 256
"""How many candidates of a continuous space are drawn together."""
ROUNDS = 3
_SPREAD_SHARE = 4
"""One candidate in so many is one of the best Sobol points, however well the refined ones rank."""


def rows_for(task: Task) -> int:
    """How many decisions are drawn together."""
    if task.has_ranges:
        return shape_for(task).rows
    return POOL if task.decisions.is_continuous else most_rows(len(task.prior))


class Needs(NamedTuple):
    """What the pools must hold besides the candidates of the last fit."""

    trials: Sequence[Trial]
    where: Match = MappingProxyType({})
    decisions: Sequence[Any] = ()
    conditions: Sequence[Any] = ()


def pools_for(
    task: Task, basis: Sequence[Trial], needs: Needs, cache: Cache, horizon: int | None
) -> Pools:
    """New candidates for each basis of a fit. All that was ever asked for stays in."""
    if not (task.decisions.is_continuous or task.has_ranges):
        return cache.recall("pools", None, lambda: _listed(task, Pool(task.decisions)))
    key = tuple(
        (
            identity(t.decision),
            identity(t.condition),
            t.block,
            repr((t.reward, t.censored, t.outcomes)),
        )
        for t in basis
    )
    pools = cache.recall("pools", key, lambda: _renewed(task, basis, cache, horizon))
    own, (rows, drawn, others) = [t for t in needs.trials if not t.earlier], ([], [], [])
    if task.decisions.is_continuous:
        moved = set_to(task.decisions, pools.decisions.entries, needs.where)
        asked = [*moved, *(trial.decision for trial in own), *needs.decisions]
        rows = pools.decisions.lacking([*asked, *versions(task.decisions, moved, task.proxy)])
    if task.has_ranges:
        table = pools.conditions.entries[: len(pools.prior)]
        drawn = [*needs.conditions, *set_to(task.adversary, table[::-1], needs.where)]
        others = pools.conditions.lacking([t.condition for t in own if t.condition is not None])
    if not (rows or drawn or others):
        return pools
    wider = key, *(tuple(map(identity, entries)) for entries in (rows, drawn, others))
    return cache.recall("wider pools", wider, lambda: _widened(pools, rows, drawn, others))


def _listed(task: Task, decisions: Pool) -> Pools:
    return Pools(decisions, Pool(task.conditions), task.prior)


def _widened(pools: Pools, rows: list[Any], drawn: list[Any], others: list[Any]) -> Pools:
    """Conditions that must be drawn take the places of the least of the threats."""
    conditions, width = pools.conditions, len(pools.prior)
    table = Pool(conditions.space, conditions.entries[:width]) if drawn else conditions
    if new := table.lacking(drawn)[: max(width // 4, 1)]:
        conditions = Pool(conditions.space, [*table.entries[: -len(new)], *new])
        others = [*pools.conditions.entries, *others]
    return replace(
        pools, decisions=pools.decisions.extended(rows), conditions=conditions.extended(others)
    )


def adversary_for(task: Task, trials: Sequence[Trial]) -> Adversary:
    own = [trial for trial in trials if not trial.earlier]
    # The order of an import must not matter.
    own.sort(key=lambda trial: repr((trial.condition, trial.decision, trial.reward)))
    return Adversary(task, own, np.random.default_rng([task.seed, len(own), 1]))


def _renewed(task: Task, basis: Sequence[Trial], cache: Cache, horizon: int | None) -> Pools:
    """The two sides take turns to answer each other, as in the double oracle method."""
    own = [trial for trial in basis if not trial.earlier]
    pool, visited = _first_pool(task, own)
    adversary = adversary_for(task, own) if task.has_ranges else None
    pools = adversary.first(pool) if adversary else _listed(task, pool)
    least = LEAST_PAIRS // 2 if task.all_conditions else LEAST_PAIRS
    if sum(trial.reward is not None for trial in own) < least:
        return pools

    def infer(pools: Pools) -> Inference:
        return inference_of(task, pools, basis, len(basis), cache, horizon)

    def ranking_in(pools: Pools, rows: Places) -> tuple[Inference, Ranking]:
        inference = infer(pools)
        return inference, tournament(inference, rows, size, screening(inference, 1))

    size, is_continuous, found = rows_for(task), task.decisions.is_continuous, list[Any]()
    counted = np.flatnonzero(~are_proxies(pool.space, pool.encoded, task.proxy))
    inference, ranking = ranking_in(pools, counted)
    spread = ranking.rows[ranking.rows >= visited][: size // _SPREAD_SHARE]
    directions = free_directions(pool.space, pool.encoded[visited:], inference)
    for turn in range(ROUNDS):
        if ranking.view.is_empty:
            break
        start = len(pools.decisions.entries)
        if is_continuous:
            key = key_of(task.seed, len(own), turn)
            near = _near_leaders(key, pools.decisions, inference, ranking, directions)
            pools = replace(pools, decisions=pools.decisions.extended(near))
        if adversary:
            pools, descended = adversary.against(pools, ranking, found, infer)
            found = descended()
        rows = np.r_[ranking.rows, start : len(pools.decisions.entries)]
        inference, ranking = ranking_in(pools, rows)
    if adversary and not ranking.view.is_empty:
        pools, _ = adversary.against(pools, ranking, found, infer)
    if not is_continuous:
        return pools
    refined = ranking.rows[~np.isin(ranking.rows, spread)][: size - len(spread)]
    kept = [
        pools.decisions.entries[row] for row in np.unique(np.r_[:visited, spread, refined]).tolist()
    ]
    return replace(
        pools, decisions=Pool(pool.space, kept).extended(versions(pool.space, kept, task.proxy))
    )


def _first_pool(task: Task, trials: Sequence[Trial]) -> tuple[Pool, int]:
    """A continuous space gives the decisions that were tried, their count, and Sobol points."""
    if not (space := task.decisions).is_continuous:
        return Pool(space), 0
    tried = [trial.decision for trial in trials]
    visited = Pool(space, []).extended([*tried, *versions(space, tried, task.proxy)])
    pool = Pool(space, [visited.entries[place] for place in np.lexsort(visited.encoded.T)])
    rng = np.random.default_rng([task.seed, len(trials)])
    spread = sobol_entries(space, POOL, rng)
    return pool.extended([*spread, *versions(space, spread, task.proxy)]), len(pool.entries)


def _near_leaders(
    key: Any, pool: Pool, inference: Inference, ranking: Ranking, directions: Any
) -> list[Any]:
    """Each leader moved at random, and uphill on the mean and on a draw of its own."""
    model, view, leaders = inference.reward, ranking.view, np.resize(ranking.rows, LEADERS)
    starts, goal = drawn_columns(model.evidence).take(leaders), view.outlook.goal
    functions = model.functions(screening(inference, 1), view.known.given, starts)
    found = [climbing.neighbours(key, starts.decisions.numbers, directions)]
    for width, adversary in enumerate(ranking.adversaries):
        aims = climbing.aims_of(goal, adversary, width)
        found.append(climbing.uphill(functions, goal, starts, aims, directions))
    return settings_at(pool, leaders, np.concatenate(found))


def settings_at(pool: Pool, parents: Places, numbers: Float[np.ndarray, "p numbers"]) -> list[Any]:
    """The entries that can be set nearest to these numbers. Their labels are their parents'."""
    parents, is_numeric = np.resize(parents, len(numbers)), numeric_columns(pool.space)
    encoded = pool.encoded[parents]
    encoded[:, is_numeric] = numbers[:, : is_numeric.sum()]
    return moved_to(pool.space, [pool.entries[row] for row in parents.tolist()], encoded)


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
