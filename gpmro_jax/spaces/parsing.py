"""From the text of a constraint to a syntax tree. Users' text never reaches Python's parser.

It is cut into known words first, and each is replaced by one of our own: a column becomes x0, x1
and so on, and a label in quotes becomes s0, s1 and so on.
"""

import ast
import re
from collections.abc import Sequence
from typing import NamedTuple

from gpmro_jax.errors import InputError, near_matches

FORM = (
    'Write a comparison of columns, numbers and labels in quotes, as in "oil + 2*wax <= 100" or '
    "\"solvent != 'water' or t <= 100\"."
)
FUNCTIONS = "abs", "min", "max", "sqrt", "log", "exp", "count"
_KEYWORDS = "and", "or", "not", "in"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_SIGNS = {"=": "==", "≤": "<=", "≥": ">=", "≠": "!=", "<>": "!=", "=<": "<=", "=>": ">="}
_SIGNS |= {"−": "-", "×": "*", "·": "*", "^": "**"}
_DEEPEST = 250
"""A sum of as many columns as there may be is nearly this deep."""


class Parsed(NamedTuple):
    tree: ast.expr
    labels: list[str]


def parsed(text: str, names: Sequence[str]) -> Parsed:
    words, labels = _words(text, names)
    try:
        tree = ast.parse(" ".join(words), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise InputError(FORM) from None
    level: list[ast.AST] = [tree]
    for _ in range(_DEEPEST):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise InputError("It is nested too deeply. Split it into several.")
    return Parsed(tree, labels)


def _words(text: str, names: Sequence[str]) -> tuple[list[str], list[str]]:
    known = "|".join(map(re.escape, sorted(filter(None, names), key=len, reverse=True))) or "(?!)"
    pattern = (
        rf"(?P<name>{known})(?!\w)|(?P<label>'[^']*'|\"[^\"]*\"|‘[^’]*’|“[^”]*”)|(?P<number>{_NUMBER})"
        r"|(?P<sign>[<>=]+|!=|\*\*|[-+*/^()\[\],≤≥≠−×·])|\w+|\S"
    )
    words, labels, previous = list[str](), list[str](), None
    for token in re.finditer(pattern, text, re.IGNORECASE):
        word, kind = token[0], token.lastgroup
        if previous == "number" and (kind == "name" or word == "("):
            words.append("*")
        if kind == "name":
            alike = [i for i, name in enumerate(names) if name.lower() == word.lower()]
            words.append(f"x{names.index(word) if word in names else [*alike, 0][0]}")
        elif kind == "label":
            words.append(f"s{len(labels)}")
            labels.append(word[1:-1])
        elif kind == "number":
            words.append(repr(min(float(word), 1e308)))
        elif kind == "sign":
            words.append(_SIGNS.get(word, word))
        elif word.lower() in (*_KEYWORDS, *FUNCTIONS):
            words.append(word.lower())
        elif word.title() in ("True", "False"):
            words.append(word.title())
        elif word[0].isalpha():
            raise InputError(
                f"The decisions have no column {word!r:.60}. {near_matches(word, names)} A label "
                "stands in quotes."
            )
        else:
            raise InputError(FORM)
        previous = kind
    return words, labels
