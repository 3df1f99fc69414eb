"""The exact answer of a study in which every pair has been measured. It needs no model."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.errors import InputError
from gpmro_jax.search.known_table import KnownTable
from gpmro_jax.spaces.matching import in_use
from gpmro_jax.spaces.proxies import are_proxies
from gpmro_jax.spaces.task import Task
from gpmro_jax.storage.trials import FAILED, Slot, Trial, readings_of
from gpmro_jax.study.settings import stored_goal
from gpmro_jax.study.sheets import Layout
from gpmro_jax.tables import RewardTable
from gpmro_jax.wording.caveats import Caveat


class MeasuredAnswer(NamedTuple):
    """The best answer if each pair's mean result were its true value."""

    decisions: list[Any]
    """Most likely first."""
    probabilities: list[float]
    value: float
    """Under the goal."""
    single_decision: Any
    single_value: float
    failing: int
    """How many decisions were left out, since they only ever failed under some condition."""
    caveats: list[Caveat]


def measured_answer(task: Task, trials: Sequence[Trial]) -> MeasuredAnswer | None:
    """None unless every pair in use has a number or has failed. A bound is no number."""
    if task.has_ranges or task.decisions.is_continuous:
        return None
    rows, columns = (
        in_use(own, own.encoded, task.retirements) & ~are_proxies(own, own.encoded, task.proxy)
        for own in task.spaces.values()
    )
    if rows.sum() * columns.sum() > len(trials) * (task.results.width or 1):
        return None
    rewards, has_failed = _means(task, trials, None)
    is_blank = np.isnan(rewards) & columns
    failing = rows & (is_blank & has_failed).any(1)
    rows = rows & ~failing
    if is_blank[rows].any() or not rows.any():
        return None

    layout, used = Layout(task), np.ix_(rows, columns)
    decisions = list(compress(task.decisions.entries, rows))
    table = RewardTable(
        list(map(layout.decisions.cells, decisions)),
        list(map(layout.conditions.cells, compress(task.conditions.entries, columns))),
        rewards[used],
        notes=[],
        outcomes={name: _means(task, trials, name)[0][used] for name in task.limits},
    )
    goal = stored_goal(task) | {"prior": task.goal.on(columns).prior, "minimize": task.minimize}
    try:
        solution = KnownTable.of(table, **goal).solve()
    except InputError:  # No decision is known to keep the limits, which the model's answer says.
        return None
    members = [row for row in np.argsort(-solution.strategy) if solution.strategy[row] > 0]
    return MeasuredAnswer(
        [decisions[row] for row in members],
        solution.strategy[members].tolist(),
        float(solution.value),
        decisions[solution.pure_decision],
        float(solution.pure_optimum),
        int(failing.sum()),
        solution.caveats,
    )


def _means(
    task: Task, trials: Sequence[Trial], outcome: str | None
) -> tuple[Float[np.ndarray, "n m"], Bool[np.ndarray, "n m"]]:
    """Each pair's mean, or NaN if it has no number or also a bound, and whether it ever failed."""
    shape = len(task.decisions.entries), len(task.conditions.entries)
    sums, counts, has_failed = np.zeros(shape), np.zeros(shape), np.zeros(shape, bool)
    for trial in trials:
        if trial.earlier or trial.state not in ("completed", "failed"):
            continue
        if trial.condition is None and not task.all_conditions:
            continue
        row = task.decisions.index(trial.decision)
        own = slice(None) if task.all_conditions else task.conditions.index(trial.condition)
        readings = readings_of(trial) | ({Slot(): FAILED} if trial.state == "failed" else {})
        for slot, (value, side) in readings.items():
            cell = row, own if slot.condition is None else slot.condition
            if slot.outcome != outcome:
                continue
            if math.isnan(value):
                has_failed[cell] = True
            else:
                sums[cell] += math.nan if side else value
                counts[cell] += 1
    with np.errstate(invalid="ignore"):
        return sums / counts, has_failed
