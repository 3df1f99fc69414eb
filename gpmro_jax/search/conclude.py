"""The answer that the model supports, and its certificate."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from gpmro_jax.algorithms.names import DEFAULT
from gpmro_jax.algorithms.objective import RISK, ObjectivePosterior, Worlds
from gpmro_jax.errors import NumericalError
from gpmro_jax.games import sampled
from gpmro_jax.games.quick import ceiling
from gpmro_jax.games.sampled import Tables, certify, values_of
from gpmro_jax.models.censoring import censored_ranges
from gpmro_jax.models.likelihood import Kind
from gpmro_jax.models.limits import Limit
from gpmro_jax.models.mishaps import REAL_OUTLIER
from gpmro_jax.search.answer import best_answer, suspects, tie_broken
from gpmro_jax.search.degenerate import Degeneracies
from gpmro_jax.search.host_model import Subtable
from gpmro_jax.search.inference import Inference
from gpmro_jax.search.limit_findings import LimitFindings, limit_findings
from gpmro_jax.search.method import Method

Places = Int[np.ndarray, " k"]
_UNBOUNDED = 1e200
"""Stands for infinity in a table, where 0 × ∞ would be NaN."""


class Conclusion(NamedTuple):
    """Values are in the sign that is maximised, and places are those of the pool."""

    table: Subtable
    objective: ObjectivePosterior
    degeneracies: Degeneracies
    decisions: Places
    probabilities: Float[np.ndarray, " k"]
    certificate: tuple[float, float]
    estimate: float
    by_condition: Float[np.ndarray, "3 conditions"]
    """The answer's lower bound, estimate and upper bound under each of the objective's."""
    single: int
    single_estimate: float
    untested: Places
    """Cells."""
    too_early: bool
    risk: float
    """The chance that a member, or the single decision, fails under some condition."""
    hopeful: int | None
    """An untested decision that beats the answer if its cells turn out as predicted."""
    limits: LimitFindings
    rewards: Float[np.ndarray, "draws conditions"]
    """The answer's expected reward under each of the objective's conditions, whatever the goal."""


def conclude(inference: Inference, method: Method, is_quick: bool = False) -> Conclusion | None:
    if not (inference.has_results and inference.scope.decisions.any()):
        return None
    table, evidence = inference.subtable(), inference.evidence
    objective, odd = inference.objective(table)
    if not len(objective.rows) or not len(objective.columns):
        return None
    goal, rows = objective.goal, table.rows[objective.rows]
    tables, hosts = inference.drawn(table, is_quick), [own.host for own in inference.limited]
    others = [objective.part(host.drawn(host.on_rows(table.rows), is_quick)) for host in hosts]
    worlds = Worlds(objective.part(tables), tuple(map(Limit.excess, objective.limits, others)))
    scores = objective.scores(worlds)
    cells = rows[:, None] * evidence.grid.shape[1] + objective.columns
    is_believed = evidence.results.has_value & ~suspects(inference, table)
    is_new = evidence.tally(is_believed).ravel()[cells] == 0
    is_doubtful = (is_new | (objective.loss_chance() > 0.5)).any(1) & (not is_quick)
    modest = objective.scores(objective.without_records(worlds)) if goal.relative else scores
    strategy, single = best_answer(tie_broken(goal, odd.flat.any()), modest, is_doubtful, is_quick)
    if method.algorithm != DEFAULT:
        from gpmro_jax.search.engine_rule import reported  # The default needs no JAX.

        if (own := reported(inference, table, objective, method)) is not None:
            strategy = np.where(own > 1e-6, own, 0) / own[own > 1e-6].sum()
            single = single if np.count_nonzero(strategy) > 1 else int(strategy.argmax())
    members = np.argsort(-strategy, kind="stable")[: np.count_nonzero(strategy)]

    # The certificate is for an answer that works. The chance that it does not is told apart.
    fails = (worlds.rewards[:, np.r_[members, single]] == -np.inf).any(2)
    limits = limit_findings(objective, worlds, members)
    works = ~fails[:, :-1].any(1) & (limits.kept.all(0) | objective.loses_cells)
    if is_unsafe := works.sum() < len(works) // 4:
        works, worlds = works | True, Worlds(worlds.rewards)
        scores = objective.scores(worlds)
    rewards = objective.part(_with_extremes(inference, table, tables[works]))
    excesses = tuple(np.resize(excess[works], rewards.shape) for excess in worlds.excesses)
    extreme = objective.scores(Worlds(rewards, excesses), np.inf)
    lower, upper = certify(goal, strategy, extreme)
    if len(table.rows) < inference.scope.decisions.sum():
        upper = max(upper, _beyond_the_shortlist(inference, table, objective))
    if goal.relative:  # Wide draws raise each condition's best, so they err on one side only.
        upper = max(upper, certify(goal, strategy, modest)[1])
    outcomes = goal.outcomes(strategy, extreme)
    ends = np.quantile(outcomes, [sampled.TAIL, 1 - sampled.TAIL], axis=0)
    expected = np.clip(goal.outcomes(strategy, scores[works]).mean(0), *ends)
    if not np.isfinite([lower, upper, *expected]).all():
        raise NumericalError("The model gave no finite strategy. Check the rewards for a typo.")
    estimate = float(np.clip(values_of(goal, strategy, scores[works]).mean(), lower, upper))
    alone = float(goal.value(scores[works, single]).mean()) if len(members) > 1 else estimate

    untested, risk = cells[np.sort(members)][is_new[np.sort(members)]], fails.any(1).mean()
    middle = objective.scores(objective.at(0.0))
    hopes = np.where(is_new.any(1) & (strategy == 0), goal.value(middle), -np.inf)
    is_beaten = hopes.max() > values_of(goal, strategy, middle)
    # A lower bound under the worst score so far promises nothing that a blind choice would not.
    seen = middle[evidence.tally(table.kinds == Kind.USUAL).ravel()[cells] > 0]
    too_early: Any = len(untested) > 0 and lower <= seen.min(initial=np.inf)
    too_early |= risk > RISK or odd.unproven.any() or odd.ratioless[odd.counted].any()
    too_early |= goal.threshold is not None and (lower, upper) == (0, 1)
    too_early |= not objective.loses_cells and limits.kept.all(0).mean() < 1 - RISK
    too_early |= not all(host.knows_the_scale(host.on_rows(table.rows)) for host in hosts)
    if is_unsafe or not inference.knows_the_scale(table):
        (lower, upper), too_early = _known_beforehand(inference, table, objective), True
    return Conclusion(
        table,
        objective,
        odd,
        rows[members],
        strategy[members] / strategy.sum(),
        tuple(_with_infinities(np.array([lower, upper]))),
        estimate,
        _with_infinities(np.array([ends[0], expected, ends[1]])),
        int(rows[single]),
        min(alone, estimate) if method.algorithm == DEFAULT else alone,
        untested,
        bool(too_early),
        float(risk),
        int(rows[hopes.argmax()]) if is_beaten else None,
        limits._replace(nearest=None if limits.nearest is None else int(rows[limits.nearest])),
        goal.outcomes(strategy, objective.rewards(Worlds(worlds.rewards[works]))),
    )


def censored_extremes(inference: Inference, table: Subtable) -> tuple[Any, np.ndarray, np.ndarray]:
    """The table's cells that have only censored results, and the two ends of their ranges."""
    results, usual = inference.evidence.results, table.kinds == Kind.USUAL
    has_number = inference.evidence.tally(usual & (results.sides == 0))[results.places[:2]] > 0
    rows, bounds = table.places[results.places.rows], inference.bounds(table)
    cut = usual & (results.sides != 0) & ~has_number & (rows < len(table.rows))
    lows, highs = censored_ranges(results.values, results.sides, results, usual, bounds)
    return (rows[cut], results.places.columns[cut]), lows[cut], highs[cut]


def _with_extremes(inference: Inference, table: Subtable, tables: Tables) -> Tables:
    """Adds draws in which lone outliers are right, or censored cells lie at an end of their range.

    The answer does not count on either, but the certificate must cover both.
    """
    if table.model.has_mishaps and (is_lone := table.model.mishaps.real == REAL_OUTLIER).any():
        tables = np.concatenate([tables, np.where(is_lone, table.model.mishaps.levels, tables)])
    cells, *ranges = censored_extremes(inference, table)
    if not len(cells[0]):
        return tables
    copies = np.stack([tables[: max(len(tables) // 16, 1)]] * 2)
    copies[:, :, *cells] = np.clip(ranges, -_UNBOUNDED, _UNBOUNDED)[:, None]
    return np.concatenate([tables, *copies])


def _beyond_the_shortlist(
    inference: Inference, table: Subtable, objective: ObjectivePosterior
) -> float:
    """The best value if the decisions that were not drawn all lay at their upper bounds."""
    whole = inference.marginals()._replace(goal=objective.goal, columns=objective.columns)
    hopeful, drawn = whole.at(3.0), objective._replace(rows=None).at(0.0)
    is_drawn = np.isin(whole.rows, table.rows)
    for every, some in zip(
        [hopeful.rewards, *hopeful.excesses], [drawn.rewards, *drawn.excesses], strict=True
    ):
        every[is_drawn] = some[np.isin(table.rows, whole.rows)]
    return ceiling(whole.scores(hopeful), objective.goal)


def _known_beforehand(
    inference: Inference, table: Subtable, objective: ObjectivePosterior
) -> tuple[float, float]:
    """The range of the goal's value, whatever the rewards."""
    goal, (low, high) = objective.goal, inference.bounds(table)
    if goal.threshold is not None:
        return 0.0, 1.0
    if goal.relative == "ratio":
        return (-np.inf, -1.0) if goal.minimize else (0.0, 1.0)
    return (low - high, 0.0) if goal.relative else (low, high)


def _with_infinities(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) > 1e-30 * _UNBOUNDED, np.copysign(np.inf, values), values)
