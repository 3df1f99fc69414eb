"""One summary of an answer: what to do, how sure that is, why, and what to do next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

from gpmro_jax.wording.messages import PYTHON, Choice, Reader
from gpmro_jax.wording.text import columns, describe

Form = Literal["early", "single", "mix", "kit"]
_MOST_MEMBERS_PRINTED = 20
_MOST_CONDITIONS_PRINTED = 3
_MOST_DIGITS = 12


class Nouns(NamedTuple):
    """What the user calls the two sides."""

    decision: str = "decision"
    decisions: str = "decisions"
    condition: str = "condition"
    conditions: str = "conditions"


USUAL_NOUNS = Nouns()


class Rounding(NamedTuple):
    """Writes all values of one answer to one decimal place, so their order and differences hold."""

    decimals: int
    is_percent: bool = False

    @classmethod
    def to_figures(cls, figures: int, scale: float) -> Self:
        """The place at which a number the size of `scale` has this many figures."""
        size = math.floor(math.log10(abs(scale))) if 0 < abs(scale) < math.inf else 0
        return cls(figures - 1 - size)

    @classmethod
    def within(cls, estimate: float, width: float) -> Self:
        """Fine enough for the estimate, and to tell apart the ends of a range this wide."""
        size = abs(estimate) if math.isfinite(estimate) else width
        if not 0 < width < math.inf:
            return cls.to_figures(4, size)
        # An estimate near 0 needs few figures, and a hair's width must not fill the line.
        scale = min(width, max(size, width / 100))
        return cls.to_figures(3, max(scale, size * 1e-9))

    def rounded(self, value: float) -> float:
        # Adding 0 turns −0 into 0.
        return round(float(value), self.decimals) + 0.0

    def __call__(self, value: float) -> str:
        if self.is_percent:
            return f"{100 * self.rounded(value):.{_MOST_DIGITS}g}%"
        return f"{self.rounded(value):.{_MOST_DIGITS}g}"


class Member(NamedTuple):
    decision: Any
    share: str
    """The shares of an answer add up to 100%. In a kit they mean nothing."""


class Line(NamedTuple):
    label: str
    text: str


class ConditionRow(NamedTuple):
    condition: Any
    estimate: str
    lower: str
    upper: str


class Step(NamedTuple):
    """One thing to do next."""

    advice: str
    choice: Choice | None = None
    """The action that carries it out."""
    trials: int = 0
    """Roughly how many it takes."""


@dataclass(frozen=True)
class Summary:
    """Every number is text already, and `rounding` writes any further value of the goal."""

    form: Form
    verdict: str
    """What to do, in one line with the gravest doubt."""
    members: list[Member]
    """The most likely first. While it is too early, they are only the favourite."""
    rounding: Rounding
    figures: dict[str, Line]
    """How good the answer is, and how sure that is."""
    reasons: dict[str, Line] = field(default_factory=dict)
    """Why this answer, and not a simpler one."""
    conditions: list[ConditionRow] = field(default_factory=list)
    """The worst first."""
    doubts: Sequence[str] = ()
    """Each is a `Message`. The gravest is first."""
    basis: str = ""
    """What it rests on, such as "after 40 evaluations"."""
    is_gain_slight: bool = False
    """Whether the best single decision should do about as well as the mix or the kit."""

    def text(self, reader: Reader = PYTHON) -> str:
        lines = [f"{self.verdict} ({self.basis})." if self.basis else f"{self.verdict}."]
        if self.form != "early":
            lines.append(self.members_table())
        lines += (f"{label}: {text}" for label, text in (self.figures | self.reasons).values())
        if self.conditions:
            rows = [
                (row.estimate, f"[{row.lower}, {row.upper}]", describe(row.condition))
                for row in self.conditions[:_MOST_CONDITIONS_PRINTED]
            ]
            table = columns(("expected", "bounds", "condition"), rows, right=(0, 1))
            lines.append(f"Worst conditions:\n{table}")
        lines += (f"Warning: {reader.worded(doubt)}" for doubt in self.doubts)
        return "\n".join(lines)

    def members_table(self) -> str:
        if self.form == "kit":
            return columns(["decision"], ([describe(own.decision)] for own in self.members))
        rows = [(own.share, describe(own.decision)) for own in self.members]
        if rest := rows[_MOST_MEMBERS_PRINTED:]:
            rows[_MOST_MEMBERS_PRINTED:] = [("the rest", f"{len(rest)} others")]
        return columns(("share", "decision"), rows, right=(0,))


def form_of(count: int, is_kit: bool) -> Form:
    return "single" if count == 1 else "kit" if is_kit else "mix"


def verdict_of(form: Form, count: int, doubt: str | None, nouns: Nouns = USUAL_NOUNS) -> str:
    verdict = {
        "early": "Too early to recommend anything",
        "single": f"Use this one {nouns.decision}",
        "mix": f"Use this mix of {count} {nouns.decisions}",
        "kit": f"Try this kit of {count}, and keep the best",
    }[form]
    if not doubt:
        return verdict
    return f"{verdict}: {doubt}" if form == "early" else f"{verdict}, but {doubt}"


def members_of(decisions: Sequence[Any], probabilities: Sequence[float]) -> list[Member]:
    tenths = apportioned(probabilities, 1000)
    shares = (f"{count / 10:g}%" if count else "<0.1%" for count in tenths)
    return list(map(Member, decisions, shares))


def apportioned(probabilities: Sequence[float], total: int) -> list[int]:
    """Whole counts that sum to `total`, by largest remainder."""
    quotas = [share * total for share in probabilities]
    counts = list(map(math.floor, quotas))
    by_remainder = sorted(range(len(counts)), key=lambda place: counts[place] - quotas[place])
    for place in by_remainder[: total - sum(counts)]:
        counts[place] += 1
    return counts


def chance_in_words(chance: float) -> str:
    """A few hundred draws cannot show certainty."""
    return "over 99%" if chance > 0.99 else f"about {chance:.0%}"
