"""Constraints of any form: products, labels and logic. Their trees are walked, and never run."""

import ast
import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Shaped

from gpmro_jax.errors import InputError, near_matches
from gpmro_jax.spaces.factor import Factor, spelled
from gpmro_jax.spaces.parsing import FORM, Parsed
from gpmro_jax.spaces.values import is_number

Rows = Shaped[np.ndarray, "p d"]
"""The user's own values, as objects, with a column for each factor."""
Values = Shaped[np.ndarray, " p"]
"""Numbers are floats, the results of comparisons are booleans, and labels are objects."""
_ARITHMETIC: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_OF_ONE: dict[str, Any] = {"abs": np.abs, "sqrt": np.sqrt, "log": np.log, "exp": np.exp}
_OF_SEVERAL: dict[str, Any] = {"min": np.min, "max": np.max, "count": np.count_nonzero}


class Rule(NamedTuple):
    text: str
    parsed: Parsed
    factors: Sequence[Factor]

    @property
    def columns(self) -> list[int]:
        names = (node.id for node in ast.walk(self.parsed.tree) if isinstance(node, ast.Name))
        return sorted({int(name[1:]) for name in names if name[0] == "x"})

    def landmarks(self, place: int) -> list[float]:
        """The settings of an Interval that a rule may hang on, and that chance would never hit."""
        span, trees = self.factors[place].interval, ast.walk(self.parsed.tree)
        assert span is not None
        numbers = [node.value for node in trees if isinstance(node, ast.Constant)]
        inside = np.array([0, span.low, *(own for own in numbers if isinstance(own, float))])
        inside = inside[(span.low <= inside) & (inside <= span.high)]
        return sorted(set(span.settings(inside)))

    def holds(self, rows: Rows) -> Bool[np.ndarray, " p"]:
        """A comparison with something undefined, such as 0 / 0, is false."""
        with np.errstate(all="ignore"):
            return _truth(self._value(self.parsed.tree, rows))

    def checked(self) -> "Rule":
        if not self.columns:
            raise InputError(f"It needs a column. {FORM}")
        self.holds(np.empty((0, len(self.factors)), object))
        return self

    def _value(self, node: ast.expr, rows: Rows) -> Values:
        match node:
            case ast.Constant(value=float(constant) | bool(constant)):
                return np.full(len(rows), constant)
            case ast.Name(id=name) if name[0] == "x":
                return _column(self.factors[int(name[1:])], rows[:, int(name[1:])])
            case ast.Name(id=name) if name[0] == "s" and name[1:].isdigit():
                return np.full(len(rows), self.parsed.labels[int(name[1:])], object)
            case ast.UnaryOp(op=ast.Not()):
                return ~_truth(self._value(node.operand, rows))
            case ast.UnaryOp(op=ast.UAdd() | ast.USub()):
                sign = -1 if isinstance(node.op, ast.USub) else 1
                return sign * _numbers(self._value(node.operand, rows))
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                left, right = self._value(node.left, rows), self._value(node.right, rows)
                return _ARITHMETIC[type(node.op)](_numbers(left), _numbers(right))
            case ast.BoolOp():
                join = np.logical_and if isinstance(node.op, ast.And) else np.logical_or
                return functools.reduce(
                    join, (_truth(self._value(own, rows)) for own in node.values)
                )
            case ast.Compare():
                pairs = zip(
                    node.ops, itertools.pairwise([node.left, *node.comparators]), strict=True
                )
                return np.all([self._compared(sign, *sides, rows) for sign, sides in pairs], 0)
            case ast.Call(func=ast.Name(id=name), args=[one], keywords=[]) if name in _OF_ONE:
                return _OF_ONE[name](_numbers(self._value(one, rows)))
            case ast.Call(func=ast.Name(id=name), args=[_, *_], keywords=[]) if name in _OF_SEVERAL:
                parts = [_numbers(self._value(own, rows)) for own in node.args]
                return _OF_SEVERAL[name](parts, axis=0).astype(float)
        raise InputError(FORM)

    def _compared(self, sign: ast.cmpop, left: ast.expr, right: ast.expr, rows: Rows) -> Values:
        if isinstance(sign, ast.In | ast.NotIn):
            if not (isinstance(right, ast.List | ast.Tuple) and right.elts):
                raise InputError("After `in` comes a list, as in \"solvent in ['water', 'THF']\".")
            is_among = np.any([self._compared(ast.Eq(), left, own, rows) for own in right.elts], 0)
            return is_among if isinstance(sign, ast.In) else ~is_among
        first, second = self._value(left, rows), self._value(right, rows)
        if object in (first.dtype, second.dtype) and isinstance(sign, ast.Eq | ast.NotEq):
            self._check_label(left, right)
            self._check_label(right, left)
            is_same = np.array(list(map(_is_same, first, second)), bool)
            return is_same if isinstance(sign, ast.Eq) else ~is_same
        first, second = _numbers(first), _numbers(second)
        is_same = np.isclose(first, second, 1e-10, 1e-14)  # So that 0.1 + 0.2 is 0.3.
        return {
            ast.Eq: is_same,
            ast.NotEq: ~is_same,
            ast.LtE: (first < second) | is_same,
            ast.GtE: (first > second) | is_same,
            ast.Lt: (first < second) & ~is_same,
            ast.Gt: (first > second) & ~is_same,
        }[type(sign)]

    def _check_label(self, column: ast.expr, label: ast.expr) -> None:
        """A misspelt label would make the rule hold, or fail, for every decision."""
        match column, label:
            case ast.Name(id=name), ast.Name(id=quoted) if name[0] == "x" and quoted[0] == "s":
                levels, text = (
                    self.factors[int(name[1:])].levels,
                    self.parsed.labels[int(quoted[1:])],
                )
                if not any(_is_same(level, text) for level in levels):
                    offer = near_matches(text, map(spelled, levels[:5000]))
                    raise InputError(f"That column has no level {text!r:.60}. {offer}")


def _column(factor: Factor, values: Values) -> Values:
    if all(map(is_number, factor.levels)):
        return np.array([own if is_number(own) else np.nan for own in values], float)
    return values.astype(bool) if all(type(own) is bool for own in factor.levels) else values


def _is_same(first: Any, second: Any) -> bool:
    is_text = isinstance(first, str) or isinstance(second, str)
    return str(first) == str(second) if is_text else bool(first == second)


def _numbers(values: Values) -> Values:
    if values.dtype == object:
        raise InputError("A column holds labels, not numbers. Compare labels with =, != or `in`.")
    return values.astype(float)


def _truth(values: Values) -> Values:
    if values.dtype != bool:
        raise InputError(f"It compares nothing. {FORM}")
    return values


def met_by(rules: Sequence[Rule], rows: Rows) -> Bool[np.ndarray, "p rules"]:
    return np.array([rule.holds(rows) for rule in rules], bool).reshape(len(rules), len(rows)).T


def refuse_unmet(
    rules: Sequence[Rule], met: Bool[np.ndarray, "p rules"], is_sample: bool
) -> InputError:
    """Names a smallest set of rules that none of some decisions meets, by the deletion filter."""
    needed = list(range(len(rules)))
    for place in range(len(rules)):
        rest = [other for other in needed if other != place]
        needed = rest if rest and not met[:, rest].all(1).any() else needed
    texts = " and ".join(f"{rules[place].text!r:.100}" for place in needed)
    texts = f"{texts} at once" if len(needed) > 1 else f"the constraint {texts}"
    if not is_sample:
        return InputError(f"No decision meets {texts}. Change that, or give more levels.")
    return InputError(
        f"Of {len(met):,} decisions spread over the ranges, none meets {texts}, so that region is "
        "empty or too small to search. Narrow the ranges to it, or loosen the rule. For an "
        "equality that is not linear, leave one column out and compute it from the others."
    )
