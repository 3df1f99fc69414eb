"""Finds the caveats of a result. `caveats.py` words them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpmro_jax.algorithms.objective import RISK
from gpmro_jax.caveats import Caveat
from gpmro_jax.games.remarks import flat_caveat, threshold_caveat
from gpmro_jax.models.draws import INFLATION, calibration
from gpmro_jax.models.likelihood import ODD, Kind
from gpmro_jax.models.stated import LEAST_PAIRS, reward_range
from gpmro_jax.search.answer import crashes, suspects
from gpmro_jax.search.conclude import Conclusion
from gpmro_jax.search.encode import Pool
from gpmro_jax.search.inference import Inference
from gpmro_jax.spaces.descriptors import column_name
from gpmro_jax.spaces.matching import Column
from gpmro_jax.spaces.outcomes import limits_in_words
from gpmro_jax.spaces.task import Task
from gpmro_jax.text import describe

_MOST_OUTLIERS = 7
_SIGNS = {-1: "<", 0: "", 1: ">"}


def caveats_of(task: Task, pool: Pool, inference: Inference, answer: Conclusion) -> list[Caveat]:
    found = [
        *_about_results(task, inference, answer),
        *_about_conditions(task, inference, answer),
        *_about_the_answer(task, pool, inference, answer),
        *_about_limits(task, pool, inference, answer),
        *_about_blocks(task, pool, inference),
    ]
    return sorted(found, key=lambda caveat: caveat.rank)


def _about_results(task: Task, inference: Inference, answer: Conclusion) -> Iterator[Caveat]:
    evidence, table, fit = inference.evidence, answer.table, inference.fitted.rewards
    results, model = evidence.results, fit.hyperparameters

    def about(kind: str, chosen: np.ndarray, **facts: Any) -> Iterator[Caveat]:
        if chosen.any():
            yield Caveat(
                kind, {"trials": np.unique(evidence.ids[: len(chosen)][chosen]).tolist(), **facts}
            )

    doubted, usual = suspects(inference, table), table.kinds == Kind.USUAL
    is_refuted = evidence.tally(usual)[results.places[:2]] > 0
    named = sorted(np.flatnonzero(doubted), key=evidence.ids.__getitem__)[:_MOST_OUTLIERS]
    for place in (place for place in named if place < evidence.basis):
        group = inference.fitted.fitter.groups.of_result[place]
        expected = model.warp.reward(fit.left_out[0][group])
        if is_refuted[place]:
            same = results.places.cells(len(task.prior))
            expected = results.values[usual & (same == same[place])].mean()
        side, value = task.sign * results.sides[place], task.sign * results.values[place]
        under = describe(task.conditions.entries[results.places.columns[place]])
        facts = {
            "trial": int(evidence.ids[place]),
            "expected": float(task.sign * expected),
            "result": f"{_SIGNS[int(side)]}{value:.4g}" + f" under {under}" * task.all_conditions,
        }
        yield Caveat("refuted" if is_refuted[place] else "outlier", facts)
    yield from about("more_outliers", doubted & ~np.isin(np.arange(len(doubted)), named))
    yield from about("crashes", crashes(inference, table))
    yield from about("noise_disproved", inference.fitted.against_noise, noise_std=task.noise_std)

    penalties = (table.kinds == Kind.PENALTY) & ~doubted & ~crashes(inference, table)
    is_confirmed = evidence.tally(penalties).max() > 1 or results.sides[penalties].any()
    yield from about(
        "unconfirmed_penalties", penalties & (not is_confirmed) & (not inference.is_exact)
    )
    bounds, past = reward_range(model, results, table.kinds, evidence.assumed.bounds)
    gone = [s for s, end in zip(evidence.assumed.bounds, bounds, strict=True) if np.isinf(end)]
    ends = sorted(task.sign * end + 0.0 for end in gone if np.isfinite(end))
    yield from about("bounds_disproved", past, bounds=ends)
    if calibration(fit)[0] > 1.5 * INFLATION:
        yield from about("misfit", (fit.kinds == Kind.USUAL) & (abs(fit.surprises) > ODD))

    goal, values = task.goal, results.values[results.has_value]
    if len(values) < min(2 * LEAST_PAIRS - 4, math.prod(evidence.grid.shape)):
        return
    if results.sides[results.has_value].all() and np.ptp(values) == 0:
        yield Caveat("only_bounds", {})
    elif not goal.relative and not results.sides.any():
        yield from threshold_caveat(goal, goal.scores(values))


def _about_conditions(task: Task, inference: Inference, answer: Conclusion) -> Iterator[Caveat]:
    evidence, odd, results = inference.evidence, answer.degeneracies, inference.evidence.results

    def named(chosen: np.ndarray) -> list[str]:
        return [describe(task.conditions.entries[j]) for j in np.flatnonzero(chosen)]

    tried = np.count_nonzero(evidence.tally(), axis=0)
    untried, hidden = odd.counted & (tried == 0), odd.counted & (task.goal.relative == "ratio")
    # Numeric conditions can be told from their neighbours, once there are enough of those.
    if not evidence.grid.conditions.labels.size and np.count_nonzero(tried) >= LEAST_PAIRS:
        untried &= False
    hidden &= tried >= min(evidence.grid.shape[0], LEAST_PAIRS - 2)
    hidden &= ~evidence.tally(task.sign * results.sides >= 0).any(0)
    for kind, chosen in [
        ("unproven_conditions", odd.unproven),
        ("dropped_conditions", odd.dropped & ~odd.unproven),
        ("no_ratio", odd.ratioless),
        ("untried_conditions", untried),
        ("below_the_limit", hidden),
    ]:
        if chosen.any():
            yield Caveat(kind, {"conditions": named(chosen), "count": int(chosen.sum())})
    if odd.flat.any():
        yield flat_caveat(task.goal, named(odd.flat))


def _about_the_answer(
    task: Task, pool: Pool, inference: Inference, answer: Conclusion
) -> Iterator[Caveat]:
    evidence, table = inference.evidence, answer.table

    def such_as(kind: str, rows: Any) -> Iterator[Caveat]:
        if len(rows):
            yield Caveat(kind, {"decision": describe(pool.entries[rows[0]])})

    if answer.risk > RISK:
        yield Caveat("may_fail", {"chance": answer.risk})
    if answer.estimate < answer.single_estimate:
        yield Caveat("worse_than_single", {})
    in_scope = table.rows[inference.scope.decisions[table.rows]]
    yield from such_as("ruled_out", np.setdiff1d(in_scope, table.rows[answer.objective.rows]))
    if answer.too_early:
        return
    if np.isinf(answer.certificate).any():
        yield Caveat("open_certificate", {})
    yield from such_as("untested_rival", [] if answer.hopeful is None else [answer.hopeful])
    is_unknown = np.zeros(evidence.grid.shape[0], bool)
    for labels in evidence.grid.decisions.labels.T:
        is_unknown |= ~np.isin(labels, labels[evidence.results.places.rows])
    kind = "unknown_best" if task.goal.relative else "unknown_labels"
    yield from such_as(kind, np.flatnonzero(is_unknown & inference.scope.decisions))


def _about_limits(
    task: Task, pool: Pool, inference: Inference, answer: Conclusion
) -> Iterator[Caveat]:
    found, names = answer.limits, [own.name for own in inference.limited]
    for name in task.limits:
        if name not in names:
            yield Caveat("unchecked_limit", {"outcome": describe(name)})
    if found.nearest is not None:
        nearest = describe(pool.entries[found.nearest])
        yield Caveat(
            "no_decision_keeps", {"limits": limits_in_words(task.limits), "decision": nearest}
        )
    elif (chance := 1 - found.kept.all(0).mean()) > RISK and task.threshold is None:
        doubted = {
            n: task.limits[n] for n, kept in zip(names, found.kept, strict=True) if not kept.all()
        }
        yield Caveat(
            "may_break_limit", {"limits": limits_in_words(doubted), "chance": float(chance)}
        )


def _about_blocks(task: Task, pool: Pool, inference: Inference) -> Iterator[Caveat]:
    """A column is confounded if it never varies within a block, and few of its levels have two."""
    places = inference.evidence.results.places
    places = places.take(inference.evidence.results.has_value & (places.blocks > 0))
    if (count := len(np.unique(places.blocks))) < 2:
        return
    sides = pool.encoded[places.rows], task.conditions.encoded[places.columns]
    for role, encoded in zip(task.spaces, sides, strict=True):
        for place, codes in enumerate(encoded.T):
            pairs = np.unique(np.c_[places.blocks, codes], axis=0)
            if len(pairs) == count < 2 * len(np.unique(codes)) and np.ptp(codes):
                name = column_name(task.spaces, Column(role, place))
                yield Caveat("confounded", {"column": describe(name)})
