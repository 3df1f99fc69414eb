"""What a study calls its two sides, such as "recipe" and "substrate"."""

import re
from typing import TYPE_CHECKING, Any, NamedTuple

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.outcomes import checked_name
from gpmro_jax.storage import Change, Ledger
from gpmro_jax.wording.summary import Nouns

if TYPE_CHECKING:
    from gpmro_jax.spaces.space import Space
    from gpmro_jax.spaces.task import Task

STATES = {"pending": "to run", "withdrawn": "not run"}
"""What the pages and the report call these states of a trial."""
_TRIMMINGS = re.compile(r"\s*[(\[].*[)\]]$|[ _](name|id|label|smiles)$", re.IGNORECASE)
_NOUN = re.compile(r"[^\W\d_][\w -]{1,23}")


class Noun(NamedTuple):
    one: str
    many: str

    @classmethod
    def of(cls, name: str) -> "Noun":
        """A plural that no rule gives follows a slash, as in "matrix/matrices"."""
        one, _, many = map(str.strip, name.partition("/"))
        return cls(one, many or _plural(one))

    def counted(self, number: int) -> str:
        return f"{number:,} {self.one if number == 1 else self.many}"

    def __str__(self) -> str:
        return self.one


class Words(NamedTuple):
    decision: Noun
    condition: Noun
    result: str

    @classmethod
    def of(cls, task: "Task") -> "Words":
        """A side that the user has not named goes by its column."""
        decision = task.names.get("decision") or _by_columns(task.decisions, "combination")
        condition = task.names.get("condition") or _by_columns(task.conditions, "case")
        if decision == condition:
            decision, condition = "decision", "condition"
        return cls(Noun.of(decision), Noun.of(condition), task.reward or "result")

    @property
    def nouns(self) -> Nouns:
        return Nouns(*self.decision, *self.condition)

    def side(self, role: str) -> Noun:
        return self.decision if role == "decisions" else self.condition


PLAIN = Words(Noun("decision", "decisions"), Noun("condition", "conditions"), "result")
USUAL = Words(Noun("option", "options"), Noun("case", "cases"), "result")
"""For a form that has no study yet, and has not explained the plain terms."""


def _by_columns(space: "Space", several: str) -> str:
    plain, names = space.role.removesuffix("s"), space.names or ()
    if space.is_bare or not all(isinstance(name, str) for name in names) or not names:
        return plain
    # A name and its SMILES are one thing.
    nouns = {_TRIMMINGS.sub("", name).replace("_", " ") for name in names}
    if len(nouns) > 1:
        return several
    noun = nouns.pop()
    if not _NOUN.fullmatch(noun):
        return plain
    # A capital that only begins the heading goes, and that of "Pd source" or "GPU" stays.
    return noun[0].lower() + noun[1:] if re.match(r"[A-Z][a-z]{2}", noun) else noun


def _plural(noun: str) -> str:
    if re.search(r"[^aeiou]y$", noun):
        return noun[:-1] + "ies"
    if re.search(r"(ss|us|x|ch|sh)$", noun):
        return noun + "es"
    return noun + "s" * bool(re.search(r"[A-Za-rt-z]$", noun))


def checked_names(given: Any) -> dict[str, str]:
    if not isinstance(given, dict) or not given.keys() <= {"decision", "condition"}:
        raise InputError(
            'The names of the two sides are a dict such as {"decision": "recipe", "condition": '
            f'"substrate"}}, not {given!r:.60}.'
        )
    names = {
        side: checked_name(name, f"The name for a {side}") for side, name in given.items() if name
    }
    nouns = [Noun.of(name).one.casefold() for name in names.values()]
    if "" in nouns or len(set(nouns)) < len(nouns):
        raise InputError("Give each of the two sides a name of its own.")
    return names


def name_sides(ledger: Ledger, given: dict[str, str | None]) -> Change | None:
    """None leaves a side its name, and an empty text has it go by its columns again."""
    old = ledger.plain_settings().get("names", {})
    new = checked_names(old | {side: name for side, name in given.items() if name is not None})
    if new == old:
        return None
    sides = {"decision": "What you choose", "condition": "What you cannot choose"}
    summary = " ".join(
        f"{what} is now called {Noun.of(new[side]).one!r}."
        if side in new
        else f"{what} now goes by its columns."
        for side, what in sides.items()
        if new.get(side) != old.get(side)
    )
    return ledger.change("names", summary, {"old": old, "new": new}, names=new)
