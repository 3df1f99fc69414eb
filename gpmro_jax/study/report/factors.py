"""Which factors matter: the predictions, averaged over everything but one column."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import chdtrc

from gpmro_jax.spaces.space import Space
from gpmro_jax.study.report.findings import Findings, miss_of
from gpmro_jax.study.report.levels import Groups, distinct_columns, volumes
from gpmro_jax.study.sheets.columns import Columns

Vector = Float[np.ndarray, " k"]
_SWEEPS = 8
_BY_CHANCE = 0.003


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
    """Whether some levels lie further apart than the model's misses would explain."""
    is_settled: bool
    """Whether the same goes for the best and each of the others."""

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
    pairs: Int[np.ndarray, " k"]
    residuals: Vector
    """Summed over those measured pairs: how far they lie above their predictions."""
    used: Vector


def effects_of(findings: Findings, miss: float) -> list[Effect]:
    """The largest first. `miss` is the root mean square error of a left-out prediction."""
    task, layout, prediction = findings.task, findings.layout, findings.prediction
    rows, columns = prediction.decisions_in_use, findings.counted
    # A penalty counts as the worst usual result, or its size would be all that is seen.
    worst = min(task.sign * end for end in findings.usual) if findings.has_far_results else -np.inf
    gains = np.maximum(findings.gains[np.ix_(rows, columns)], worst)
    results, codes = prediction.results[np.ix_(rows, columns)], findings.pool.encoded[rows]
    residuals = _residuals(findings)[np.ix_(rows, columns)]
    decisions = _Side(
        task.decisions,
        layout.decisions,
        codes,
        volumes(task.decisions, codes),
        gains,
        results.sum(1),
        (results > 0).sum(1),
        residuals.sum(1),
        findings.strategy[rows],
    )
    conditions = _Side(
        task.conditions,
        layout.conditions,
        task.conditions.encoded[columns],
        findings.weights[columns],
        gains.T,
        results.sum(0),
        (results > 0).sum(0),
        residuals.sum(0),
        np.zeros(columns.sum()),
    )
    effects = [
        *_effects(decisions, conditions.weights, task.sign, miss),
        *_effects(conditions, decisions.weights, task.sign, miss),
    ]
    return sorted(effects, key=lambda effect: (not effect.is_clear, -effect.size))


def is_factorial(findings: Findings, effects: list[Effect]) -> bool:
    """Whether the decisions in use have every combination of the levels."""
    sizes = [len(effect.levels) for effect in effects if not effect.is_condition]
    count = int(findings.prediction.decisions_in_use.sum())
    return findings.task.decisions.is_continuous or count >= math.prod(sizes)


def _effects(
    side: _Side, others: Float[np.ndarray, " others"], sign: float, miss: float
) -> Iterator[Effect]:
    columns, weights = distinct_columns(side.space, side.columns, side.codes), side.weights + 1e-12
    averages = side.gains @ others
    # Candidates are a sample, in which one factor's effect leaks into the averages of another.
    parts = _additive_parts(columns, averages, weights) if side.space.is_continuous else {}
    rest = averages - sum(parts.values())
    blur = float(np.cov(rest, aweights=weights, ddof=0)) if parts else 0.0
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

        scarcity = np.bincount(groups, weights**2) / np.bincount(groups, weights) ** 2
        pairs = np.bincount(groups, side.pairs)[tried]
        # The model shrinks effects towards 0. The residuals put back what the results say.
        seen = means[tried] + np.bincount(groups, side.residuals)[tried] / pairs
        errors = np.sqrt(miss**2 / pairs + blur * scarcity[tried])
        errors += 1e-9 * np.abs(means).max() + 1e-300
        is_numeric = side.space.factors[side.columns.places[column]].is_numeric
        yield Effect(
            side.columns.names[column],
            is_condition,
            levels if is_numeric else [levels[k] for k in order],
            levels[tried[0]],
            levels[tried[-1]],
            _differ(seen, errors) and bool(seen[0] > seen[-1] and np.ptp(means) > errors.min()),
            bool((seen[0] - seen[1:] > 2 * np.hypot(errors[0], errors[1:])).all()),
        )


def _differ(means: Vector, errors: Vector) -> bool:
    """By a chi-squared test."""
    centre = np.average(means, weights=(errors.min() / errors) ** 2)
    return bool(chdtrc(len(means) - 1, (((means - centre) / errors) ** 2).sum()) < _BY_CHANCE)


def _residuals(findings: Findings) -> Float[np.ndarray, "n m"]:
    """From halfway between the estimate, which leans to a result, and the left-out prediction."""
    residuals, prediction = np.zeros(findings.gains.shape), findings.prediction
    for cell, trials in findings.by_cell.items():
        for trial in trials:
            if trial.id in prediction.left_out:
                guess = (float(prediction.estimate[cell]) + prediction.left_out[trial.id]) / 2
                residuals[cell] += miss_of(trial, guess)
    return findings.task.sign * residuals / np.maximum(prediction.results, 1)


def _means(groups: Groups, values: Vector, weights: Vector) -> Vector:
    return np.bincount(groups, weights * values) / np.bincount(groups, weights)


def _additive_parts(
    columns: dict[int, tuple[Groups, list[Any]]], values: Vector, weights: Vector
) -> dict[int, Vector]:
    """Each column's part in the values, with a mean of 0, by backfitting."""
    parts = {column: np.zeros(len(values)) for column in columns}
    rest = values - np.average(values, weights=weights)
    for _ in range(_SWEEPS):
        for column, (groups, _) in columns.items():
            step = _means(groups, rest, weights)[groups]
            parts[column], rest = parts[column] + step, rest - step
    return parts
