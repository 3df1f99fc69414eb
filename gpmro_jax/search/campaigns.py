"""Earlier campaigns. Each gets a model of its own, whose predictions are trends for ours.

Our reward may follow a trend with any slope, 0 included, as in co-kriging (Kennedy and O'Hagan,
Biometrika 2000). So a campaign teaches as far as it agrees, and never counts as a measurement.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from jaxtyping import Float

from gpmro_jax.method.outlook import Outlook
from gpmro_jax.models.data import Grid, taken
from gpmro_jax.search.cache import Cache
from gpmro_jax.search.encode import Pools, grid_of
from gpmro_jax.search.evidence import Cells, Evidence, assumptions, results_of
from gpmro_jax.search.host_model import Effort, HostModel
from gpmro_jax.search.result import Estimate
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import Trial

Campaigns = Mapping[str, Sequence[Trial]]
Trends = Float[np.ndarray, "n m trends"]
_PARTS = 3
"""A campaign's main effect of the decisions, that of the conditions, and their interaction."""
_POOR = -2.0
"""On the latent scale."""


def campaigns_of(trials: Sequence[Trial]) -> Campaigns:
    found: dict[str, list[Trial]] = {}
    for trial in trials:
        if trial.earlier and trial.state in ("completed", "failed"):
            found.setdefault(trial.earlier, []).append(trial)
    return dict(sorted(found.items()))


def trends_of(
    task: Task, pools: Pools, campaigns: Campaigns, outcome: str | None, sign: float, cache: Cache
) -> Trends:
    n, m, trends = len(pools.decisions.entries), pools.m, []
    for name, trials in campaigns.items():
        evidence = _evidence(task, pools, trials, outcome, sign, cache)
        model = HostModel(evidence, [task.seed], cache.part((name, outcome)))
        if not model.has_results:
            trends.append(np.zeros((n, m, _PARTS)))
            continue
        table = _latent_table(model)
        # The means are over the campaign's own options, so that they do not depend on our pool.
        by_condition = table[np.unique(evidence.rows)].mean(0)
        own_columns = np.unique(evidence.results.columns)
        by_decision = (table - by_condition)[:, own_columns].mean(1, keepdims=True)
        parts = np.broadcast_arrays(by_decision, by_condition, table - by_decision - by_condition)
        trends.append(np.stack(parts, -1)[:n, :m])
    return np.concatenate(trends, -1).round(9)


def _latent_table(model: HostModel) -> Float[np.ndarray, "n m"]:
    """The posterior mean, with doomed cells as low as a poor result."""
    (n, m), parts = model.evidence.shape, []
    for start in range(0, n, model.most_rows):
        rows = np.arange(start, min(start + model.most_rows, n))
        forecast = model.drawn(rows, Effort(0, [0]), min(n, model.most_rows)).forecast
        table = forecast.mean + forecast.doom_chance * np.minimum(_POOR - forecast.mean, 0)
        parts.append(table[: len(rows), :m])
    return np.concatenate(parts)


def agreement(campaigns: Campaigns, outlook: Outlook, grid: Grid) -> dict[str, Estimate]:
    """The correlation between a campaign's predictions and our table, within each condition."""

    def unit(tables: np.ndarray) -> np.ndarray:
        own = tables[..., outlook.in_use, :][..., outlook.counted]
        centred = own - own.mean(-2, keepdims=True)
        return centred / (np.sqrt((centred**2).sum((-2, -1), keepdims=True)) + 1e-300)

    found = {}
    for place, name in enumerate(campaigns):
        trends = grid.trends[..., _PARTS * place :][..., :_PARTS].sum(-1)
        drawn = np.clip(outlook.reward.undoomed, *outlook.reward.facts.seen)
        correlations = (unit(drawn) * unit(trends)).sum((1, 2))
        found[name] = Estimate(*np.quantile(correlations, [0.1, 0.5, 0.9]).tolist())
    return found


def _evidence(
    task: Task,
    pools: Pools,
    trials: Sequence[Trial],
    outcome: str | None,
    sign: float,
    cache: Cache,
) -> Evidence:
    """On a grid of our pool and conditions, followed by those that only the campaign has."""
    is_row = np.array([task.all_conditions and t.condition is None for t in trials])
    is_named = ~is_row & np.array([t.condition is not None or not task.observed for t in trials])
    foreign = task.decisions.encode_foreign(trial.decision for trial in trials)
    decisions, rows = _joined(pools.decisions.encoded, foreign)
    named = [trials[place].condition for place in np.flatnonzero(is_named).tolist()]
    columns = np.full(len(trials), -1)
    foreign = task.adversary.encode_foreign(named)
    conditions, columns[is_named] = _joined(pools.conditions.encoded, foreign)
    kept = np.flatnonzero(is_row | is_named)
    cells = Cells.of([trials[place] for place in kept.tolist()], columns[kept], pools.m, outcome)

    rows = rows[kept][cells.owners]
    keys = np.c_[sign * cells.values, cells.sides, conditions[cells.columns], decisions[rows]]
    order = np.lexsort(keys.T)
    rows, cells = rows[order], taken(cells, order)
    pairs = len(np.unique(rows * len(conditions) + cells.columns))
    is_full = pairs > 0.8 * len(np.unique(rows)) * len(np.unique(cells.columns))
    grid, results = grid_of(task, decisions, conditions, cache), results_of(rows, cells, sign)
    assumed = assumptions(is_wary=True)
    return Evidence(
        grid,
        len(conditions),
        len(conditions),
        results,
        rows,
        0 * rows,
        order,
        len(rows),
        assumed,
        is_full,
    )


def _joined(own: np.ndarray, foreign: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Our encoded rows followed by the new ones, and each foreign row's place among them."""
    every = np.r_[own, foreign]
    _, first, same = np.unique(every, axis=0, return_index=True, return_inverse=True)
    new = first[first >= len(own)]
    places = np.where(first < len(own), first, len(own) + np.cumsum(first >= len(own)) - 1)
    return np.r_[own, every[new]], places[same[len(own) :]]
