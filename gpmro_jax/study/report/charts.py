"""The points of the report's charts, as places on their axes. The browser draws them."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpmro_jax.search.limit_findings import Frontier
from gpmro_jax.search.profiles import Profile
from gpmro_jax.storage.trials import Trial
from gpmro_jax.study.report.findings import Findings, miss_of
from gpmro_jax.study.report.numbers import Digits, NumberAxis

_LEAST_TO_CHECK = 10
_MOST_POINTS = 5_000


class Point(NamedTuple):
    x: float
    y: float
    kind: str = ""
    """Empty, censored, suspect or penalty. The last two may lie off the axes, at their edge."""
    trial: Trial | None = None


class Chart(NamedTuple):
    x: NumberAxis
    y: NumberAxis
    points: list[Point]


class Check(NamedTuple):
    """Each result against its prediction from the others."""

    chart: Chart
    results: int
    miss: float
    naive_miss: float
    """That of the mean of the condition's other results. Both are root mean squares."""


def check_of(findings: Findings) -> Check | None:
    if (count := len(trials := findings.believed)) < _LEAST_TO_CHECK:
        return None
    measured, predicted = np.array([(trial.reward, findings.guess(trial)) for trial in trials]).T
    columns = np.array(list(map(findings.column, trials)))
    others, sums = np.bincount(columns)[columns] - 1, np.bincount(columns, measured)[columns]
    overall = (measured.sum() - measured) / (count - 1)
    naive = np.where(others > 0, (sums - measured) / np.maximum(others, 1), overall)

    low, high = float(measured.min()), float(measured.max())
    reach = np.clip(predicted, low - (high - low) / 2, high + (high - low) / 2)
    axis = NumberAxis.around([low, high, *reach.tolist()])
    pairs = _thinned(list(zip(trials, predicted.tolist(), strict=True))) + suspects_of(findings)
    points = [
        Point(axis.place(expected), axis.place(trial.reward or 0.0), _kind(findings, trial), trial)
        for trial, expected in pairs
    ]
    errors = (map(miss_of, trials, guesses.tolist()) for guesses in (predicted, naive))
    return Check(Chart(axis, axis, points), count, *(math.hypot(*e) / count**0.5 for e in errors))


def suspects_of(findings: Findings) -> list[tuple[Trial, float]]:
    """Each with what was expected of it."""
    prediction, found = findings.prediction, []
    for trial in filter(findings.doubts, findings.cells):
        if findings.task.has_ranges:
            found.append((trial, prediction.suspects[trial.id, 0]))
        else:
            found.append((trial, float(prediction.estimate[findings.cell(trial)])))
    return sorted(found, key=lambda pair: pair[0].id)


def results_chart(findings: Findings) -> Chart:
    trials = _thinned(findings.cells)
    x, y = (
        NumberAxis.around([0, findings.cells[-1].id], whole=True),
        NumberAxis.around(findings.usual),
    )
    points = [
        Point(x.place(trial.id), y.place(trial.reward), _kind(findings, trial), trial)
        for trial in trials
        if trial.reward is not None
    ]
    return Chart(x, y, points)


def certificate_chart(history: Sequence[tuple[int, float, float]], digits: Digits) -> Chart | None:
    """Its points go out along the upper end and back along the lower."""
    known = [point for point in history if math.isfinite(point[2] - point[1])]
    if len({point[1:] for point in known}) < 2:
        return None
    # The first bounds can be wide enough to flatten all the rest.
    late = [end for point in known[len(known) // 3 :] for end in point[1:]]
    x, y = NumberAxis.around([0, known[-1][0]], whole=True), NumberAxis.around(late, digits)
    outline = [(n, upper) for n, _, upper in known] + [(n, lower) for n, lower, _ in known[::-1]]
    return Chart(x, y, [Point(x.place(n), y.place(end, beyond=10)) for n, end in outline])


class FrontierChart(NamedTuple):
    outcome: str
    is_upper: bool
    band: Chart
    line: list[Point]
    now: float
    """The place of the limit as it stands."""


def frontier_chart(frontier: Frontier, digits: Digits) -> FrontierChart:
    limits, (least, middle, most) = frontier.limits.tolist(), frontier.values.T.tolist()
    x, y = NumberAxis.around([*limits, frontier.now]), NumberAxis.around([*least, *most], digits)

    def points(values: list[float]) -> list[Point]:
        return [
            Point(x.place(at), y.place(value)) for at, value in zip(limits, values, strict=True)
        ]

    band = Chart(x, y, points(most) + points(least)[::-1])
    return FrontierChart(
        frontier.outcome, frontier.is_upper, band, points(middle), x.place(frontier.now)
    )


class ProfileChart(NamedTuple):
    title: str
    band: Chart
    line: list[Point]
    hardest: float


def profile_charts(findings: Findings) -> list[ProfileChart]:
    """They share the axis of the reward, so that it shows which range matters."""
    profiles = findings.prediction.profiles
    rewards = [np.clip(own.rewards, *findings.usual) for own in profiles]
    y = NumberAxis.around([value for own in rewards for value in own.ravel().tolist()])

    def chart(profile: Profile) -> ProfileChart:
        span = profile.interval
        x = NumberAxis.along(span.low, span.high, bool(span.log))

        def points(values: np.ndarray) -> list[Point]:
            pairs = zip(profile.settings, values.tolist(), strict=True)
            return [Point(x.place(at), y.place(value)) for at, value in pairs]

        least, middle, most = map(points, profile.rewards)
        title = f"{profile.name}{', off by' * profile.is_offset}"
        return ProfileChart(
            title, Chart(x, y, most + least[::-1]), middle, x.place(profile.hardest)
        )

    return list(map(chart, profiles))


def _thinned(items: list[Any]) -> list[Any]:
    """Whole rows can hold more results than a page can draw."""
    return items[:: math.ceil(len(items) / _MOST_POINTS)]


def _kind(findings: Findings, trial: Trial) -> str:
    if findings.doubts(trial):
        return "suspect"
    if not findings.usual[0] <= (trial.reward or 0.0) <= findings.usual[1]:
        return "penalty"
    return "censored" if trial.censored else ""
