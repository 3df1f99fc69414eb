"""The answer as the report gives it: its members, and the average that it gives up."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from gpmro_jax.spaces.space import identity
from gpmro_jax.spaces.unfolding import unfolded
from gpmro_jax.study.report.findings import Findings


class Member(NamedTuple):
    decision: dict[str, Any]
    probability: float
    measured: int
    """Under how many of the conditions that count it has a result, or over a range how often."""
    leads: int
    """Under how many of them it is predicted to be the best member."""


class PriceOfSafety(NamedTuple):
    """In the reward's own units, whatever the goal."""

    average: float
    given_up: float
    """Against `rival`, the decision with the best predicted average."""
    rival: dict[str, Any]
    rival_average: float
    rival_measured: int
    weakness: dict[str, Any]
    """The condition under which the rival falls furthest behind the answer."""
    rival_there: float
    answer_there: float
    is_safer: bool
    """Whether it falls behind at all."""


def members(findings: Findings) -> list[Member]:
    rows = list(map(findings.pool.index, findings.result.decisions))
    if findings.task.has_ranges:
        run = [unfolded(findings.task, trial).decision for trial in findings.believed]
        counts = Counter(map(identity, run))
        return [
            Member(findings.decision(row), float(findings.strategy[row]), counts[identity(x)], 0)
            for row, x in zip(rows, findings.result.decisions, strict=True)
        ]
    leaders = findings.gains[rows][:, findings.counted].argmax(0)
    return [
        Member(
            findings.decision(row),
            float(findings.strategy[row]),
            _measured(findings, row),
            int((leaders == place).sum()),
        )
        for place, row in enumerate(rows)
    ]


def tradeoff(findings: Findings) -> PriceOfSafety:
    task, gains, result = findings.task, findings.gains, findings.result
    averages = gains @ findings.weights
    outcomes = task.goal.outcomes(findings.strategy, gains)
    rival = int(np.where(findings.prediction.decisions_in_use, averages, -np.inf).argmax())
    leads = np.where(findings.counted, outcomes - gains[rival], -np.inf)
    column = int(leads.argmax())
    average = (
        result.average if task.goal.is_plain else task.sign * float(outcomes @ findings.weights)
    )
    least = 0.5 * 10.0**-findings.digits.decimals
    given_up = float(averages[rival] - task.sign * average)
    return PriceOfSafety(
        average,
        given_up if given_up >= least and findings.strategy[rival] < 1 else 0.0,
        findings.decision(rival),
        task.sign * float(averages[rival]),
        _measured(findings, rival),
        findings.condition(column),
        task.sign * float(gains[rival, column]),
        task.sign * float(outcomes[column]),
        bool(leads[column] >= least),
    )


def _measured(findings: Findings, row: int) -> int:
    """A suspect is no measurement."""
    cells = (findings.by_cell.get((row, j), ()) for j in np.flatnonzero(findings.counted).tolist())
    return sum(any(t.reward is not None and not findings.doubts(t) for t in own) for own in cells)
