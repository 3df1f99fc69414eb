"""Which factors matter: the predictions, averaged over everything but one column."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.spaces.space import Space
from gpmro_jax.study.report.findings import Findings
from gpmro_jax.study.report.levels import Groups, distinct_columns, volumes
from gpmro_jax.study.sheets.columns import Columns

Vector = Float[np.ndarray, " k"]
_SWEEPS = 8
_AGREED = 0.97
"""The share of the draws that must agree."""
_MATERIAL = 0.03
"""An effect counts if it is this share of the results' range."""


class Level(NamedTuple):
    value: Any
    average: float
    results: int
    leads: int
    """For a decision's level, the number of conditions under which it has the best average."""
    is_used: bool
    """By the answer."""


class Effect(NamedTuple):
    name: str
    is_condition: bool
    levels: list[Level]
    """Numbers in rising order, and labels from the best down."""
    best: Level
    worst: Level
    """Both have results."""
    is_clear: bool
    """Whether the draws agree that the best is ahead of the worst, by enough to matter."""
    is_settled: bool
    """Whether they agree that it is ahead of each of the others."""

    @property
    def size(self) -> float:
        return abs(self.best.average - self.worst.average)


class _Side(NamedTuple):
    """The decisions or the conditions that are in use."""

    space: Space
    columns: Columns
    codes: Float[np.ndarray, "k d"]
    weights: Float[np.ndarray, " k"]
    gains: Float[np.ndarray, "k others"]
    results: Int[np.ndarray, " k"]
    used: Vector
    drawn: Int[np.ndarray, " some"]
    draws: Float[np.ndarray, "draws some"]
    """Some entries' averages over the other side, in tables that could be true."""


def effects_of(findings: Findings) -> list[Effect]:
    """The largest first."""
    task, layout, prediction = findings.task, findings.layout, findings.prediction
    rows, columns = prediction.decisions_in_use, findings.counted
    # A penalty counts as the worst usual result, or its size would be all that is seen.
    worst = min(task.sign * end for end in findings.usual) if findings.has_far_results else -np.inf
    gains = np.maximum(findings.gains[np.ix_(rows, columns)], worst)
    results, codes = prediction.results[np.ix_(rows, columns)], findings.pool.encoded[rows]
    drawn = np.flatnonzero(rows).searchsorted(prediction.drawn_rows)
    draws = np.maximum(prediction.draws[..., columns], worst)
    down, across = volumes(task.decisions, codes), findings.weights[columns]
    decisions = _Side(
        task.decisions,
        layout.decisions,
        codes,
        down,
        gains,
        results.sum(1),
        findings.strategy[rows],
        drawn,
        draws @ across,
    )
    conditions = _Side(
        task.conditions,
        layout.conditions,
        task.conditions.encoded[columns],
        across,
        gains.T,
        results.sum(0),
        np.zeros(len(across)),
        np.arange(len(across)),
        np.average(draws, 1, down[drawn] + 1e-12),
    )
    least = _MATERIAL * (findings.usual[1] - findings.usual[0])
    effects = [
        *_effects(decisions, across, task.sign, least),
        *_effects(conditions, down, task.sign, least),
    ]
    return sorted(effects, key=lambda effect: (not effect.is_clear, -effect.size))


def is_factorial(findings: Findings, effects: list[Effect]) -> bool:
    """Whether the decisions in use have every combination of the levels."""
    sizes = [len(effect.levels) for effect in effects if not effect.is_condition]
    count = int(findings.prediction.decisions_in_use.sum())
    return findings.task.decisions.is_continuous or count >= math.prod(sizes)


def _effects(
    side: _Side, others: Float[np.ndarray, " others"], sign: float, least: float
) -> Iterator[Effect]:
    columns, weights = distinct_columns(side.space, side.columns, side.codes), side.weights + 1e-12
    averages = side.gains @ others
    # Candidates are a sample, in which one factor's effect leaks into the averages of another.
    is_sample = side.space.is_continuous or len(side.drawn) < len(weights)
    grouped, some = {column: groups for column, (groups, _) in columns.items()}, weights[side.drawn]
    parts = _additive_parts(grouped, averages, weights) if side.space.is_continuous else {}
    grouped = {column: groups[side.drawn] for column, groups in grouped.items()}
    drawn = _additive_parts(grouped, side.draws, some) if is_sample else {}
    rest, drawn_rest = averages - sum(parts.values()), side.draws - sum(drawn.values())
    for column, (groups, values) in columns.items():
        results = np.bincount(groups, side.results).astype(int)
        means = _means(groups, rest + parts.get(column, 0), weights)
        order = np.argsort(-means, kind="stable")
        if len(tried := order[results[order] > 0]) < 2:
            continue
        leads = np.zeros(len(values), int)
        if not (is_condition := side.space.role == "conditions"):
            leaders = [_means(groups, gains, weights)[tried].argmax() for gains in side.gains.T]
            leads = np.bincount(tried[leaders], minlength=len(values))
        fields = sign * means, results, leads, np.bincount(groups, side.used) > 0
        levels = list(map(Level, values, *(field.tolist() for field in fields)))

        seen = _means(groups[side.drawn], drawn_rest + drawn.get(column, 0), some, len(values))
        ahead = seen[:, tried[:1]] - seen[:, tried[1:]]
        is_numeric = side.space.factors[side.columns.places[column]].is_numeric
        yield Effect(
            side.columns.names[column],
            is_condition,
            levels if is_numeric else [levels[k] for k in order],
            levels[tried[0]],
            levels[tried[-1]],
            bool((ahead[:, -1] > least).mean() >= _AGREED),
            bool(((ahead > 0).mean(0) >= _AGREED).all()),
        )


def _means(groups: Groups, values: Any, weights: Vector, count: int = 0) -> Any:
    """Of each group, along the last axis. An empty group has 0."""
    if values.ndim > 1:
        return np.array([_means(groups, own, weights, count) for own in values])
    sizes = np.bincount(groups, weights, count)
    return np.bincount(groups, weights * values, count) / np.where(sizes > 0, sizes, 1)


def _additive_parts(columns: dict[int, Groups], values: Any, weights: Vector) -> dict[int, Any]:
    """Each column's part in the values, with a mean of 0, by backfitting."""
    parts = {column: np.zeros(values.shape) for column in columns}
    rest = values - np.average(values, -1, weights, keepdims=True)
    for _ in range(_SWEEPS):
        for column, groups in columns.items():
            step = _means(groups, rest, weights)[..., groups]
            parts[column], rest = parts[column] + step, rest - step
    return parts
