"""Constraints on decisions. Linear ones become coefficients, along which points can be moved."""

import ast
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from gpmro_jax.errors import InputError
from gpmro_jax.spaces.factor import Factor
from gpmro_jax.spaces.parsing import FORM, Parsed, parsed
from gpmro_jax.spaces.rules import Rule
from gpmro_jax.spaces.values import is_number

MOST_CONSTRAINTS = 100
_LONGEST = 4_000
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
                f"A constraint is text of up to {_LONGEST:,} characters, not {text!r:.60}. {FORM}"
            )
    return texts


def parse(
    texts: Sequence[str], names: Sequence[str], factors: Sequence[Factor]
) -> tuple[list[Constraint], list[Rule]]:
    """The linear comparisons that must all hold, and rules for the rest.

    A strict comparison is both, since a linear constraint includes its boundary.
    """
    linear, rules = [], []
    for text in texts:
        try:
            tree, labels = parsed(text, names)
            for part in _conjuncts(tree):
                rule = Rule(text, Parsed(part, labels), factors).checked()
                found = _as_linear(text, part, factors)
                is_strict = any(isinstance(sign, ast.Lt | ast.Gt) for sign in ast.walk(part))
                linear += found
                rules += [rule] * (is_strict or not found)
        except InputError as error:
            raise InputError(f"The constraint {text!r:.100} cannot be used. {error}") from None
    return linear, rules


def _conjuncts(tree: ast.expr) -> list[ast.expr]:
    if isinstance(tree, ast.BoolOp) and isinstance(tree.op, ast.And):
        return [part for value in tree.values for part in _conjuncts(value)]
    return [tree]


def _as_linear(text: str, tree: ast.expr, factors: Sequence[Factor]) -> list[Constraint]:
    """One for each comparison, so two for "10 <= oil + wax <= 50". None if any is not linear."""
    signs = ast.LtE | ast.GtE | ast.Eq | ast.Lt | ast.Gt
    if not (isinstance(tree, ast.Compare) and all(isinstance(own, signs) for own in tree.ops)):
        return []
    with np.errstate(all="ignore"):
        sides = [_linear(side, factors) for side in (tree.left, *tree.comparators)]
        if len(forms := [side for side in sides if side is not None]) < len(sides):
            return []
        pairs = zip(tree.ops, itertools.pairwise(forms), strict=True)
        return [_compared(text, sign, left - right) for sign, (left, right) in pairs]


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


def _linear(node: ast.expr, factors: Sequence[Factor]) -> Form | None:
    match node:
        case ast.Constant(value=float(number)):
            return np.r_[np.zeros(len(factors)), number]
        case ast.Name(id=name) if name[0] == "x":
            is_numeric = all(map(is_number, factors[int(name[1:])].levels))
            return np.eye(1, len(factors) + 1, int(name[1:]))[0] if is_numeric else None
        case ast.UnaryOp(op=ast.UAdd() | ast.USub()):
            form = _linear(node.operand, factors)
            return -form if form is not None and isinstance(node.op, ast.USub) else form
        case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Div()):
            left, right = _linear(node.left, factors), _linear(node.right, factors)
            if left is None or right is None:
                return None
            if isinstance(node.op, ast.Add | ast.Sub):
                return left + right if isinstance(node.op, ast.Add) else left - right
            if not right[:-1].any():
                return left * right[-1] if isinstance(node.op, ast.Mult) else left / right[-1]
            if isinstance(node.op, ast.Mult) and not left[:-1].any():
                return left[-1] * right
    return None


def _compared(text: str, sign: ast.cmpop, form: Form) -> Constraint:
    if not (np.abs(form).max() < 1e150 and form[:-1].any()):
        raise InputError(f"It needs a column, and finite numbers. {FORM}")
    low = -np.inf if isinstance(sign, ast.LtE | ast.Lt) else -form[-1]
    high = np.inf if isinstance(sign, ast.GtE | ast.Gt) else -form[-1]
    return Constraint(text, form[:-1], low, high)
