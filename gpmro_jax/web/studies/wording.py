"""The pages' words for the choices that the library offers: their controls, and buttons."""

import csv
import io
from typing import Any, NamedTuple

from gpmro_jax.wording.messages import Choice, Reader, choices_of
from gpmro_jax.wording.text import printable

CONTROLS = {
    "sheet": "Sheet",
    "header-row": "Row of the headings",
    "delimiter": "Separator",
    "decimal": "Decimal mark",
    "encoding": "Encoding",
    "ignore": "Leave out",
    "keep": "Keep",
    "match-case": "Upper and lower case",
    "no-header": "There is no row of headings",
    "transpose": "Swap rows and columns",
    "wide": "One column per condition",
    "reward": "The result",
    "outcome": "Another outcome",
    "equal": "Results that equal earlier ones",
    "read-as": "Words that stand for results",
    "correct": "Replace results that differ",
    "as-new": "Add rows even if they were added before",
    "ignore-ids": "The ids are my own",
    "extend": "Add options that are new",
    "as-run": "The table shows what was really run",
    "block": "Plate or day",
    "earlier": "Name of the other campaign",
    "prior": "Column of weights",
}
"""The label of each control. Its name is the library's keyword, with hyphens."""
CHOICES = {"as-replicates": "New replicates", "as-recorded": "The same results again"}
_VALUES = {
    ("equal", "replicates"): CHOICES["as-replicates"],
    ("equal", "recorded"): CHOICES["as-recorded"],
    ("match-case", "yes"): "Co and CO differ",
    ("match-case", "no"): "Co and CO are one",
}
"""The labels of a list's entries."""
_PLACES = [
    (Choice("add"), "“Add results from a table”"),
    (Choice("ask", last=True), "a last batch at the bench"),
    (Choice("ask", where=...), "“Hold or share columns” at the bench"),
    (Choice("extend"), "the Changes page"),
    (Choice("restore"), "the Changes page"),
    (Choice("retire"), "the Changes page"),
    (Choice("tell"), "the bench"),
    (Choice("tell", correct=True), "the Results page"),
    (Choice(all_conditions=True), "“A whole row of results”, below"),
    (Choice(condition=...), "the field “Which held?”"),
    (Choice(chi=0), "the goal “All of them, on average”"),
    (Choice(relative="difference"), "the goal “How far it falls short of the best”"),
    (Choice(relative="ratio"), "the goal “Its share of the best”"),
    (Choice(relative=None), "a goal on the result itself"),
    (Choice(tail=0.25), "the goal “The hardest few”"),
]
"""The choices that are made elsewhere than on the form at hand."""
_LISTS = {"ignore": ", ", "keep": ", ", "outcome": ", ", "read-as": "\n"}
"""The controls that hold several entries, and what stands between them."""


class Entry(NamedTuple):
    """What a choice puts into one control."""

    control: str
    value: str | bool | None
    """True ticks a box. None if only the user knows the value."""
    separator: str | None
    """If the control is a list, the value is added to what it holds, after this."""


class Button(NamedTuple):
    label: str
    entries: list[Entry]


class PageReader(Reader):
    def worded(self, text: str) -> str:
        return "\n".join(map(printable, super().worded(text).split("\n")))

    def advice(self, choice: Choice) -> str:
        place = next((words for known, words in _PLACES if known == choice), None)
        return place or " and ".join(f"“{_label(entry)}”" for entry in _entries(choice))

    def instruction(self, choice: Choice, file: str) -> None:
        """A page has a button for it."""


PAGE = PageReader()
for_page = PAGE.worded


def controls_named(message: str) -> list[str]:
    """Those that could settle it."""
    named = (entry.control for choice in _settings(message) for entry in _entries(choice))
    return [control for control in dict.fromkeys(named) if control in CONTROLS]


def buttons_for(message: str) -> list[Button]:
    """The choices that settle it with nothing left to type."""
    buttons = {}
    for entries in map(_entries, _settings(message)):
        if all(entry.control in CONTROLS and entry.value is not None for entry in entries):
            label = printable(" and ".join(map(_label, entries)))
            buttons[label] = Button(label, entries)
    return list(buttons.values())


def _settings(message: str) -> list[Choice]:
    return [choice for choice in choices_of(message) if not choice.action]


def _entries(choice: Choice) -> list[Entry]:
    entries = []
    for name, value in choice.settings.items():
        control = "outcome" if name == "outcomes" else name.replace("_", "-")
        entries.append(Entry(control, _typed(control, value), _LISTS.get(control)))
    return entries


def _typed(control: str, value: Any) -> str | bool | None:
    if value is ... or (isinstance(value, dict) and ... in value.values()):
        return None
    if control == "match-case":
        return "yes" if value else "no"
    if isinstance(value, dict):
        return "\n".join(f"{word}={meaning}" for word, meaning in value.items())
    if isinstance(value, list):
        line = io.StringIO()
        csv.writer(line, lineterminator="").writerow(value)
        return line.getvalue()
    return value if value is True else str(value)


def _label(entry: Entry) -> str:
    label = CONTROLS.get(entry.control, entry.control.replace("-", " ").capitalize())
    if not isinstance(entry.value, str):
        return label
    value = _VALUES.get((entry.control, entry.value), entry.value.replace("\n", ", "))
    return f"{label}: {value}"
