"""The `Summary` of a search's result, and that of a full table's exact answer. It needs no JAX."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gpmro_jax.games.exact import Solution
from gpmro_jax.games.goals import Goal
from gpmro_jax.spaces.outcomes import limits_in_words
from gpmro_jax.wording.summary import (
    USUAL_NOUNS,
    ConditionRow,
    Form,
    Line,
    Nouns,
    Rounding,
    Summary,
    chance_in_words,
    form_of,
    members_of,
    verdict_of,
)
from gpmro_jax.wording.text import describe

if TYPE_CHECKING:
    from gpmro_jax.search.result import Result

_STOP_REASONS = {
    "budget": "the budget was spent",
    "tolerance": "the certificate was within the tolerance",
    "callback": "the callback asked to stop",
    "exhausted": "no pair was left to evaluate",
}
_SLIGHT = 0.05
"""A difference below this share of the certificate's width is not worth acting on."""
_HOPELESS = 0.05
"""An answer with less than this chance of meeting its threshold is no recommendation."""
_EXACT_FIGURES = 6


def summary_of(result: "Result", nouns: Nouns = USUAL_NOUNS) -> Summary:
    count, width = len(result.decisions), result.upper - result.lower
    form = "early" if result.too_early or not count else form_of(count, result.is_kit)
    amount = Rounding(2, True) if result.is_chance else Rounding.within(result.estimate, width)
    members = members_of(result.decisions, result.probabilities.tolist())
    doubts = [caveat.message(nouns) for caveat in result.caveats]
    verdict = verdict_of(form, count, result.caveats[0].headline(nouns) if doubts else None, nouns)
    if form == "early":
        figures, reasons, conditions = _so_far(result, amount), {}, []
    else:
        figures, reasons = _figures(result, amount, nouns), _reasons(result, form, amount, nouns)
        conditions = [
            ConditionRow(row.condition, amount(row.estimate), amount(row.lower), amount(row.upper))
            for row in result.by_condition
        ]
        if result.is_chance and result.estimate < _HOPELESS:
            verdict = "Nothing is likely to meet the threshold. This comes nearest"
    basis = _basis(result)
    is_slight = form in ("mix", "kit") and _is_gain_slight(result, amount)
    return Summary(
        form, verdict, members, amount, figures, reasons, conditions, doubts, basis, is_slight
    )


def exact_summary(decisions: Sequence[Any], goal: Goal, best: Solution) -> Summary:
    """`decisions` are the rows of the table that `best` solves."""
    members = members_of(*support(decisions, best))
    form = form_of(len(members), bool(goal.best_of))
    amount = Rounding.to_figures(_EXACT_FIGURES, best.value or best.pure_optimum)
    size = f" of up to {goal.most_decisions}" if goal.most_decisions else ""
    figures = {"value": Line(f"Best {'kit' if goal.best_of else 'mix'}{size}", amount(best.value))}
    if goal.chi > 0:
        figures["average"] = Line("Its average over conditions", amount(best.average))
    single = f"{amount(best.pure_optimum)} ({describe(decisions[best.pure_decision])})"
    reasons = {"single": Line("Best single decision", single)}
    if form != "single":
        gain = goal.sign * (amount.rounded(best.value) - amount.rounded(best.pure_optimum))
        reasons["gain"] = Line(f"Gain of the {form}", amount(gain))
    if goal.most_decisions:
        reasons["any_size"] = Line("Best mix of any size", amount(best.mixed_optimum))
    verdict = verdict_of(form, len(members), None)
    return Summary(form, verdict, members, amount, figures, reasons, doubts=best.warnings)


def support(decisions: Sequence[Any], best: Solution) -> tuple[list[Any], list[float]]:
    """The decisions that the answer uses, the most likely first, and their shares."""
    rows = np.argsort(-best.strategy, kind="stable")[: np.count_nonzero(best.strategy)]
    return [decisions[row] for row in rows], best.strategy[rows].tolist()


def _basis(result: "Result") -> str:
    count = len(result.evaluations)
    basis = f"after {count} evaluation{'s' * (count != 1)}"
    if failed := sum(trial.state == "failed" for trial in result.evaluations):
        basis += f", of which {failed} failed"
    if result.costs:
        basis += f", at a cost of {result.spent:,.6g}"
    return f"{basis}, when {_STOP_REASONS[result.stop_reason]}" if result.stop_reason else basis


def _so_far(result: "Result", amount: Rounding) -> dict[str, Line]:
    if not result.decisions:
        return {}
    text = "none yet. It needs results at more pairs, and numbers that differ."
    if math.isfinite(result.upper - result.lower):
        text = f"so far the best {result.goal_name} may be anywhere in {_ends(result, amount)}."
    return {"certificate": Line("Certificate", text)}


def _ends(result: "Result", amount: Rounding) -> str:
    return f"[{amount(result.lower)}, {amount(result.upper)}]"


def _figures(result: "Result", amount: Rounding, nouns: Nouns) -> dict[str, Line]:
    goal = result.goal_name[:1].upper() + result.goal_name[1:]
    best = "the best that the model can find" if result.is_continuous else "the best possible"
    certificate = f"that value and {best} both lie in {_ends(result, amount)}"
    lines = {
        "value": Line(goal, f"about {amount(result.estimate)}"),
        "certificate": Line("Certificate", certificate),
    }
    if result.chi > 0:
        average = f"about {amount(result.average)}"
        lines["average"] = Line(f"Average over the {nouns.conditions}", average)
    for limit in result.limits:
        rule = limits_in_words({limit.outcome: (limit.low, limit.high)})
        kept = f"{rule}, kept with a chance of {chance_in_words(limit.chance)}"
        lines[f"limit {limit.outcome}"] = Line("Limit", kept)
    if new := result.new_condition:
        # This is in the reward's own units, which the goal's value may not be.
        reward = Rounding.within(new.estimate, new.upper - new.lower)
        lines["new_condition"] = Line(
            f"Under a new {nouns.condition}, if those listed are typical",
            f"about {reward(new.estimate)}, and four times in five from {reward(new.lower)} to "
            f"{reward(new.upper)}",
        )
    for name, own in result.agreement.items():
        label = f"Agreement with the campaign {describe(name)}"
        lines[f"agreement {name}"] = Line(label, _correlation(*own))
    if result.proxy_agreement:
        lines["proxies"] = Line("Agreement of the proxies", _correlation(*result.proxy_agreement))
    if result.untested:
        pairs = len(result.decisions) * len(result.by_condition)
        among = "hardest places" if result.has_ranges else f"{pairs:,} pairs"
        lines["untested"] = Line("Untested", f"{len(result.untested):,} of the answer's {among}")
    return lines


def _correlation(low: float, middle: float, high: float) -> str:
    return f"a correlation of about {middle:.2f} ({low:.2f} to {high:.2f})"


def _gain(result: "Result", amount: Rounding) -> float:
    """The difference of what is shown, so that the three numbers add up."""
    return result.sign * (amount.rounded(result.estimate) - amount.rounded(result.single_estimate))


def _is_gain_slight(result: "Result", amount: Rounding) -> bool:
    width = result.upper - result.lower
    return _gain(result, amount) <= (_SLIGHT * width if math.isfinite(width) else 0.0)


def _reasons(result: "Result", form: Form, amount: Rounding, nouns: Nouns) -> dict[str, Line]:
    sign, value = result.sign, amount.rounded(result.estimate)
    single = f"about {amount(result.single_estimate)} ({describe(result.single_decision)})"
    lines = {"single": Line(f"Best single {nouns.decision}", single)}
    if form != "single":
        gain = _gain(result, amount)
        text = f"about {amount(gain)}" if gain > 0 else "none"
        if _is_gain_slight(result, amount):
            text += f", so that one {nouns.decision} should do about as well"
        lines["gain"] = Line(f"Gain of the {form}", text)
    worst = min((sign * amount.rounded(row.estimate) for row in result.by_condition), default=0)
    if result.by_condition and worst > sign * value:
        lines["worst_unknown"] = Line(
            f"Why the value is worse than under any one {nouns.condition}",
            f"several {nouns.conditions} may prove the worst, and the value allows for each",
        )
    return lines
