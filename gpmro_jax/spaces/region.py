"""Which decisions meet the constraints. Linear ones are judged to the precision of the levels."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.spaces import forms, precision
from gpmro_jax.spaces.constraints import Constraint
from gpmro_jax.spaces.factor import Factor
from gpmro_jax.spaces.rules import Rule, met_by

Points = Float[np.ndarray, "p d"]
"""Decisions in the user's units. A column that no constraint names may hold anything finite."""
Places = Int[np.ndarray, "p k"]
"""For each entry, the places of its values among the levels of some factors."""
Listed = tuple[range, Places]
"""Some columns, and the rows that were listed for them."""


class Region:
    """A constraint whose columns all lie in one of `lists` forgives the rounding of its rows."""

    def __init__(
        self,
        constraints: Sequence[Constraint],
        factors: Sequence[Factor],
        lists: Sequence[Listed] = (),
        rules: Sequence[Rule] = (),
    ) -> None:
        self.rules = rules
        """The constraints that are not linear. All methods but `obeys` leave them out."""
        self.constraints, self.factors, self._lists = constraints, factors, lists
        self.weights = np.array([c.weights for c in constraints]).reshape(-1, len(factors))
        self.limits = np.array([(c.low, c.high) for c in constraints]).reshape(-1, 2)
        self.columns: list[int] = np.flatnonzero(self.weights.any(0)).tolist()
        """The places of the factors that some constraint names."""
        self.logs = [p for p in self.columns if (span := factors[p].interval) and span.log]
        """Those of them that are on a log scale."""
        self.level_errors = {
            place: precision.LevelErrors(factors[place], self._fewest_rounded_digits(place))
            for place in self.columns
        }
        self._is_of_a_list = np.array(list(map(self._has_a_list, constraints)), bool)

    @cached_property
    def ends(self) -> Float[np.ndarray, "2 d"]:
        """Each column's least and greatest value."""
        ends = np.zeros((2, len(self.factors)))
        for place in self.columns:
            ends[:, place] = min(self.factors[place].levels), max(self.factors[place].levels)
        return ends

    def under(self, constraints: Sequence[Constraint]) -> "Region":
        return Region(constraints, self.factors, self._lists)

    def obeys(self, places: Places) -> Bool[np.ndarray, "p rules"]:
        """Which rules the entries at these places among the levels meet."""
        rows = np.empty(places.shape, object)
        for column in {column for rule in self.rules for column in rule.columns}:
            levels = self.factors[column].levels
            rows[:, column] = np.fromiter(levels, object, len(levels))[places[:, column]]
        return met_by(self.rules, rows)

    def points(self, columns: range, places: Places) -> Points:
        """The numbers at these places among the levels of some columns, and 0 in the others."""
        points = np.zeros((len(places), len(self.factors)))
        for column, own in zip(columns, places.T, strict=True):
            if column in self.columns:
                points[:, column] = np.array(self.factors[column].levels, float)[own]
        return points

    def errors(self, points: Points) -> Points:
        """How far each level may lie from the number that was meant."""
        errors = np.zeros(points.shape)
        for place, own in self.level_errors.items():
            errors[:, place] = own.at(points[:, place])
        return errors

    def holds(self, points: Points, as_run: bool = False) -> Bool[np.ndarray, " p"]:
        return np.asarray(self.met(points, as_run).all(1))

    def met(self, points: Points, as_run: bool = False) -> Bool[np.ndarray, "p c"]:
        """Which constraints each point meets. With `as_run`, any row may have been rounded."""
        met, errors = np.zeros((len(points), len(self.constraints)), bool), self.errors(points)
        for index, constraint in enumerate(self.constraints):
            met[:, index] = constraint.holds(points, errors)
            if (as_run or self._is_of_a_list[index]) and (missed := ~met[:, index]).any():
                rows = points[missed] * (constraint.weights != 0)
                rounding = precision.row_errors(rows, is_limit=constraint.low < constraint.high)
                met[missed, index] = constraint.holds(rows, np.maximum(errors[missed], rounding))
        return met

    def combinations(self, choices: Sequence[Listed], most: int) -> Int[np.ndarray, "p c"]:
        """Each way to take one row of every choice, so that together they meet the constraints.

        A partial sum is dropped as soon as the remaining choices cannot bring it within limits,
        so the whole product is never built.
        """
        usable, terms = zip(*map(self._terms, choices), strict=True)
        taken = np.zeros((1, 0), np.int32)
        if not all(map(len, usable)):
            return taken[:0]
        ceilings = np.where(self._is_of_a_list[:, None], np.inf, self.limits * [-1, 1]).T.ravel()
        ceilings += 1e-10 * sum(np.abs(term).max(0) for term in terms)
        sums = np.zeros((1, len(ceilings)))
        for step, term in enumerate(terms):
            ceiling = ceilings - sum(rest.min(0) for rest in terms[step + 1 :])
            kept, chunk = [np.zeros((0, 2), int)], max(forms.MOST_CELLS // term.size, 1)
            for start in range(0, len(sums), chunk):
                totals = sums[start : start + chunk, None] + term
                pairs = np.argwhere((totals <= ceiling).all(-1))
                kept.append(pairs + np.array([start, 0]))
                room = most if step == len(terms) - 1 else forms.MOST_CELLS
                if sum(map(len, kept)) > room:
                    forms.check_count(room + 1, most, "decisions", is_exact=False)
            old, new = np.concatenate(kept).T
            taken, sums = np.c_[taken[old], usable[step][new]], sums[old] + term[new]
        return taken

    def _terms(self, choice: Listed) -> tuple[Int[np.ndarray, " q"], Float[np.ndarray, "q 2*c"]]:
        """The rows that meet their own list's constraints, and the least that each adds to a sum.

        Every sum stands twice, first negated, so that both of its limits are ceilings.
        """
        columns, points = list(choice[0]), self.points(*choice)
        is_own = self._is_of_a_list & self.weights[:, columns].any(1)
        usable = np.flatnonzero(self.met(points)[:, is_own].all(1)).astype(np.int32)
        sums = points[usable] @ self.weights.T
        slack = self.errors(points[usable])[:, columns] @ np.abs(self.weights[:, columns]).T
        return usable, np.c_[-sums - slack, sums - slack]

    def _fewest_rounded_digits(self, place: int) -> float:
        """Beside an Interval, which can make up the difference, no level counts as rounded."""
        is_named = self.weights[:, place] != 0
        partners = np.flatnonzero(self.weights[is_named].any(0)).tolist()
        if any(self.factors[partner].interval for partner in partners):
            return math.inf
        lows, highs = self.limits[is_named].T
        return 3 if (lows < highs).any() else 2

    def _has_a_list(self, constraint: Constraint) -> bool:
        named = np.flatnonzero(constraint.weights)
        return len(named) > 1 and any(
            named[0] in columns
            and named[-1] in columns
            and not precision.is_grid(places[:, named - columns.start])
            for columns, places in self._lists
        )
