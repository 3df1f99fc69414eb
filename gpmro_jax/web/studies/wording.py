"""The library's messages name flags and commands. On a page they name its controls instead."""

import re

from gpmro_jax.text import printable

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
    "reward": "Column of results",
    "outcome": "Columns of other outcomes",
    "equal": "Results that equal earlier ones",
    "read-as": "Words that stand for results",
    "correct": "Replace results that differ",
    "as-new": "Add rows even if they were added before",
    "ignore-ids": "The ids are my own",
    "extend": "Add options that are new",
    "as-run": "The table shows what was really run",
    "block": "Column of plates or days",
    "earlier": "Name of the other campaign",
    "prior": "Column of weights",
}
"""The label of the control that stands for each flag."""
CHOICES = {"as-replicates": "New replicates", "as-recorded": "The same results again"}
"""The flags that are one choice of a control, and that choice's label."""
_SAME_CONTROL = {"ignore-case": "match-case", "as-replicates": "equal", "as-recorded": "equal"}
_PHRASES = {
    ": in the sheet, with --condition, or in Python with condition=": "",
    "with `gpmro tell --correct`": "on the Results page",
    "`gpmro ask --where`": "“Hold or share columns” at the bench",
    "with `gpmro tell` or `gpmro import`": "at the bench",
    "with `gpmro extend`": "on the Changes page",
    "`gpmro retire`": "on the Changes page",
    "`gpmro restore`": "the Changes page",
    "--relative difference": "the goal “How far it falls short of the best”",
    "--relative ratio": "the goal “Its share of the best”",
    "--average": "the goal “All of them, on average”",
    "--tail 0.25": "the goal “The hardest few”",
    "--tail": "the goal “The hardest few”",
}
_PYTHON = r' \(in Python,[^()]*\)|, or chi=0|relative="difference" (?=\()'
_QUOTED = r"""(?<!\w)'[^'\n]*'(?!\w)"""
_FLAG = (
    r"(?P<verb>\b[Pp]ass )?(?<![\w-])--(?P<flag>[a-z]+(?:-[a-z]+)*)"
    r"""(?:[ =](?P<value>"[^"\n]*"|'[^'\n]*'|(?:\d+|point|comma|none|cp\d+)\b|\S+=[^\s,]*\w))?"""
)
_PARTS = re.compile(
    f"(?P<python>{_PYTHON})|(?P<phrase>{'|'.join(map(re.escape, _PHRASES))})|{_FLAG}|{_QUOTED}"
)


def for_page(message: str) -> str:
    """What the message quotes from the user stays as it is."""
    return "\n".join(map(printable, _PARTS.sub(_reworded, message).split("\n")))


def controls_named(message: str) -> list[str]:
    flags = (_SAME_CONTROL.get(part["flag"], part["flag"]) for part in _PARTS.finditer(message))
    return [flag for flag in dict.fromkeys(flags) if flag in CONTROLS]


def _reworded(part: re.Match[str]) -> str:
    if part["python"] or part["phrase"]:
        return _PHRASES.get(part[0], "")
    if (label := CONTROLS.get(_SAME_CONTROL.get(part["flag"], part["flag"]))) is None:
        return part[0]
    verb = {"Pass ": "Use ", "pass ": "use "}.get(part["verb"], "")
    value = CHOICES.get(part["flag"]) or (part["value"] or "").strip("\"'")
    return f"{verb}“{label}: {value}”" if value else f"{verb}“{label}”"
