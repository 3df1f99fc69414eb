"""Weighs the names of a matrix's rows together with their arithmetic."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpmro_jax.tables.margins.arithmetic import Fit, Lines, bookkeeping, summaries
from gpmro_jax.tables.numerals import readings
from gpmro_jax.tables.text import fold, pattern
from gpmro_jax.tables.vocabulary import is_summary_name, measured_by, summary_kinds

REFUSED, NOTED = 1e-4, 1e-3
"""The chances of a coincidence below which a line is refused, or pointed out."""
_EDGE = 8
_MOST_SEARCHED = 300
_LONGEST_GROUP = 12
_OF_A_GROUP = "ahead of it"
_IN_SERIES = {"counter", "count"}
"""Words such as `run` and `N`, with which a series of real options is often named."""
_CENTRES = {"mean", "median"}


class Suspect(NamedTuple):
    reason: str
    is_refused: bool


@np.errstate(all="ignore")
def find_suspects(
    labels: Sequence[str], lines: Lines, form: str, kept: Collection[int], mirrored: str | None
) -> dict[int, Suspect]:
    """`form` is "row" or "column" for a wide table, or else "long" or "list".

    `mirrored` is a label that closes both the rows and the columns, as a total's does.
    """
    families = Counter(map(pattern, set(labels)))
    kinds = [set() if line in kept else summary_kinds(label) for line, label in enumerate(labels)]
    named = _named(labels, lines, kinds, form)
    found: dict[int, Suspect] = {}
    closing = None
    for line, label in enumerate(labels):
        is_edge = line < 2 or line >= len(labels) - _EDGE
        is_like_others = families[pattern(label)] > 1 or bool(readings(label))
        is_searched = is_edge or len(labels) <= _MOST_SEARCHED
        if line in named:
            found[line] = Suspect("judging by its name", named[line])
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
        if fit.chance < REFUSED or (fit.chance < NOTED and line not in named):
            found[line] = Suspect(fit.reason, fit.chance < REFUSED)
            own = own | {fit.kind}
        is_whole = "subtotal" not in fold(label) and _OF_A_GROUP not in fit.reason
        if line > 1 and line in found and found[line].is_refused and is_whole:
            closing = line if own & {"mean", "sum"} else closing
    # Under a mean come figures that these cells cannot give, such as a significant difference.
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
    """With each chance raised by the number of places where such a line was looked for."""
    before, after = plain[plain < line], plain[plain > line]
    places = 1 if not len(after) else 5 if is_likely else 5 * len(lines)
    groups = [(before, not is_likely, "those before it", places)]
    if len(after):
        groups.append((plain, not is_likely, "the others", 2 * places))
    groups += [
        (before[-size:], True, f"the last {size} {_OF_A_GROUP}", 20 * len(lines))
        for size in range(2, min(len(before), _LONGEST_GROUP + 1))
    ]
    for group, common, of, tries in groups:
        if len(group) > 1:
            for fit in summaries(lines[line], lines[group], of, common):
                yield fit._replace(chance=fit.chance * tries)
    for fit in bookkeeping(lines[line], lines[plain[:_MOST_SEARCHED]]):
        yield fit._replace(chance=fit.chance * (places if len(before) else 1))


def _named(
    labels: Sequence[str], lines: Lines, kinds: list[set[str]], form: str
) -> dict[int, bool]:
    """The lines that their name alone gives away, and whether that is enough to refuse them."""
    ordinary = [label for label, own in zip(labels, kinds, strict=True) if not own]
    last = max((line for line, own in enumerate(kinds) if not own), default=0)
    stems = Counter(measured_by(label)[0] for label in labels) if form == "column" else Counter()
    named = {}
    for line, (label, own) in enumerate(zip(labels, kinds, strict=True)):
        if not own:
            continue
        stem, is_spread = measured_by(label) if stems else ("", False)
        if is_spread and stem and stems[stem] > 1:
            named[line] = True
        if not is_summary_name(label) or len(ordinary) < (2 if form != "column" else 1):
            continue
        # SD among ND and MN is a state.
        if re.fullmatch("[A-Z]{2}", label) and any(re.fullmatch("[A-Z]{2}", o) for o in ordinary):
            continue
        if own <= {"counter", "rank"}:
            values = lines[line][np.isfinite(lines[line])]
            is_whole = not (values % 1).any()
            if is_whole and (form == "column" or own == {"rank"}):
                named[line] = True
        elif form == "list":
            if own == {"sum"} and line > last:
                named[line] = True
        elif "counter" not in own or own - {"counter", "count"}:
            # An average season, or pooling by the mean, is an option like any other.
            is_outside = line > last or (form == "column" and line == 0)
            named[line] = not own <= _CENTRES | {"extreme"} or (is_outside and form != "long")
    return named
