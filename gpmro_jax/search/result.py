"""A strategy with its certificate, in the user's own terms."""

import math
import numbers
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jaxtyping import Float

from gpmro_jax.errors import InputError
from gpmro_jax.search.records import records_of
from gpmro_jax.search.summary import summary_of
from gpmro_jax.storage.trials import Trial
from gpmro_jax.wording.caveats import Caveat
from gpmro_jax.wording.summary import USUAL_NOUNS, Nouns, Summary, apportioned
from gpmro_jax.wording.text import describe

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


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
    single_decision: Any = None
    single_estimate: float = math.nan
    """The model's best guess at the value of `single_decision`, the best on its own."""
    history: list[tuple[int, float, float]] = field(default_factory=list)
    """(evaluations, lower, upper) along the way."""
    stop_reason: str | None = None
    """From `optimize`: "budget", "tolerance", "callback" or "exhausted"."""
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
    """What is doubtful, each with a `kind` and its `facts`. The most serious comes first."""
    limits: list[LimitEstimate] = field(default_factory=list)
    new_condition: Estimate | None = None
    """The answer's expected reward under a condition that is not listed, if those listed are
    typical. None while it is too early, or with fewer than three conditions."""
    agreement: dict[str, Estimate] = field(default_factory=dict)
    """By earlier campaign, the correlation of its differences between decisions with ours."""
    is_chance: bool = False
    """Whether the goal's value is the chance of meeting a threshold."""
    costs: list[float] | None = None
    """Of each of `evaluations`, if a `cost` was stated."""
    proxy_agreement: Estimate | None = None
    """The correlation of the proxies' differences between decisions with the real ones."""

    @property
    def spent(self) -> float:
        """On `evaluations`, in the units of the costs."""
        return len(self.evaluations) if self.costs is None else math.fsum(self.costs)

    @property
    def sign(self) -> float:
        """1 if a larger value is better and −1 if not."""
        return self.value_sign or (-1 if self.minimize else 1)

    @property
    def gain(self) -> float:
        """By how much the strategy is estimated to beat the best single decision."""
        return (self.estimate - self.single_estimate) * self.sign + 0.0

    @property
    def headline(self) -> str | None:
        """The most serious caveat in a few words, if it belongs in the answer's first line."""
        return self.caveats[0].headline() if self.caveats else None

    @property
    def warnings(self) -> list[str]:
        """`caveats` in words, with what to do about each."""
        return [caveat.message() for caveat in self.caveats]

    @property
    def disproved_bounds(self) -> list[float]:
        """Ends of the stated `bounds` that a reward passed by more than its noise."""
        return [end for caveat in self.caveats for end in caveat.facts.get("bounds", ())]

    def summary(self, nouns: Nouns = USUAL_NOUNS) -> Summary:
        """What to do, how sure that is and why, as `print` shows it, in parts."""
        return summary_of(self, nouns)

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
        return apportioned(self.probabilities.tolist(), int(total))

    def to_frame(self) -> "DataFrame":
        """`evaluations` as a pandas table, with a column for each part of a named entry."""
        import pandas

        return pandas.DataFrame(records_of(self.evaluations, self.costs))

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
        return self.summary().text()
