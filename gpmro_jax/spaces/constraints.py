"""Linear constraints on decisions: their text is parsed into coefficients, and never evaluated."""

import ast
import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.errors import InputError, near_matches

MOST_CONSTRAINTS = 100
_LONGEST = 4_000
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_SIGNS = {"=": "==", "≤": "<=", "≥": ">=", "−": "-", "×": "*", "·": "*", "=<": "<=", "=>": ">="}
_FORM = 'Write a sum of columns times numbers, with <=, >= or =, as in "oil + 2*wax <= 100".'
Form = Float[np.ndarray, " d+1"]
"""A coefficient for each column, and then a constant."""


class Constraint(NamedTuple):
    """low <= weights @ values <= high, where an open end is infinite."""

    text: str
    weights: Float[np.ndarray, " d"]
    low: float
    high: float

    def holds(
        self, values: Float[np.ndarray, "p d"], errors: Float[np.ndarray, "p d"]
    ) -> Bool[np.ndarray, " p"]:
        """Up to the values' own errors and that of arithmetic, so that 0.1 + 0.2 is 0.3."""
        total = values @ self.weights
        slack = (1e-10 * np.abs(values) + errors) @ np.abs(self.weights) + 1e-14
        return (self.low - slack <= total) & (total <= self.high + slack)


def checked_texts(given: Any) -> tuple[str, ...]:
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    texts = () if given is None else given if is_list else [given]
    texts = tuple(itertools.islice(texts, MOST_CONSTRAINTS + 1))
    if len(texts) > MOST_CONSTRAINTS:
        raise InputError(f"There may be at most {MOST_CONSTRAINTS} constraints. Give fewer.")
    for text in texts:
        if not isinstance(text, str) or len(text) > _LONGEST:
            raise InputError(
                f"A constraint is text of up to {_LONGEST:,} characters, not {text!r:.60}. {_FORM}"
            )
    return texts


def parse(text: str, names: Sequence[str], is_numeric: Sequence[bool]) -> list[Constraint]:
    """One constraint for each comparison in the text, so two for "10 <= oil + wax <= 50"."""
    try:
        tree = ast.parse(_as_python(text, names, is_numeric), mode="eval").body
        if not isinstance(tree, ast.Compare):
            raise InputError(f"It compares nothing. {_FORM}")
        with np.errstate(all="ignore"):
            sides = [_linear(side, len(names)) for side in (tree.left, *tree.comparators)]
            pairs = zip(tree.ops, itertools.pairwise(sides), strict=True)
            return [_compared(text, sign, left - right) for sign, (left, right) in pairs]
    except (SyntaxError, RecursionError, MemoryError):
        cause = _FORM
    except InputError as error:
        cause = str(error)
    raise InputError(f"The constraint {text!r:.100} cannot be used. {cause}")


def refuse_empty(
    constraints: Sequence[Constraint],
    ends: Float[np.ndarray, "2 d"],
    can_hold: Callable[[Sequence[Constraint]], bool],
) -> InputError:
    """Names a smallest set of constraints that no decision meets, by the deletion filter.

    `ends` has each column's least and greatest value.
    """
    for text, weights, low, high in constraints:
        least, most = np.sort(ends * weights, 0).sum(1)
        if most < low or least > high:
            return InputError(
                f"No decision meets the constraint {text!r:.100}: its columns come to between "
                f"{least + 0.0:g} and {most + 0.0:g}, and it needs "
                f"{(low if most < low else high) + 0.0:g}. Change it, or widen the columns."
            )
    needed = list(constraints)
    for constraint in constraints:
        if (rest := [other for other in needed if other is not constraint]) and not can_hold(rest):
            needed = rest
    texts = list(dict.fromkeys(f"{constraint.text!r:.100}" for constraint in needed))
    if len(texts) > 1:
        return InputError(f"No decision meets {' and '.join(texts)} at once. Change one of them.")
    return InputError(
        f"No decision meets the constraint {texts[0]} with the values that its columns can take. "
        "Change it, or give more levels or a finer step."
    )


def _as_python(text: str, names: Sequence[str], is_numeric: Sequence[bool]) -> str:
    """Columns become x0, x1 and so on, since a name such as "oil (%)" is no identifier."""
    known = "|".join(map(re.escape, sorted(filter(None, names), key=len, reverse=True))) or "(?!)"
    pattern = (
        rf"(?P<name>{known})(?!\w)|(?P<number>{_NUMBER})|(?P<sign>[<>=]+|[-+*/()≤≥−×·])|\w+|\S"
    )
    words, previous = [], None
    for token in re.finditer(pattern, text, re.IGNORECASE):
        word, kind = token[0], token.lastgroup
        if previous == "number" and (kind == "name" or word == "("):
            words.append("*")
        if kind == "name":
            alike = [i for i, name in enumerate(names) if name.lower() == word.lower()]
            place = names.index(word) if word in names else alike[0]
            if not is_numeric[place]:
                raise InputError(f"The column {word!r:.60} holds labels, not numbers.")
            words.append(f"x{place}")
        elif kind:
            words.append(
                repr(min(float(word), 1e308)) if kind == "number" else _SIGNS.get(word, word)
            )
        elif word[0].isalpha():
            raise InputError(
                f"The decisions have no column {word!r:.60}. {near_matches(word, names)}"
            )
        else:
            raise InputError(_FORM)
        previous = kind
    return " ".join(words)


def _linear(node: ast.expr, width: int) -> Form:
    match node:
        case ast.Constant(value=float(number)):
            return np.r_[np.zeros(width), number]
        case ast.Name(id=name):
            return np.eye(1, width + 1, int(name[1:]))[0]
        case ast.UnaryOp(op=ast.UAdd() | ast.USub()):
            return _linear(node.operand, width) * (-1 if isinstance(node.op, ast.USub) else 1)
        case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div()):
            left, right = _linear(node.left, width), _linear(node.right, width)
            if isinstance(node.op, ast.Add | ast.Sub):
                return left + right if isinstance(node.op, ast.Add) else left - right
            if not right[:-1].any():
                return left * right[-1] if isinstance(node.op, ast.Mult) else left / right[-1]
            if isinstance(node.op, ast.Mult) and not left[:-1].any():
                return left[-1] * right
            raise InputError('It is not linear. Write a ratio such as a / b <= 2 as "a <= 2*b".')
    raise InputError(_FORM)


def _compared(text: str, sign: ast.cmpop, form: Form) -> Constraint:
    if not isinstance(sign, ast.LtE | ast.GtE | ast.Eq):
        raise InputError("A decision may lie on the boundary, so write <= or >=, not < or >.")
    if not (np.abs(form).max() < 1e150 and form[:-1].any()):
        raise InputError(f"It needs a column, and finite numbers. {_FORM}")
    low = -np.inf if isinstance(sign, ast.LtE) else -form[-1]
    return Constraint(text, form[:-1], low, np.inf if isinstance(sign, ast.GtE) else -form[-1])
