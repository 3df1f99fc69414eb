"""What a study calls its results, such as "yield (%)"."""

import re
from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.outcomes import LONGEST_NAME, checked_name, known_as
from gpmro_jax.storage import Change, Ledger
from gpmro_jax.tables.text import fold, shown, tidy
from gpmro_jax.tables.vocabulary import is_reward_name

_UNIT = re.compile(r"[(\[](.*)[)\]]$|(%|percent|pct)$")
_ANY_RESULT = {"reward", "result", "results", "response", "outcome", "value", "objective", "y"}
_QUALIFIERS = _ANY_RESULT - {"y"} | {"measured", "observed", "isolated", "final", "in"}


def rename(ledger: Ledger, name: Any) -> Change | None:
    """None if that is its name already."""
    old, new = ledger.plain_settings().get("reward"), checked_name(name)
    if old == new:
        return None
    if known_as(new, ledger.plain_settings().get("outcomes", ())):
        raise InputError(
            f"{shown(new)} is another outcome of this study. This only renames the reward: to "
            "optimise another outcome, import an export into a new study."
        )
    summary = f"The results are now called {shown(new)}."
    return ledger.change("reward", summary, {"old": old, "new": new}, reward=new)


def may_head_reward(heading: str, name: str | None) -> bool:
    """Whether a heading leaves no doubt that its column holds the results called `name`.

    For "yield (%)", these do: "Yield %", "isolated yield" and "result". "Yield (g)" does not.
    """
    (words, unit), (own_words, own_unit) = _parts(heading), _parts(name or "reward")
    if unit and own_unit and unit != own_unit:
        return False
    if words and words <= _ANY_RESULT:
        return True
    if own_words and own_words <= _ANY_RESULT:
        return is_reward_name(heading)
    return words - _QUALIFIERS == own_words - _QUALIFIERS


def _parts(name: str) -> tuple[set[str], str]:
    """The words of a name, and its unit."""
    text, unit = fold(name), ""
    if found := _UNIT.search(text):
        text, unit = text[: found.start()], found[1] or found[2] or ""
    unit = "%" if unit in ("percent", "pct") else unit.replace(" ", "")
    return set(re.findall(r"[^\W_]+", text)), unit


def learn_name(ledger: Ledger, heading: str) -> list[str]:
    """Take the heading of an imported column, if the study has no name. Else warn of another."""
    if fold(heading) == "reward" or not 0 < len(tidy(heading)) <= LONGEST_NAME:
        return []
    if (known := ledger.plain_settings().get("reward")) is None:
        ledger.annotate(reward=checked_name(heading))
    elif not may_head_reward(heading, known):
        return [
            f"The study's results are called {shown(known)}, but these came from the column "
            f"{shown(heading)}. Check that they measure the same thing, in the same unit."
        ]
    return []
