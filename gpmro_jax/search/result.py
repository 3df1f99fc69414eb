"""A strategy with its certificate, in the user's own terms."""

import math
import numbers
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Float

from gpmro_jax.caveats import Caveat, Reader
from gpmro_jax.errors import InputError
from gpmro_jax.spaces.outcomes import limits_in_words
from gpmro_jax.storage.trials import Trial
from gpmro_jax.text import columns, describe, strategy_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STOP_REASONS = {
    "budget": "the budget was spent",
    "tolerance": "the certificate was within the tolerance",
    "exhausted": "no pair was left to evaluate",
}


class ConditionEstimate(NamedTuple):
    """The strategy's expected score under one condition."""

    condition: Any
    lower: float
    estimate: float
    upper: float


class Estimate(NamedTuple):
    """A best guess within its 80 % range."""

    lower: float
    estimate: float
    upper: float


class LimitEstimate(NamedTuple):
    """How sure it is that the answer keeps a limit."""

    outcome: str
    low: float
    high: float
    chance: float
    """That every member keeps it under every condition. With `best_of` or `threshold`, that some
    member keeps it under each. It is NaN if the outcome has no result."""


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What to do, and how sure that is. All rewards are in the user's units and sign."""

    decisions: list[Any]
    """The strategy's support, most likely first."""
    probabilities: Float[np.ndarray, " k"]
    lower: float
    upper: float
    """If the confidence bounds hold, the strategy's value under the goal and the best that any
    answer of its form achieves both lie in [lower, upper]. An end is infinite while unknown."""
    evaluations: list[Trial]
    """Every evaluation paid for, the failed ones included."""
    minimize: bool
    chi: float
    is_continuous: bool
    estimate: float = math.nan
    """The model's best guess at the strategy's value."""
    by_condition: list[ConditionEstimate] = field(default_factory=list)
    """Worst first. Over a range, only for `hardest`."""
    hardest: list[Any] = field(default_factory=list)
    """The conditions under which the answer does worst, or may well do, from the worst on. With
    `perturb` each is a dict, in which a perturbed column says how far that setting is off."""
    has_ranges: bool = False
    """Whether a condition is a range, or a setting is perturbed."""
    unmeasured_conditions: list[Any] = field(default_factory=list)
    """Conditions under which every evaluation failed. The certificate does not cover them."""
    disproved_bounds: list[float] = field(default_factory=list)
    """Ends of the stated `bounds` that a reward passed by more than its noise. They are ignored."""
    single_decision: Any = None
    single_estimate: float = math.nan
    """The model's best guess at the value of `single_decision`, the best on its own."""
    history: list[tuple[int, float, float]] = field(default_factory=list)
    """(evaluations, lower, upper) along the way."""
    stop_reason: str | None = None
    """From `optimize`: "budget", "tolerance" or "exhausted"."""
    warnings: list[str] = field(default_factory=list)
    """What is doubtful, and what to do about it."""
    suspects: list[int] = field(default_factory=list)
    """The ids of the trials that the model holds to be more likely wrong than right."""
    untested: list[tuple[Any, Any]] = field(default_factory=list)
    """The pairs of one of `decisions` and a condition that have no result. Over a range, those
    with one of `hardest` that have no result nearby."""
    average: float = math.nan
    """The strategy's estimated average over the conditions: what its safety costs."""
    too_early: bool = False
    """Whether `decisions` are a guess that the certificate does not yet support."""
    goal_name: str = "worst-case expected reward"
    """What `lower`, `upper` and `estimate` measure."""
    is_kit: bool = False
    """Whether all of `decisions` are to be tried, and the best kept."""
    value_sign: float | None = None
    """1 if a larger value is better and −1 if not. None follows `minimize`."""
    score_name: str = "expected reward"
    """What `by_condition` measures."""
    caveats: list[Caveat] = field(default_factory=list)
    """`warnings` as data, each with a `kind` and its `facts`. The most serious comes first."""
    limits: list[LimitEstimate] = field(default_factory=list)
    new_condition: Estimate | None = None
    """The answer's expected reward under a condition that is not listed, if those listed are
    typical. None while it is too early, or with fewer than three conditions."""
    agreement: dict[str, Estimate] = field(default_factory=dict)
    """By earlier campaign, the correlation of its differences between decisions with ours."""

    @property
    def gain(self) -> float:
        """By how much the strategy is estimated to beat the best single decision."""
        sign = self.value_sign or (-1 if self.minimize else 1)
        return (self.estimate - self.single_estimate) * sign + 0.0

    @property
    def headline(self) -> str | None:
        """The most serious caveat in a few words, if it belongs in the answer's first line."""
        return self.caveats[0].headline() if self.caveats else None

    def worded_for(self, reader: Reader) -> "Result":
        """With warnings whose advice this reader can follow: "python" or "command"."""
        worded = [caveat.worded(reader) for caveat in self.caveats]
        return replace(self, warnings=worded or self.warnings)

    def sample(self, seed: int | np.random.Generator | None = None) -> Any:
        """One decision, drawn from the strategy."""
        self._require_strategy()
        rng = np.random.default_rng(seed)
        return self.decisions[rng.choice(len(self.decisions), p=self.probabilities)]

    def allocate(self, total: int) -> list[int]:
        """Whole counts for `decisions`, in order, that sum to `total`, by largest remainder."""
        self._require_strategy()
        if not isinstance(total, numbers.Integral) or not 0 <= total <= 10**12:
            raise InputError(
                f"Give a whole number from 0 to 10**12 to allocate, not {total!r:.60}."
            )
        shares = self.probabilities * total
        counts = np.floor(shares).astype(int)
        counts[np.argsort(counts - shares, kind="stable")[: total - counts.sum()]] += 1
        return counts.tolist()

    def plot(self) -> "Figure":
        """The strategy, its score by condition, and the certificate by evaluation."""
        from gpmro_jax.plots.results import Names, result_figure

        self._require_strategy()
        shown = [1, 1, 1] if self.too_early else [0, 1, 2]
        return result_figure(
            [] if self.too_early else list(map(describe, self.decisions)),
            None if self.is_kit else self.probabilities,
            [describe(row.condition) for row in self.by_condition],
            np.array([row[1:] for row in self.by_condition])[:, shown],
            np.array(self.history).reshape(-1, 3),
            Names(self.goal_name, self.score_name),
        )

    def _require_strategy(self) -> None:
        if not self.decisions:
            raise InputError("There is no strategy yet. It needs a decision with a result.")

    def __repr__(self) -> str:
        failed = sum(trial.state == "failed" for trial in self.evaluations)
        spent = f"{len(self.evaluations)} evaluation{'s' * (len(self.evaluations) != 1)}"
        spent += f" ({failed} failed)" if failed else ""
        if not self.decisions:
            return f"No strategy yet, after {spent}."
        why = f", when {_STOP_REASONS[self.stop_reason]}" if self.stop_reason else ""
        why += f" ({self.headline})" if self.headline else ""
        if self.too_early:
            lines = [f"Too early to recommend anything, after {spent}{why}.", self._certificate()]
        elif self.is_kit:
            members = columns(("decision",), ([describe(x)] for x in self.decisions))
            lines = [f"Kit after {spent}{why}. Try each, and keep the best:", members]
        else:
            shares = strategy_table(self.decisions, self.probabilities.tolist())
            lines = [f"Strategy after {spent}{why}:", shares]
        lines += [] if self.too_early else self._assessment()
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])

    def _amount(self, value: float) -> str:
        """With enough digits to tell the certificate's ends apart, however large they are."""
        gap, size = self.upper - self.lower, max(abs(self.lower), abs(self.upper))
        digits = (
            min(max(4, 3 + int(math.log10(size / gap))), 12) if 0 < gap < size < math.inf else 4
        )
        return f"{value:.{digits}g}"

    def _certificate(self) -> str:
        if self.too_early and not math.isfinite(self.upper - self.lower):
            return "Certificate: none yet. It needs results at more pairs, and numbers that differ."
        ends = f"[{self._amount(self.lower)}, {self._amount(self.upper)}]"
        if self.too_early:
            return f"Certificate: so far the best {self.goal_name} may be anywhere in {ends}."
        best = "the best that the model can find" if self.is_continuous else "the best possible"
        return f"Certificate: that value and {best} both lie in {ends}"

    def _assessment(self) -> list[str]:
        amount, what = self._amount, "kit" if self.is_kit else "strategy"
        has_gain = self.gain > 1e-9 * min(self.upper - self.lower, abs(self.estimate))
        gain = f"gains {self.gain:.4g}" if has_gain else "shows no gain over it"
        worst = [
            (amount(estimate), f"[{amount(lower)}, {amount(upper)}]", describe(condition))
            for condition, lower, estimate, upper in self.by_condition[:3]
        ]
        lines = [
            f"{self.goal_name[:1].upper()}{self.goal_name[1:]}: about {amount(self.estimate)}",
            self._certificate(),
            f"Best single decision: {describe(self.single_decision)}, about "
            f"{amount(self.single_estimate)} (the {what} {gain})",
        ]
        if self.chi > 0:
            lines.append(f"Average over the conditions: about {amount(self.average)}")
        lines += [
            f"Limit: {limits_in_words({own.outcome: own[1:3]})}, "
            f"kept with a chance of {chance_in_words(own.chance)}"
            for own in self.limits
        ]
        if self.new_condition:
            lower, estimate, upper = self.new_condition
            lines.append(
                f"Under a new condition, if those listed are typical: about {estimate:.3g}, and "
                f"four times in five from {lower:.3g} to {upper:.3g}"
            )
        lines += [
            f"Agreement with the campaign {describe(name)}: "
            f"a correlation of about {middle:.2f} ({low:.2f} to {high:.2f})"
            for name, (low, middle, high) in self.agreement.items()
        ]
        if self.untested and self.has_ranges:
            lines.append(f"Untested: {len(self.untested):,} of the {what}'s hardest places")
        elif self.untested:
            pairs = len(self.decisions) * len(self.by_condition)
            lines.append(f"Untested: {len(self.untested):,} of the {what}'s {pairs:,} pairs")
        header = "expected", "bounds", "condition"
        return [*lines, "Worst conditions:", columns(header, worst, right=(0, 1))]


def chance_in_words(chance: float) -> str:
    """A few hundred draws cannot show certainty."""
    return "over 99%" if chance > 0.99 else f"about {chance:.0%}"
