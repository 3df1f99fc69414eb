"""What a strategy is judged by. Everything that needs a goal's value asks here. It needs no JAX.

Inside, larger is always better: rewards are the user's times `reward_sign`, and scores and values
are the user's times `sign`. The formulas follow the array API, so they take NumPy's arrays from the
exact solver and JAX's from the method. `games/traced.py` makes a goal a pytree.
"""

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypedDict

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.errors import InputError, checked_count, near_matches
from gpmro_jax.games.adversary import worst_mean, worst_weights
from gpmro_jax.wording.messages import Message
from gpmro_jax.wording.summary import USUAL_NOUNS, Nouns

Table = Float[np.ndarray, "n m"]
Row = Float[np.ndarray, " m"]
_READ_AS_FALSE = ("f", "n", "0", "off", "max")
"""How text begins that Python takes for True, and a person for False."""
_RELATIVES = ("difference", "ratio")
BLANK_SHARE = 0.02
"""A reading this far below 0, as a share of the largest, is a 0 with noise on it."""
_NO_RATIO = Message("no_ratio", "Use {?relative='difference'}.")


class GoalKeywords(TypedDict, total=False):
    """What `optimize`, `solve` and a study take to say what is best, beside `chi` and `prior`.

    Attributes:
        relative: Score a cell by its "difference" from, or "ratio" to, its condition's best.
        threshold: Score a cell 1 if it is at least this good, and else 0.
        tail: Judge by the mean of this worst share of the conditions, not by the worst one.
        at_most: Mix at most this many decisions. 1 gives the best single decision.
        best_of: Find a kit of up to this many decisions. Under each condition its best counts.
    """

    relative: str | None
    threshold: float | None
    tail: float | None
    at_most: int | None
    best_of: int | None


KEYWORDS = tuple(GoalKeywords.__annotations__)
_PLAIN_SCORES: dict[str, Any] = {"relative": None, "threshold": None}
"""Every keyword that turns rewards into other scores, with the value that leaves them alone."""
_STATIC = {"static": True}
"""Marks a field that `jit` compiles for, and does not trace."""


def check_keywords(given: Iterable[str], others: Iterable[str] = ()) -> None:
    """Refuses a name that is no goal's keyword. `others` are the caller's own, to suggest."""
    for name in given:
        if name not in KEYWORDS:
            offer = near_matches(name, [*KEYWORDS, *others])
            raise TypeError(f"There is no keyword {name!r:.60}. {offer}")


@dataclass(frozen=True, eq=False)
class Goal:
    """A cell's score, how conditions are weighed, and the form of the answer."""

    prior: Row
    """A lone number stands for equal weights on conditions that are not yet known."""
    minimize: bool = field(default=False, metadata=_STATIC)
    chi: float = 1.0
    relative: str | None = field(default=None, metadata=_STATIC)
    threshold: float | None = None
    tail: float | None = None
    at_most: int | None = field(default=None, metadata=_STATIC)
    best_of: int | None = field(default=None, metadata=_STATIC)

    @classmethod
    def of(
        cls,
        m: int,
        *,
        minimize: bool = False,
        chi: Any = 1.0,
        prior: Any = None,
        relative: Any = None,
        threshold: Any = None,
        tail: Any = None,
        at_most: Any = None,
        best_of: Any = None,
    ) -> Self:
        """A checked goal over `m` conditions."""
        if isinstance(minimize, str) and minimize.strip().lower().startswith(_READ_AS_FALSE):
            raise InputError(f"minimize must be True or False, not the text {minimize!r:.60}.")
        chi = float(chi) if isinstance(_unwrapped(chi), bool) else chi
        if not 0 <= _real(chi) <= 1:
            raise InputError(f"chi must be between 0 and 1, not {chi!r:.60}.")
        if relative is not None and not (isinstance(relative, str) and relative in _RELATIVES):
            offer = near_matches(str(relative), _RELATIVES)
            raise InputError(f"relative cannot be {relative!r:.60}. {offer}")
        if threshold is not None and not math.isfinite(_real(threshold)):
            raise InputError(f"threshold must be a finite number, not {threshold!r:.60}.")
        if tail is not None and not 0 < _real(tail) <= 1:
            raise InputError(
                f"tail is a share of the conditions, above 0 and at most 1, such as 0.25, not "
                f"{tail!r:.60}. For the one worst condition, leave it out."
            )
        if at_most is not None and best_of is not None:
            raise InputError(
                "Give at_most or best_of, not both: at_most for a mix of which one decision is "
                "drawn, best_of for a kit whose members are all tried."
            )
        goal = cls(
            _checked_prior(prior, m),
            bool(minimize),
            _real(chi),
            relative,
            None if threshold is None else _real(threshold),
            None if tail is None else _real(tail),
            None if at_most is None else checked_count("at_most", at_most),
            None if best_of is None else checked_count("best_of", best_of),
        )
        goal._check_threshold()
        return goal

    @property
    def keywords(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("chi", *KEYWORDS)}

    @property
    def reward_sign(self) -> float:
        return -1.0 if self.minimize else 1.0

    @property
    def sign(self) -> float:
        return self.reward_sign if self.threshold is None else 1.0

    @property
    def is_plain(self) -> bool:
        """Whether the scores are the rewards themselves."""
        return all(getattr(self, name) is None for name in _PLAIN_SCORES)

    @property
    def is_average(self) -> bool:
        """Whether χ is known to be 0, which under `jit` it never is."""
        return isinstance(self.chi, float) and self.chi == 0

    @property
    def is_worst_case(self) -> bool:
        """Whether the one worst condition is all that counts."""
        return self.chi == 1 and self.tail is None

    @property
    def is_lowest_reward(self) -> bool:
        """Whether that condition counts by its reward, and not by a pass or a fail."""
        return self.is_worst_case and self.threshold is None

    @property
    def most_decisions(self) -> int | None:
        return self.best_of or self.at_most

    @property
    def loses_cells(self) -> bool:
        """Whether a broken limit costs only that cell, and not its whole decision."""
        return self.best_of is not None or self.threshold is not None

    @property
    def caps(self) -> Float[Any, " m"] | None:
        """The most weight that the adversary may put on each condition. None is no limit."""
        if self.tail is None:
            return None
        return (self.prior / self.tail).clip(max=1)

    def over(self, m: int) -> Self:
        """The same goal, with a weight for each of `m` conditions."""
        if not self.prior.ndim:
            xp = self.prior.__array_namespace__()
            return replace(self, prior=xp.full(m, 1 / m, dtype=self.prior.dtype))
        if (count := self.prior.shape[-1]) != m:
            raise InputError(
                f"prior has {count} entries, but there are {m} conditions. "
                "Give one probability per condition."
            )
        return self

    def _like(self, table: Float[Any, "*rows m"]) -> Self:
        return self if self.prior.ndim else self.over(table.shape[-1])

    def on(self, kept: Bool[np.ndarray, " m"]) -> Self:
        """The same goal, over the kept conditions alone."""
        prior = self.prior[kept] if self.prior[kept].any() else np.ones(kept.sum())
        return replace(self, prior=prior / prior.sum())

    def unscored(self, **changes: Any) -> Self:
        """The same goal, for a table that is to be taken as it stands."""
        return replace(self, **_PLAIN_SCORES, **changes)

    def judged_conditions(self, rewards: Table) -> Bool[np.ndarray, " m"]:
        """False where the best is 0, so that there is no ratio. Refuses rewards below 0."""
        if self.relative != "ratio":
            return np.ones(rewards.shape[1], bool)
        given = self.reward_sign * rewards
        if given.min() < (0 if self.minimize else -BLANK_SHARE * max(given.max(), 0)):
            raise InputError(
                f"A ratio needs results that are 0 or more, but they run from {given.min():g} to "
                f"{given.max():g}. " + _NO_RATIO
            )
        kept = self.reward_sign * rewards.max(0) > 0
        if not kept.any():
            raise InputError(
                "The best result is 0 under every condition, so there is no ratio. " + _NO_RATIO
            )
        return kept

    def scores(
        self, rewards: Float[Any, "*draws n m"], best: Float[Any, "*draws m"] | None = None
    ) -> Float[Any, "*draws n m"]:
        """Each cell's score. `best` is each condition's best reward, by default the table's."""
        scores = self.margins(rewards, best)
        if self.threshold is None:
            return scores
        # 0.3 − 0.4 must reach a threshold of −0.1, and a mean of three 0.7s one of 0.7.
        size = abs(rewards) * (self.threshold != 0) if self.relative == "difference" else 0
        slack = 1e-15 * (abs(self.threshold) + size)
        return (scores >= self.reward_sign * self.threshold - slack).astype(scores.dtype)

    def margins(
        self, rewards: Float[Any, "*draws n m"], best: Float[Any, "*draws m"] | None = None
    ) -> Float[Any, "*draws n m"]:
        """The scores before any threshold."""
        if self.relative is None:
            return rewards
        best = rewards.max(-2, keepdims=True) if best is None else best
        if self.relative == "difference":
            return rewards - best
        xp = rewards.__array_namespace__()
        return rewards / xp.where(best == 0, xp.finfo(rewards.dtype).tiny ** 0.48, abs(best))

    def outcomes(
        self, strategy: Float[Any, " n"], scores: Float[Any, "*draws n m"]
    ) -> Float[Any, "*draws m"]:
        """The answer's score under each condition: a mix's mean, or a kit's best."""
        if not self.best_of:
            return strategy @ scores
        xp = scores.__array_namespace__()
        return xp.where(strategy[:, None] > 0, scores, -math.inf).max(-2)

    def value(self, outcomes: Float[Any, "*rows m"]) -> Float[Any, "*rows"]:
        """(1 − χ) × the average + χ × the worst case, or the mean of the worst tail."""
        goal = self._like(outcomes)
        if self.is_average:
            return outcomes @ goal.prior
        worst = worst_mean(outcomes, goal.caps)
        if isinstance(self.chi, float) and self.chi == 1:
            return worst
        return self.chi * worst + (1 - self.chi) * outcomes @ goal.prior

    def adversary(self, outcomes: Float[Any, "*rows m"]) -> Float[Any, "*rows m"]:
        """The weights within `caps` that make the outcomes' mean least."""
        return worst_weights(outcomes, self._like(outcomes).caps)

    def payoffs(self, scores: Float[Any, "n m"]) -> Float[Any, "n m"]:
        """The table whose worst case within `caps` is the value."""
        averages = scores @ self._like(scores).prior
        return self.chi * scores + (1 - self.chi) * averages[..., None]

    def blend(self, adversary: Float[Any, "*rows m"]) -> Float[Any, "*rows m"]:
        """The weight of each condition in the value, given the adversary's."""
        return (1 - self.chi) * self._like(adversary).prior + self.chi * adversary

    def name(self, reward: str | None = None, nouns: Nouns = USUAL_NOUNS) -> str:
        """The value in plain words, with its units, as in "worst-case expected yield"."""
        what = reached = self._score(reward, nouns)
        tail = f"the worst {100 * (self.tail or 0):.3g}% of {nouns.conditions}"
        if self.threshold is not None:
            average = f"share of {nouns.conditions} where {reached}"
            where = f"over {tail}" if self.tail else f"under the hardest {nouns.condition}"
            worst = f"chance that {reached}, {where}"
        else:
            average = f"average {what}"
            worst = f"worst-case {'' if self.best_of else 'expected '}{what}"
            worst = f"mean {what} over {tail}" if self.tail else worst
        if 0 < self.chi < 1:
            return f"blend of {worst} ({self.chi:.0%}) and {average}"
        return worst if self.chi else average

    def score_name(self, reward: str | None = None, nouns: Nouns = USUAL_NOUNS) -> str:
        """The same for the answer's score under one condition, as in "expected yield"."""
        if self.threshold is not None:
            return f"chance that {self._score(reward, nouns)}"
        return f"{'best' if self.best_of else 'expected'} {self._score(reward, nouns)}"

    def _score(self, reward: str | None, nouns: Nouns) -> str:
        """A noun or, for a threshold, a clause."""
        plain = reward or ("cost" if self.minimize else "reward")
        if self.threshold is None:
            return {
                None: plain,
                "difference": f"{plain} minus each {nouns.condition}'s best",
                "ratio": f"{plain} as a ratio to each {nouns.condition}'s best",
            }[self.relative]
        side = "at most" if self.minimize else "at least"
        return {
            None: f"{plain} is {side} {self.threshold:g}",
            "difference": f"{plain} is within {abs(self.threshold):g} of the best",
            "ratio": f"{plain} is {side} {self.threshold:g} times the best",
        }[self.relative]

    def _check_threshold(self) -> None:
        """A relative score cannot pass that of the best itself."""
        if self.relative is None or self.threshold is None:
            return
        best = float(self.relative == "ratio")
        if self.reward_sign * (self.threshold - best) > 0:
            example = best - self.reward_sign * (0.2 if best else 5)
            raise InputError(
                f"As a {self.relative}, the best decision scores {best:g}, so nothing "
                f"can reach a threshold of {self.threshold:g}. Give one such as {example:g}."
            )


def _unwrapped(value: Any) -> Any:
    return value.item() if getattr(value, "ndim", None) == 0 else value


def _real(value: Any) -> float:
    """NaN, which fails every comparison, for what is not one number."""
    value = _unwrapped(value)
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return float(value) if is_real and -1e300 < value < 1e300 else math.nan


def _checked_prior(prior: Any, m: int) -> Row:
    try:
        weights = np.full(m, 1 / m) if prior is None else np.asarray(prior, float)
    except (TypeError, ValueError):
        weights = np.empty(0)
    if weights.shape != (m,) or not (weights.min() >= 0 and abs(weights.sum() - 1) < 1e-5):
        raise InputError(
            f"prior must be a distribution over the {m} conditions: a list of as many "
            f"numbers, none negative, with a sum of 1. It is {prior!r:.60}."
        )
    return weights / weights.sum()
