"""A finite pool that stands in for continuous decisions: Sobol points, refined with optax."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float

from gpmro_jax.arrays import Scalar
from gpmro_jax.games.simplex import solve_game
from gpmro_jax.games.tradeoff import Tradeoff
from gpmro_jax.gp.posterior import GridPosterior, deviation
from gpmro_jax.search.encode import Pool, encode
from gpmro_jax.spaces.space import Space, identity
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial
from gpmro_jax.surrogate.fit import fit
from gpmro_jax.surrogate.memory import Memory, capacity_for, refit_count
from gpmro_jax.surrogate.prior import Surrogate

SPARE = 256
"""How many more candidates the pool holds than the posterior has room for observations."""
_WIDTHS = (1.5, -0.5)
"""Refine a hopeful strategy, for what to try, and a cautious one, for what to report."""
_MOVED = 6
_STEPS = 40
_NEIGHBOUR_DISTANCES = (0.0, 0.003, 0.01, 0.01, 0.03, 0.03, 0.03, 0.1, 0.1)


def pool_for(task: Task, trials: Sequence[Trial], memory: Memory) -> Pool:
    """New candidates at each refit. Every decision that was ever asked for stays in."""
    space = task.decisions
    if not space.is_continuous:
        return memory.recall("pool", None, lambda: Pool(space, space.entries))
    size = capacity_for(len(trials)) + SPARE
    finished = [trial for trial in trials if trial.state != "pending"]
    completed = [i for i, trial in enumerate(finished) if trial.state == "completed"]
    basis = finished[: completed[refit_count(len(completed)) - 1] + 1] if completed else []
    key = size, tuple((identity(t.decision), identity(t.condition), t.reward) for t in basis)
    pool = memory.recall("pool", key, lambda: Pool(space, _candidates(task, basis, size, memory)))
    asked = [trial.decision for trial in trials]
    if all(identity(entry) in pool.places for entry in asked):
        return pool
    return Pool(space, distinct([*asked, *pool.entries])[:size])


def _candidates(task: Task, basis: Sequence[Trial], size: int, memory: Memory) -> list[Any]:
    space, rng = task.decisions, np.random.default_rng([task.seed, len(basis)])
    visited = [trial.decision for trial in basis]
    spread = sobol_entries(space, 2 * size, rng)
    entries = distinct(visited + spread)[:size]
    if len(basis) < 10:
        return entries
    _, usable, fitted = fit(encode(task, Pool(space, entries), basis), memory)
    assert fitted is not None
    tradeoff = Tradeoff.of(task.chi, task.prior)
    refined = refined_entries(space, entries, usable.to_try, fitted, tradeoff, rng)
    return distinct(visited + refined + spread)[:size]


def sobol_entries(space: Space, count: int, rng: np.random.Generator) -> list[Any]:
    from scipy.stats import qmc  # Slow to import, and finite problems never need it.

    shares = qmc.Sobol(len(space.factors), rng=rng).random_base2((count - 1).bit_length())[:count]
    return [
        space.entry([factor.at_quantile(u) for factor, u in zip(space.factors, row, strict=True)])
        for row in shares
    ]


def distinct(entries: Sequence[Any]) -> list[Any]:
    return list({identity(entry): entry for entry in entries}.values())


def refined_entries(
    space: Space,
    pool: Sequence[Any],
    allowed: Bool[np.ndarray, " n"],
    model: tuple[Surrogate, GridPosterior],
    tradeoff: Tradeoff,
    rng: np.random.Generator,
) -> list[Any]:
    """The pool's best strategies after gradient ascent, and points around them. Labels stay."""
    movable = np.array([factor.interval is not None for factor in space.factors])
    entries = []
    for width in _WIDTHS:
        starts, ends = jax.device_get(_ascend(*model, tradeoff, allowed, movable, width))
        for distance in _NEIGHBOUR_DISTANCES:
            nearby = np.clip(ends + distance * rng.normal(size=ends.shape), 0, 1)
            for start, row in zip(starts, nearby, strict=True):
                columns = zip(space.factors, space.values(pool[start]), row, strict=True)
                values = [old if f.interval is None else f.at_quantile(u) for f, old, u in columns]
                entries.append(space.entry(values))
    return entries


@jax.jit
def _ascend(
    surrogate: Surrogate,
    posterior: GridPosterior,
    tradeoff: Tradeoff,
    allowed: Bool[Array, " n"],
    movable: Bool[Array, " dx"],
    width: Scalar,
) -> tuple[Array, Float[Array, "k dx"]]:
    def payoffs(mean: Array, variance: Array) -> Array:
        # The floor keeps the root's gradient finite at observed points.
        return tradeoff.payoffs(surrogate.warp(mean + width * deviation(variance + 1e-9)))

    table = payoffs(*posterior.moments())
    table = jnp.where(allowed[:, None], table, table.min())
    game = solve_game(table)
    responses = table @ game.adversary
    ranks = game.strategy + 1e-9 * (responses - responses.max()) / surrogate.warp.width
    starts = jax.lax.top_k(ranks, _MOVED)[1]
    softness = 0.01 / surrogate.warp.slope(game.lower)

    def loss(strategy: tuple[Array, Array]) -> Scalar:
        decisions, logits = strategy
        grid = type(posterior.grid)(decisions, posterior.grid.conditions)
        points = grid.map(lambda point: point)
        mean, variance = posterior.process.predict(points.reshape(-1, points.shape[-1]))
        rows = payoffs(mean.reshape(grid.shape), variance.reshape(grid.shape))
        return jax.nn.logsumexp(-(jax.nn.softmax(logits) @ rows) / softness)

    adam = optax.adam(optax.cosine_decay_schedule(1.0, _STEPS, 0.02))

    def step(_: int, carry: Any) -> Any:
        (decisions, logits), memory = carry
        gradient = jax.tree.map(jnp.nan_to_num, jax.grad(loss)((decisions, logits)))
        (move, reweight), memory = adam.update(gradient, memory)
        decisions = jnp.where(movable, jnp.clip(decisions + 0.015 * move, 0, 1), decisions)
        return (decisions, logits + 0.2 * reweight), memory

    first = posterior.grid.decisions[starts], jnp.log(game.strategy[starts] + 0.01)
    (ends, _), _ = jax.lax.fori_loop(0, _STEPS, step, (first, adam.init(first)))
    return starts, ends
