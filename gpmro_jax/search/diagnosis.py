"""Finds the caveats of a result. `wording/caveats.py` words them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from gpmro_jax.games.remarks import flat_caveat, threshold_caveat
from gpmro_jax.method.certificate import RISK
from gpmro_jax.models.reading import LEAST_PAIRS
from gpmro_jax.search.conclude import Conclusion
from gpmro_jax.search.encode import Pools
from gpmro_jax.search.evidence import Evidence
from gpmro_jax.search.inference import Inference, View
from gpmro_jax.search.limit_findings import nearest_if_hopeless
from gpmro_jax.spaces.descriptors import column_name
from gpmro_jax.spaces.matching import Column
from gpmro_jax.spaces.outcomes import limits_in_words
from gpmro_jax.spaces.task import Task
from gpmro_jax.wording.caveats import Caveat
from gpmro_jax.wording.text import describe

_MOST_OUTLIERS = 7
_SIGNS = {-1: "<", 0: "", 1: ">"}


def caveats_of(task: Task, pools: Pools, inference: Inference, answer: Conclusion) -> list[Caveat]:
    found = [
        *_about_results(task, pools, inference, answer),
        *_about_conditions(task, pools, inference, answer),
        *_about_the_answer(task, pools, inference, answer),
        *_about_limits(task, pools, inference, answer),
        *_about_blocks(task, pools, inference),
    ]
    return sorted(found, key=lambda caveat: caveat.rank)


def _about_results(
    task: Task, pools: Pools, inference: Inference, answer: Conclusion
) -> Iterator[Caveat]:
    model, review, facts = inference.reward, answer.view.review, answer.view.outlook.reward.facts
    evidence, results = model.evidence, model.evidence.results

    def about(kind: str, chosen: np.ndarray, **facts: Any) -> Iterator[Caveat]:
        if chosen.any():
            yield Caveat(kind, {"trials": np.unique(evidence.ids[chosen]).tolist(), **facts})

    suspects = np.flatnonzero(review.is_suspect)
    named = suspects[np.argsort(evidence.ids[suspects], kind="stable")][:_MOST_OUTLIERS]
    yield from (_about_a_suspect(task, pools, evidence, answer.view, place) for place in named)
    yield from about(
        "more_outliers", review.is_suspect & ~np.isin(np.arange(len(evidence.ids)), named)
    )
    yield from about("noise_disproved", model.against_noise, noise_std=task.noise_std)

    penalties = review.is_penalty & ~review.is_suspect
    penalties &= ~answer.view.degeneracies.ratioless[results.columns]
    is_confirmed = evidence.tally(penalties).max() > 1 or results.sides[penalties].any()
    is_confirmed |= bool(facts.edge > -np.inf)
    if facts.crashes:
        yield from about("crashes", penalties)
    elif not (is_confirmed or model.is_exact):
        yield from about("unconfirmed_penalties", penalties)
    stated = evidence.assumed.bounds
    gone = np.sort(task.sign * stated[np.isfinite(stated) & np.isinf(facts.bounds)]) + 0.0
    yield from about("bounds_disproved", review.is_past_bounds, bounds=gone.tolist())

    values, sides = results.values[results.has_value], results.sides[results.has_value]
    if len(values) < min(2 * LEAST_PAIRS - 4, math.prod(evidence.shape)):
        return
    if sides.all() and np.ptp(values) == 0:
        yield Caveat("only_bounds", {})
    elif not task.goal.relative and not sides.any():
        yield from threshold_caveat(task.goal, task.goal.scores(values))


def _about_a_suspect(
    task: Task, pools: Pools, evidence: Evidence, view: View, place: int
) -> Caveat:
    results, review = evidence.results, view.review
    replicates = review.is_usual & (results.first == results.first[place])
    expected = results.values[replicates].mean() if replicates.any() else review.left_out[place]
    side, value = task.sign * results.sides[place], task.sign * results.values[place]
    under = describe(pools.conditions.entries[results.columns[place]])
    facts = {
        "trial": int(evidence.ids[place]),
        "expected": float(task.sign * expected),
        "result": f"{_SIGNS[int(side)]}{value:.4g}" + f" under {under}" * task.all_conditions,
    }
    return Caveat("refuted" if replicates.any() else "outlier", facts)


def _about_conditions(
    task: Task, pools: Pools, inference: Inference, answer: Conclusion
) -> Iterator[Caveat]:
    evidence, odd = inference.reward.evidence, answer.view.degeneracies

    def named(chosen: np.ndarray) -> list[str]:
        return [describe(pools.conditions.entries[j]) for j in np.flatnonzero(chosen)]

    tried = np.count_nonzero(evidence.by_kind(), axis=0)[evidence.kinds]
    untried, hidden = odd.counted & (tried == 0), odd.counted & (task.goal.relative == "ratio")
    # Numeric conditions can be told from their neighbours, once there are enough of those.
    if not evidence.grid.conditions.labels.size and np.count_nonzero(tried) >= LEAST_PAIRS:
        untried &= False
    hidden &= tried >= min(evidence.shape[0], LEAST_PAIRS - 2)
    hidden &= ~evidence.tally(task.sign * evidence.results.sides >= 0).any(0)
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
    task: Task, pools: Pools, inference: Inference, answer: Conclusion
) -> Iterator[Caveat]:
    evidence, view, found = inference.reward.evidence, answer.view, answer.assessment

    def such_as(kind: str, rows: Any) -> Iterator[Caveat]:
        if len(rows):
            yield Caveat(kind, {"decision": describe(pools.decisions.entries[rows[0]])})

    if found.risk > RISK:
        yield Caveat("may_fail", {"chance": float(found.risk)})
    if found.estimate < found.single_estimate:
        yield Caveat("worse_than_single", {})
    is_out = inference.scope.decisions[view.rows] & ~view.outlook.in_use[: len(view.rows)]
    yield from such_as("ruled_out", view.rows[is_out])
    if answer.too_early:
        return
    if np.isinf([found.lower, found.upper]).any():
        yield Caveat("open_certificate", {})
    if found.hopeful >= 0 and not task.has_ranges:  # Over a range, all are untested somewhere.
        yield from such_as("untested_rival", [view.rows[found.hopeful]])
    is_unknown = np.zeros(evidence.shape[0], bool)
    for labels in evidence.grid.decisions.labels.T:
        is_unknown |= ~np.isin(labels, labels[evidence.rows])
    kind = "unknown_best" if task.goal.relative else "unknown_labels"
    yield from such_as(kind, np.flatnonzero(is_unknown & inference.scope.decisions))


def _about_limits(
    task: Task, pools: Pools, inference: Inference, answer: Conclusion
) -> Iterator[Caveat]:
    found, names = answer.assessment, [own.name for own in inference.limited]
    for name in task.limits:
        if name not in names:
            yield Caveat("unchecked_limit", {"outcome": describe(name)})
    counted = answer.view.degeneracies.counted
    for own in inference.limited:
        if unjudged := [
            describe(pools.conditions.entries[j]) for j in np.flatnonzero(counted & ~own.is_judged)
        ]:
            facts = {
                "outcome": describe(own.name),
                "count": len(unjudged),
                "of": int(counted.sum()),
            }
            yield Caveat("unmeasured_outcome", facts | {"conditions": unjudged})
    if (row := nearest_if_hopeless(answer.view.outlook)) is not None:
        nearest = describe(pools.decisions.entries[answer.view.rows[row]])
        yield Caveat(
            "no_decision_keeps", {"limits": limits_in_words(task.limits), "decision": nearest}
        )
    elif (chance := 1 - found.kept.all(0).mean()) > RISK and task.goal.threshold is None:
        doubted = {
            n: task.limits[n] for n, kept in zip(names, found.kept, strict=True) if not kept.all()
        }
        yield Caveat(
            "may_break_limit", {"limits": limits_in_words(doubted), "chance": float(chance)}
        )


def _about_blocks(task: Task, pools: Pools, inference: Inference) -> Iterator[Caveat]:
    """A column is confounded if it never varies within a block, and few of its levels have two."""
    evidence = inference.reward.evidence
    kept = evidence.results.has_value & (evidence.blocks > 0)
    if (count := len(np.unique(evidence.blocks[kept]))) < 2:
        return
    rows, columns = evidence.rows[kept], evidence.results.columns[kept]
    stated = len(task.adversary.factors) - len(task.perturb)
    sides = pools.decisions.encoded[rows], pools.conditions.encoded[columns, :stated]
    for role, encoded in zip(task.spaces, sides, strict=True):
        for place, codes in enumerate(encoded.T):
            pairs = np.unique(np.c_[evidence.blocks[kept], codes], axis=0)
            if len(pairs) == count < 2 * len(np.unique(codes)) and np.ptp(codes):
                name = column_name(task.spaces, Column(role, place))
                yield Caveat("confounded", {"column": describe(name)})
