"""What a study calls its results, such as "yield (%)"."""

from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.outcomes import LONGEST_NAME, checked_name, known_as
from gpmro_jax.storage import Change, Ledger
from gpmro_jax.tables.text import fold, shown, tidy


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


def learn_name(ledger: Ledger, heading: str) -> list[str]:
    """Take the heading of an imported column, if the study has no name. Else warn of another."""
    if fold(heading) == "reward" or not 0 < len(tidy(heading)) <= LONGEST_NAME:
        return []
    if (known := ledger.plain_settings().get("reward")) is None:
        ledger.annotate(reward=checked_name(heading))
    elif fold(heading) not in fold(known) and fold(known) not in fold(heading):
        return [
            f"The study's results are called {shown(known)}, but these came from the column "
            f"{shown(heading)}. Check that they measure the same thing, in the same unit."
        ]
    return []
