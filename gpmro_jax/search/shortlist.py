"""The rows of a large pool that deserve to be drawn."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.method.pool import ranked
from gpmro_jax.search.cache import Cache, Same
from gpmro_jax.search.encode import padded_size
from gpmro_jax.search.host_model import Effort
from gpmro_jax.search.inference import Inference, View
from gpmro_jax.search.padding import Places

Rows = Bool[np.ndarray, " n"]
_MOST_TABLES = 8
_MOST_SCREENED = 2**18
"""During a search, a larger table offers a new sample of this many cells at each fit."""


class Ranking(NamedTuple):
    rows: Places
    """The survivors, from the most promising down."""
    view: View
    """The last table, which holds them all."""
    adversaries: Float[np.ndarray, "2 m"]
    leader: Float[np.ndarray, " rows"]
    """The survivors' shares in the best mix."""


def screening(inference: Inference, chains: int) -> Effort:
    return Effort(inference.reward.evidence.basis, [0], chains)


def tournament(inference: Inference, rows: Places, size: int, effort: Effort) -> Ranking:
    """Keeps the best `size` of each table, and fills it up with the next rows.

    Every table shows the same draws, so their rows can be compared.
    """
    # A screening takes few draws, so for many rows its table can be several times as large.
    are_many = len(rows) > 4 * size
    width = min(padded_size(len(rows), 1), _MOST_TABLES * size) if are_many else 2 * size
    survivors = rows[:size]
    for start in range(size, max(len(rows), size + 1), width - size):
        entrants = rows[start : start + width - size]
        view = inference.view(np.r_[survivors, entrants], effort, width)
        if view.is_empty:
            order, adversaries = np.arange(len(view.rows)), np.tile(view.outlook.goal.prior, (2, 1))
            leader = 1.0 * (order == 0)
        else:
            order, adversaries, leader = ranked(view.outlook)
        order = order[order < len(view.rows)][:size]
        survivors = view.rows[order]
    return Ranking(survivors, view, adversaries, leader[order])


def ranking_of(inference: Inference, wanted: Rows, size: int, chains: int, cache: Cache) -> Ranking:
    """As of the last fit. A search screens fewer rows than an answer does."""

    def screened() -> Ranking:
        basis, evidence = inference.at_basis(), inference.reward.evidence
        rows = np.random.default_rng(evidence.basis).permutation(np.flatnonzero(wanted))
        is_measured = np.isin(rows, basis.reward.evidence.rows)
        most = None if chains > 1 else _MOST_SCREENED // evidence.width
        rows = np.r_[rows[is_measured], rows[~is_measured][:most]]
        return tournament(basis, rows, size, screening(inference, chains))

    models = (model.identity for model in inference.models)
    masks = wanted.tobytes(), *(side.tobytes() for side in inference.scope)
    key = Same(inference.reward.evidence.grid), *models, *masks
    return cache.part("shortlists").recall(f"{chains} {wanted.all()}", key, screened)


def shortlist(
    inference: Inference, wanted: Rows, size: int, chains: int, cache: Cache, due: Places
) -> Places:
    """The rows in scope, if there are at most `size`. Else the best of them and of those wanted."""
    in_scope = inference.scope.decisions
    if in_scope.sum() <= size:
        return np.flatnonzero(in_scope)
    best = ranking_of(inference, in_scope, size, chains, cache).rows
    if (wanted != in_scope).any():
        own = ranking_of(inference, wanted, size, chains, cache).rows[: size // 2]
        best = np.r_[own, best]
    recent = (model.evidence.rows[model.evidence.basis :] for model in inference.models)
    needed = np.unique(np.concatenate([due, *recent]))
    return np.sort(
        np.r_[needed, _distinct(best[~np.isin(best, needed)])[: max(size - len(needed), size // 2)]]
    )


def with_proxies(
    inference: Inference, wanted: Rows, size: int, cache: Cache, due: Places
) -> Places:
    """As `shortlist` during a search, with the proxies that stand for those rows."""
    is_proxy = inference.tryable.decisions & ~inference.scope.decisions
    if not is_proxy.any():
        return shortlist(inference, wanted, size, 1, cache, due)
    stands_for = inference.originals
    is_wanted = np.isin(np.arange(len(wanted)), stands_for[wanted]) & inference.scope.decisions
    room = size // 2 if is_proxy.sum() + inference.scope.decisions.sum() > size else size
    rows = shortlist(
        inference, is_wanted if is_wanted.any() else inference.scope.decisions, room, 1, cache, due
    )
    rows = rows[~is_proxy[rows]]
    proxies = np.flatnonzero(is_proxy & (np.isin(stands_for, rows) | (stands_for < 0)))
    return np.sort(np.r_[rows, proxies[:size]])


def _distinct(rows: Places) -> Places:
    return rows[np.sort(np.unique(rows, return_index=True)[1])]
