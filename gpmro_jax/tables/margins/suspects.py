"""Weighs the names of a matrix's rows together with their arithmetic."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpmro_jax.tables.margins.arithmetic import Fit, Lines, bookkeeping, off_scale, summaries
from gpmro_jax.tables.numerals import readings
from gpmro_jax.tables.text import fold, pattern
from gpmro_jax.tables.vocabulary import extra_word, is_summary_name, measured_by, summary_kinds

REFUSED = 1e-3
"""The chance of a coincidence below which a line is refused."""
_EDGE = 8
_MOST_SEARCHED = 300
_LONGEST_GROUP = 12
_IN_SERIES = {"counter", "count"}
"""Words such as `run` and `N`, with which a series of real options is often named."""
_CENTRES = {"mean", "median"}


class Suspect(NamedTuple):
    reason: str
    is_refused: bool


@np.errstate(all="ignore")
def find_suspects(
    labels: Sequence[str], lines: Lines, form: str, kept: set[int], mirrored: str | None
) -> dict[int, Suspect]:
    """The lines that may be no options, by position.

    `form` is "row" or "column" for a wide table, or else "long" or "list". `mirrored` is the
    label, if any, that ends both the rows and the columns, as `Total` does.
    """
    families = Counter(map(pattern, set(labels)))
    kinds = [set() if line in kept else summary_kinds(label) for line, label in enumerate(labels)]
    extras = _extra_columns(labels, lines, kept) if form == "column" else {}
    named = _named(labels, lines, kinds, form, extras) | extras
    found: dict[int, Suspect] = {}
    closing = None
    for line, label in enumerate(labels):
        is_edge = line < 2 or line >= len(labels) - _EDGE
        is_like_others = families[pattern(label)] > 1 or bool(readings(label))
        is_searched = is_edge or len(labels) <= _MOST_SEARCHED
        if line in named:
            found[line] = named[line]
        if line in kept or not is_searched or (is_like_others and kinds[line] <= _IN_SERIES):
            continue
        is_plain = np.ones(len(labels), bool)
        is_plain[[line, *named, *(own for own in found if found[own].is_refused)]] = False
        own = kinds[line] | ({"sum", "mean"} if fold(label) == mirrored else set())
        fits = _fits(lines, line, np.flatnonzero(is_plain), is_edge or bool(own))
        if form == "list":  # The mean of a list's settings is the centre point of a design.
            fits = (fit for fit in fits if fit.kind == "sum")
        is_telling = is_summary_name(label) or fold(label) in (mirrored, "all", "overall")
        odds = 1e-5 if is_telling else 1e-2 if is_like_others or own == {"counter"} else 1e-3
        fit = _best(fits, own, odds)
        if fit.chance < REFUSED:
            found[line] = Suspect(fit.reason, True)
            own = own | {fit.kind}
        if line in found and found[line].is_refused and own & {"mean", "sum"}:
            # A leaderboard's averages stand in front of its tasks, or between groups of them.
            is_partial = "subtotal" in fold(label) or fit.reason.endswith(" beside it")
            is_partial |= (line in extras and not is_telling) or is_plain[:line].sum() < 2
            closing = None if is_partial else line
    # A mean is often followed by figures that no arithmetic here finds, such as an LSD.
    if closing is not None and len(labels) - closing <= _EDGE and form != "long":
        for line in range(closing + 1, len(labels)):
            is_new = line not in kept and families[pattern(labels[line])] == 1
            if is_new and not (line in found and found[line].is_refused):
                found[line] = Suspect("only because it follows a mean or a total", True)
    return dict(sorted(found.items()))


def _best(fits: Iterator[Fit], kinds: set[str], odds: float) -> Fit:
    """The least likely coincidence, given that a name speaks for statistics of its `kinds`."""
    weighed = (fit._replace(chance=fit.chance * odds) if fit.kind in kinds else fit for fit in fits)
    return min(weighed, key=lambda fit: fit.chance, default=Fit("", "", 1.0))


def _fits(lines: Lines, line: int, plain: np.ndarray, is_likely: bool) -> Iterator[Fit]:
    """The ways to compute `line`. Each chance is multiplied by the number of tries."""
    before, after = plain[plain < line], plain[plain > line]
    places = 1 if not len(after) else 5 if is_likely else 5 * len(lines)
    groups = [(before, not is_likely, "those before it", places)]
    if len(after):
        groups.append((plain, not is_likely, "the others", 2 * places))
    for size in range(2, _LONGEST_GROUP + 1):
        for group in before[::-1], after:
            if size <= len(group):
                groups.append((group[:size], True, f"{size} beside it", 20 * len(lines)))
    for group, common, of, tries in groups:
        if len(group) > 1:
            for fit in summaries(lines[line], lines[group], of, common):
                yield fit._replace(chance=fit.chance * tries)
    for fit in bookkeeping(lines[line], lines[plain[:_MOST_SEARCHED]]):
        yield fit._replace(chance=fit.chance * (places if len(before) else 1))


def _extra_columns(labels: Sequence[str], lines: Lines, kept: set[int]) -> dict[int, Suspect]:
    """The columns that a name or a scale sets apart, such as a leaderboard's sizes and averages."""
    words = list(map(extra_word, labels))
    uses, families = Counter(words), Counter(map(pattern, labels))
    # A word sets nothing apart if most conditions have it, as when all are averages over tasks.
    most = max(1, uses[""] - sum(bool(summary_kinds(own) & {"spread", "count"}) for own in labels))
    is_marked = [(w and uses[w] <= most) or is_summary_name(labels[i]) for i, w in enumerate(words)]
    plain = [line for line, marked in enumerate(is_marked) if not marked]
    off, extras = off_scale(lines, plain), {}
    for line, word in enumerate(words):
        is_named = bool(word) and is_marked[line] and len(plain) > 1
        is_off = line in off and families[pattern(labels[line])] == 1
        if (is_named or is_off) and line not in kept:
            clues = " and ".join(["its name"] * is_named + ["its scale"] * is_off)
            extras[line] = Suspect(f"judging by {clues}", True)
    return extras


def _named(
    labels: Sequence[str], lines: Lines, kinds: list[set[str]], form: str, extras: Collection[int]
) -> dict[int, Suspect]:
    """The lines whose whole name is that of a summary or a counter."""
    plain = [line for line, own in enumerate(kinds) if not own and line not in extras]
    ordinary, first, last = [labels[i] for i in plain], min(plain, default=0), max(plain, default=0)
    stems = Counter(measured_by(label)[0] for label in labels) if form == "column" else Counter()
    named = {}
    for line, (label, own) in enumerate(zip(labels, kinds, strict=True)):
        stem, is_spread = measured_by(label) if own and stems else ("", False)
        if is_spread and stem and stems[stem] > 1:
            named[line] = True
        if not (own and is_summary_name(label)) or len(ordinary) < (2 if form != "column" else 1):
            continue
        # Among ND and MN, SD is South Dakota.
        if re.fullmatch("[A-Z]{2}", label) and any(re.fullmatch("[A-Z]{2}", o) for o in ordinary):
            continue
        if own <= {"counter", "rank"}:
            is_whole = not (np.nan_to_num(lines[line]) % 1).any()
            if is_whole and (form == "column" or own == {"rank"}):
                named[line] = True
        elif form == "list":
            if own == {"sum"} and line > last:
                named[line] = True
        elif "counter" not in own or own - {"counter", "count"}:
            # An average season, or pooling by the mean, is an option like any other.
            is_outside = line > last or (form == "column" and line < first)
            named[line] = not own <= _CENTRES | {"extreme"} or (is_outside and form != "long")
    return {line: Suspect("judging by its name", sure) for line, sure in named.items()}
