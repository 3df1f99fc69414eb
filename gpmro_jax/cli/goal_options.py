"""The flags that say what a strategy is judged by, shared by every command that has a goal."""

import re
from functools import partial
from typing import Annotated, Any

from gpmro_jax.cli.flags import Group, flag
from gpmro_jax.errors import InputError
from gpmro_jax.tables.numerals import parse_number, readings

aim = partial(flag, panel="The goal")
Minimize = Annotated[bool, aim("--minimize", "Lower results are better.")]
_CHI = "Weight of the worst case; the rest is on the average."
_AVERAGE = "Judge by the average over conditions, as --chi 0 does."
_RELATIVE = "Judge each result against the best that any decision gets under that condition."
_THRESHOLD = "Count only whether a result is at least this good."
_TAIL = "Judge by the mean of this worst share of conditions, such as 0.25."
_AT_MOST = "Mix at most this many decisions. 1 is the best single one."
_BEST_OF = "Choose a kit of up to this many, all tried, of which the best counts."
_WORST_CASE = "Start from the plain worst case, not the study's goal."
_LIMITS = (
    'A limit on another outcome, such as "impurity<=2" or "6<=pH<=8". May be repeated. '
    "impurity=none lifts a study's."
)
_LIMIT = re.compile(r"(?:([^<>=]+)<=)?([^<>=]+)(<=|>=|=)([^<>=]+)")


def _keywords(
    chi: Annotated[float | None, aim("--chi", _CHI)] = None,
    average: Annotated[bool, aim("--average", _AVERAGE)] = False,
    relative: Annotated[str | None, aim("--relative", _RELATIVE, "difference|ratio")] = None,
    threshold: Annotated[float | None, aim("--threshold", _THRESHOLD)] = None,
    tail: Annotated[float | None, aim("--tail", _TAIL)] = None,
    at_most: Annotated[int | None, aim("--at-most", _AT_MOST)] = None,
    best_of: Annotated[int | None, aim("--best-of", _BEST_OF)] = None,
    limit: Annotated[list[str] | None, aim("--limit", _LIMITS, "RULE")] = None,
) -> dict[str, Any]:
    if average and chi not in (None, 0):
        raise InputError(f"--average means --chi 0, so it cannot go with --chi {chi:g}. Drop one.")
    given = {
        "chi": 0.0 if average else chi,
        "relative": relative,
        "threshold": threshold,
        "tail": tail,
        "at_most": at_most,
        "best_of": best_of,
        "limits": limits_of(limit) if limit else None,
    }
    return {name: value for name, value in given.items() if value is not None}


GoalFlags = Annotated[dict[str, Any], Group(_keywords)]
"""The library's keywords for the flags that were given. `Goal.of` checks their values."""


def _changes(
    goal: GoalFlags, worst_case: Annotated[bool, aim("--worst-case", _WORST_CASE)] = False
) -> dict[str, Any]:
    return goal | ({"worst_case": True} if worst_case else {})


GoalChanges = Annotated[dict[str, Any], Group(_changes)]
"""The same for a study, which has a goal to start from."""


def limits_of(texts: list[str]) -> dict[str, tuple[float | None, float | None]]:
    """Two flags for one outcome give its two ends."""
    limits: dict[str, tuple[float | None, float | None]] = {}
    for text in texts:
        parts = _LIMIT.fullmatch(text.replace("≤", "<=").replace("≥", ">="))
        first, name, sign, last = parts.groups() if parts else [""] * 4
        if sign == "=" and last.strip().lower() == "none" and not first:
            limits[name.strip()] = None, None
            continue
        if sign != "<=" and (first or sign != ">="):
            raise InputError(
                f'--limit takes a rule such as "impurity<=2", "purity>=95" or "6<=pH<=8", in '
                f"quotes, not {text!r:.60}."
            )
        if not first and readings(name.strip()) and not readings(last.strip()):  # As in 6<=pH.
            name, sign, last = last, {"<=": ">=", ">=": "<="}[sign], name
        low, high = limits.get(name.strip(), (None, None))
        if first or sign == ">=":
            low = parse_number(first or last)
        high = parse_number(last) if sign == "<=" else high
        if low is not None and high is not None and low > high:
            raise InputError(
                f"{name.strip()!r:.60} cannot be at least {low:g} and at most {high:g}. Swap them."
            )
        limits[name.strip()] = low, high
    return limits
