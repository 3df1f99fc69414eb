"""Decisions against conditions: what was measured, and what is only predicted."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.spaces.space import Space
from gpmro_jax.storage.trials import Trial, as_typed
from gpmro_jax.study.report.findings import Findings
from gpmro_jax.study.report.numbers import NumberAxis
from gpmro_jax.study.sheets.columns import Columns
from gpmro_jax.study.words import STATES
from gpmro_jax.wording.summary import members_of

MOST_ROWS, MOST_COLUMNS, _MOST_CELLS = 120, 60, 3_000
_MOST_UNTRIED_CANDIDATES = 5
_MOST_LABEL_PARTS = 6
_MOST_TRIALS_NAMED = 6
SHADES = 10
_LONGEST_HEADING = 48
# In rem, as report.css has them.
_PAPER_WIDTH, _HEADING_WIDTH, _NUMBER_WIDTH = 42, 17, 8
_CELL_WIDTH, _DIGIT_WIDTH = 2.8, 0.56


class Cell(NamedTuple):
    text: str
    kinds: list[str]
    """Of measured, censored, suspect, failed, predicted, untested and pending."""
    shade: int | None
    """From 0, the worst, to `SHADES` − 1."""
    details: str


class Heading(NamedTuple):
    values: list[Any]
    remark: str
    is_out: bool
    cells: dict[str, Any]
    """All its columns, of which `values` has only those that tell it apart."""


class HeatMap(NamedTuple):
    names: list[str]
    """Of the values in each row's heading."""
    columns: list[Heading]
    rows: list[tuple[Heading, list[Cell]]]
    kinds: set[str]
    scale: NumberAxis

    @property
    def is_numbered(self) -> bool:
        """Whether the rows' names would crowd out the cells, so that a key must give them."""
        names = (heading.values for heading, _ in self.rows)
        return any(sum(len(str(value)) for value in own) > _LONGEST_HEADING for own in names)

    @property
    def per_page(self) -> int:
        """How many columns fit across a sheet of paper."""
        longest = max((len(cell.text) for _, cells in self.rows for cell in cells), default=0)
        beside = _NUMBER_WIDTH if self.is_numbered else _HEADING_WIDTH
        return max(1, int((_PAPER_WIDTH - beside) / max(_CELL_WIDTH, 1 + longest * _DIGIT_WIDTH)))


def grid_of(findings: Findings) -> HeatMap:
    prediction, task, scope = findings.prediction, findings.task, findings.not_retired
    real, columns = findings.not_proxies, _columns(findings)
    rows = _rows(findings, min(MOST_ROWS, _MOST_CELLS // len(columns)))
    scale = NumberAxis.around(findings.usual)
    row_names = _telling_names(task.decisions, findings.layout.decisions)
    column_names = _telling_names(task.conditions, findings.layout.conditions)
    members = members_of(findings.result.decisions, findings.result.probabilities.tolist())
    shares = {findings.pool.index(own.decision): own.share for own in members}

    def row_heading(row: int) -> Heading:
        cells, is_out = findings.decision(row), not prediction.decisions_in_use[row]
        why = "ruled out" if real.decisions[row] else "proxy" if scope.decisions[row] else "retired"
        remark = why * is_out
        if findings.strategy[row]:
            remark = "in the kit" if task.goal.best_of else shares[row]
        if row == _best_alone(findings) and len(shares) > 1:
            remark = ", ".join(filter(None, [remark, "best alone"]))
        return Heading([cells[name] for name in row_names], remark, is_out, cells)

    def column_heading(column: int) -> Heading:
        cells = findings.condition(column)
        is_out = not prediction.conditions_in_use[column]
        is_out |= bool(findings.counted.any() and not findings.counted[column])
        why = "proxy" if scope.conditions[column] else "retired"
        remark = ("left out" if real.conditions[column] else why) * is_out
        return Heading([cells[name] for name in column_names], remark, is_out, cells)

    body = [(row_heading(i), [_cell(findings, scale, i, j) for j in columns]) for i in rows]
    kinds = {kind for _, cells in body for cell in cells for kind in cell.kinds}
    return HeatMap(row_names, list(map(column_heading, columns)), body, kinds, scale)


def _columns(findings: Findings) -> list[int]:
    """The hardest for the answer first, and those that do not count last."""
    ranks = np.full(len(findings.counted), np.inf)
    for rank, row in enumerate(findings.result.by_condition):
        ranks[findings.task.conditions.index(row.condition)] = rank * (
            not findings.result.too_early
        )
    has_none = findings.prediction.results.sum(0) == 0
    order = np.lexsort((has_none & findings.result.too_early, ranks))
    return _first(order, _with_suspects(findings, 1), MOST_COLUMNS)


def _rows(findings: Findings, most: int) -> list[int]:
    """The answer and the best single decision, the rest by their value, then those out of use."""
    prediction, strategy = findings.prediction, findings.strategy
    tried = np.zeros(len(strategy), bool)
    tried[[row for row, _ in findings.by_cell]] = True
    is_out = ~prediction.decisions_in_use
    if findings.result.too_early:
        order = np.argsort(is_out, kind="stable")
        return _first(order[tried[order]], _with_suspects(findings, 0), most)
    is_alone = np.arange(len(strategy)) == _best_alone(findings)
    ranks = -findings.gains @ findings.weights, -_values(findings), ~is_alone, -strategy, is_out
    order = np.lexsort(ranks)
    if findings.task.decisions.is_continuous:
        untried = ~tried[order] & (strategy[order] == 0)
        order = order[~untried | (np.cumsum(untried) <= _MOST_UNTRIED_CANDIDATES)]
    # Where not all fit, what was measured goes before all but the best of what was not.
    urgency = 2 * (_with_suspects(findings, 0) | (strategy > 0)) + tried
    urgency[order[: most // 3]] += 2
    return _first(order, urgency, most)


def _best_alone(findings: Findings) -> int | None:
    result = findings.result
    return None if result.too_early else findings.pool.index(result.single_decision)


def _values(findings: Findings) -> Float[np.ndarray, " n"]:
    goal, gains = findings.task.goal.on(findings.counted), findings.gains[:, findings.counted]
    best = gains[findings.prediction.decisions_in_use].max(0)
    return goal.value(goal.scores(gains, best))


def _with_suspects(findings: Findings, axis: int) -> Bool[np.ndarray, " k"]:
    marked = np.zeros(findings.gains.shape[axis], bool)
    for cell, trials in findings.by_cell.items():
        marked[cell[axis]] |= any(map(findings.doubts, trials))
    return marked


def _first(order: Int[np.ndarray, " k"], urgency: np.ndarray, most: int) -> list[int]:
    """The most urgent of `order`, still in that order."""
    return order[np.sort(np.argsort(-urgency[order].astype(int), kind="stable")[:most])].tolist()


def _telling_names(space: Space, columns: Columns) -> list[str]:
    """Without columns that only repeat the earlier ones, as a name's formula does."""
    if space.is_continuous or len(columns.names) != len(space.factors):
        return columns.names[:_MOST_LABEL_PARTS]
    names, groups = [], np.zeros(len(space.entries), int)
    for name, codes in zip(columns.names, space.encoded.T, strict=True):
        levels = np.unique(codes, return_inverse=True)[1]
        finer = np.unique(groups * len(groups) + levels, return_inverse=True)[1]
        if finer.max() > groups.max():
            names.append(name)
        if (groups := finer).max() + 1 == len(groups):
            break
    return names or columns.names[:1]


def _cell(findings: Findings, scale: NumberAxis, row: int, column: int) -> Cell:
    prediction, digits = findings.prediction, findings.digits
    trials = findings.by_cell.get((row, column), [])
    results = [trial for trial in trials if trial.reward is not None]
    trusted = [trial for trial in results if not findings.doubts(trial)]
    kinds = ["suspect"] * (len(trusted) < len(results))
    kinds += ["pending"] * any(trial.state == "pending" for trial in trials)
    details = _listed(trials)
    value: float | None = float(prediction.estimate[row, column])
    if not findings.result.too_early:
        low, high = digits(prediction.lower[row, column]), digits(prediction.upper[row, column])
        details.append(f"predicted {digits(prediction.estimate[row, column])} ({low} to {high})")

    if results:
        counted = trusted or results
        value = math.fsum(trial.reward or 0.0 for trial in counted) / len(counted)
        # The mean of 7 and <5 is <6. That of <5 and >99 could be anything.
        sides = sorted({trial.censored for trial in counted if trial.censored})
        text = "".join(sides) + _short(findings, value, is_limit=all(t.censored for t in counted))
        kinds += ["measured", *["censored"] * bool(sides)]
        value = value if trusted else None
    elif any(trial.state == "failed" for trial in trials):
        text, value = "×", None
        kinds.append("failed")
    elif findings.result.too_early:
        text, value = "", None
    else:
        text = _short(findings, float(prediction.estimate[row, column]))
        kinds += [
            "predicted",
            *["untested"] * bool(findings.strategy[row] * findings.counted[column]),
        ]
    return Cell(text, kinds, _shade(findings, scale, value), "\n".join(details))


def _short(findings: Findings, value: float, is_limit: bool = False) -> str:
    if is_limit and len(exact := f"{value:.15g}") <= 6:
        return exact.replace("-", "−")
    low, high = findings.usual
    coarse = findings.digits.coarser()
    return (coarse if (high - low) * 10.0**coarse.decimals >= 30 else findings.digits)(value)


def _shade(findings: Findings, scale: NumberAxis, value: float | None) -> int | None:
    if value is None:
        return None
    shade = min(int(scale.place(value) * SHADES / 100), SHADES - 1)
    return SHADES - 1 - shade if findings.task.minimize else shade


def _listed(trials: Sequence[Trial]) -> list[str]:
    lines = [
        f"trial {trial.id}: "
        + (STATES.get(trial.state) or as_typed(trial.state, trial.reward, trial.censored))
        for trial in trials[:_MOST_TRIALS_NAMED]
    ]
    return lines + [f"and {len(trials) - len(lines):,} more"] * (len(trials) > len(lines))
