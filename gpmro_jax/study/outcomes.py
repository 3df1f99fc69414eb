"""Results as people give them: numbers, bounds and words. It needs no NumPy, so `tell` is quick."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from gpmro_jax.errors import InputError
from gpmro_jax.storage import Ledger
from gpmro_jax.storage.trials import Reading, Side, Trial, TrialState, as_typed, readings_of
from gpmro_jax.tables import ReadOptions
from gpmro_jax.tables.numerals import is_missing, parse_censored, readings
from gpmro_jax.wording.messages import Choice, Message
from gpmro_jax.wording.text import printable

_STATES: dict[str, TrialState] = {
    "fail": "failed",
    "failed": "failed",
    "withdraw": "withdrawn",
    "withdrawn": "withdrawn",
    "not run": "withdrawn",
}
_NOISE_WIDTHS = 3
_MOST_NAMED = 8


class TrialOutcome(NamedTuple):
    state: TrialState
    reward: Any = None
    censored: Side | None = None


def read_as_of(ledger: Ledger) -> dict[str, str]:
    """The words that the study remembers, and the results that they stand for."""
    meanings: dict[str, str] = {}
    for change in ledger.changes():
        meanings |= change.details if change.kind == "read_as" else {}
    return meanings


def changed_meanings(ledger: Ledger) -> list[tuple[TrialOutcome, TrialOutcome]]:
    """For each word that has changed its meaning: what it stands for now, and what it once did."""
    now = read_as_of(ledger)
    return [
        (parse_outcome(now[word], {}), parse_outcome(former, {}))
        for change in ledger.changes()
        if change.kind == "read_as"
        for word, former in change.details.items()
        if former != now[word] and not (is_missing(former) or is_missing(now[word]))
    ]


def remember(ledger: Ledger, read_as: Mapping[str, str]) -> str | None:
    """What was new, as a sentence."""
    known = read_as_of(ledger)
    if not (new := {word: value for word, value in read_as.items() if known.get(word) != value}):
        return None
    meanings = ", ".join(f"{word!r} as {value}" for word, value in new.items())
    return ledger.change("read_as", printable(f"The study reads {meanings}."), new).summary


def parse_outcome(text: str, read_as: Mapping[str, str]) -> TrialOutcome:
    meant = ReadOptions(read_as=read_as).meaning(text)
    if meant != text and is_missing(meant):
        raise InputError(f"The study reads {text!r:.60} as no result. Leave it out.")
    if state := _STATES.get(meant.strip().lower()):
        return TrialOutcome(state)
    try:
        return TrialOutcome("completed", *parse_censored(meant))
    except InputError as error:
        if any(map(str.isdigit, text)):
            raise error.before(" A bound is written like <5 or >99.") from None
        raise InputError.of(
            "word_as_result",
            "{text} is not a number. Too little to measure is a result: write a bound such as "
            '"<5", or 0. Only if the trial gave no result, write failed, or "not run". '
            "To have the study remember the word, use {example}.",
            text=f"{text!r:.60}",
            example=Choice(read_as={text.strip()[:60]: "<5"}),
        ) from None


def outcome_of(reward: Any, read_as: Mapping[str, str]) -> TrialOutcome:
    """From Python, where a number is given as a number."""
    if not isinstance(reward, str):
        return TrialOutcome("completed", reward)
    outcome = parse_outcome(reward, read_as)
    if outcome.reward is not None and not outcome.censored and readings(reward.strip()):
        raise InputError(
            f'Give {reward!r:.60} as a number, without quotes. Text is for bounds, such as "<5".'
        )
    return outcome


def past_bounds(ledger: Ledger, trials: Iterable[Trial]) -> list[str]:
    """A warning, if any result is outside the stated bounds by more than the stated noise."""
    settings = ledger.plain_settings()
    low, high = settings["bounds"]
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    outside = [
        f"{as_typed(trial.state, *reading)} (trial {trial.id})"
        for trial in trials
        for reading in outside_bounds(trial, (low, high), settings["noise_std"])
    ]
    if not outside:
        return []
    rest = f" and {len(outside) - _MOST_NAMED} more" * (len(outside) > _MOST_NAMED)
    message = Message(
        "outside_bounds",
        "Stored, but outside the bounds {low:g} to {high:g}: {results}. Correct a typing error "
        "with {?tell(correct=True)}.",
        low=low,
        high=high,
        results=", ".join(outside[:_MOST_NAMED]) + rest,
    )
    return [message]


def outside_bounds(
    trial: Trial, bounds: tuple[float, float], noise_std: float | None
) -> list[Reading]:
    slack = _NOISE_WIDTHS * (noise_std or 0)
    rewards = [own for slot, own in readings_of(trial).items() if not slot.outcome]
    low, high = bounds[0] - slack, bounds[1] + slack
    return [] if trial.earlier else [own for own in rewards if _is_outside(*own, low, high)]


def _is_outside(value: float, side: Side | None, low: float, high: float) -> bool:
    return (value < low and side != ">") or (value > high and side != "<")
