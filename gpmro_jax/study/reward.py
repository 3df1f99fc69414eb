"""What a study calls its results, such as "yield (%)"."""

from typing import Any

from gpmro_jax.errors import InputError
from gpmro_jax.storage import Change, Ledger
from gpmro_jax.tables.text import fold, shown, tidy
from gpmro_jax.text import printable

_LONGEST = 80


def checked_name(name: Any) -> str:
    if not (isinstance(name, str) and 0 < len(tidy(name)) <= _LONGEST):
        raise InputError(
            f'The reward\'s name is a text of 1 to {_LONGEST} characters, such as "yield (%)", not '
            f"{name!r:.60}."
        )
    return printable(tidy(name))


def rename(ledger: Ledger, name: Any) -> Change | None:
    """None if that is its name already."""
    old, new = ledger.plain_settings().get("reward"), checked_name(name)
    if old == new:
        return None
    summary = f"The results are now called {shown(new)}."
    return ledger.change("reward", summary, {"old": old, "new": new}, reward=new)


def learn_name(ledger: Ledger, heading: str) -> list[str]:
    """Take the heading of an imported column, if the study has no name. Else warn of another."""
    if fold(heading) == "reward" or not 0 < len(tidy(heading)) <= _LONGEST:
        return []
    if (known := ledger.plain_settings().get("reward")) is None:
        ledger.annotate(reward=checked_name(heading))
    elif fold(heading) not in fold(known) and fold(known) not in fold(heading):
        return [
            f"The study's results are called {shown(known)}, but these came from the column "
            f"{shown(heading)}. Check that they measure the same thing, in the same unit."
        ]
    return []
