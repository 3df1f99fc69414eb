"""The decisions that meet linear constraints: listing them, and moving points in among them."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from gpmro_jax.spaces import forms
from gpmro_jax.spaces.constraints import Constraint
from gpmro_jax.spaces.factor import Factor

Points = Float[np.ndarray, "p d"]
"""Decisions in the user's units. A column that no constraint names may hold anything finite."""
_PROJECTION_SWEEPS = 60
_WALK_STEPS_PER_COLUMN = 3


class Region:
    def __init__(self, constraints: Sequence[Constraint], factors: Sequence[Factor]) -> None:
        self.constraints, self._factors = constraints, factors
        self._weights = np.array([c.weights for c in constraints]).reshape(-1, len(factors))
        self._limits = np.array([(c.low, c.high) for c in constraints]).reshape(-1, 2)
        self.columns: list[int] = np.flatnonzero(self._weights.any(0)).tolist()
        """The places of the factors that some constraint names."""

    @cached_property
    def ends(self) -> Float[np.ndarray, "2 d"]:
        """Each column's least and greatest value."""
        ends = np.zeros((2, len(self._factors)))
        for place in self.columns:
            ends[:, place] = min(self._factors[place].levels), max(self._factors[place].levels)
        return ends

    def holds(self, points: Points) -> Bool[np.ndarray, " p"]:
        met = np.ones(len(points), bool)
        for constraint in self.constraints:
            met &= constraint.holds(points)
        return met

    def combinations(self, choices: Sequence[Points], most: int) -> Int[np.ndarray, "p c"]:
        """Each way to take one row of every choice, so that their sum meets the constraints.

        A partial sum is dropped as soon as the remaining choices cannot bring it within limits,
        so the whole product is never built.
        """
        terms = [choice @ self._weights.T for choice in choices]
        slack = 1e-10 * sum(np.abs(term).max(0) for term in terms)
        taken, sums = np.zeros((1, 0), np.int32), np.zeros((1, len(self._weights)))
        for step, term in enumerate(terms):
            low = self._limits[:, 0] - slack - sum(rest.max(0) for rest in terms[step + 1 :])
            high = self._limits[:, 1] + slack - sum(rest.min(0) for rest in terms[step + 1 :])
            kept, chunk = [np.zeros((0, 2), int)], max(forms.MOST_CELLS // term.size, 1)
            for start in range(0, len(sums), chunk):
                totals = sums[start : start + chunk, None] + term
                pairs = np.argwhere(((low <= totals) & (totals <= high)).all(-1))
                kept.append(pairs + np.array([start, 0]))
                room = most if step == len(terms) - 1 else forms.MOST_CELLS
                if sum(map(len, kept)) > room:
                    forms.check_count(room + 1, most, "decisions", is_exact=False)
            old, new = np.concatenate(kept).T
            taken, sums = np.c_[taken[old], new.astype(np.int32)], sums[old] + term[new]
        return taken

    def projected(self, points: Points, lows: Points, highs: Points) -> Points:
        """Close to the nearest points that meet the constraints, by Hildreth's method (1957)."""
        scale = np.ptp(self.ends, axis=0) ** 2 * (highs > lows)
        free, prices = points.copy(), np.zeros((len(self._weights), len(points)))
        for _ in range(_PROJECTION_SWEEPS):
            before = prices.copy()
            for weights, (low, high), price in zip(
                self._weights, self._limits, prices, strict=True
            ):
                size = scale @ weights**2
                wanted = np.clip(free, lows, highs) @ weights + price * size
                new = (wanted - np.clip(wanted, low, high)) / np.where(size > 0, size, np.inf)
                free -= (new - price)[:, None] * scale * weights
                price[:] = new
            if np.allclose(before, prices, rtol=1e-5, atol=0):
                break
        return np.clip(free, lows, highs)

    def stirred(
        self, points: Points, lows: Points, highs: Points, rng: np.random.Generator
    ) -> Points:
        """Points moved off the boundary and spread over the region, by hit-and-run (Smith, 1984).

        Each direction changes one column, and those that the equalities then force to follow.
        """
        movable = [place for place in self.columns if (highs > lows)[:, place].any()]
        is_open = self._limits[:, 0] < self._limits[:, 1]
        faces = np.r_[self._weights[is_open], np.eye(points.shape[1])]
        floors, ceilings = (
            np.c_[np.tile(self._limits[is_open, side], (len(points), 1)), own]
            for side, own in enumerate((lows, highs))
        )
        for _ in range(_WALK_STEPS_PER_COLUMN * len(movable)):
            order = rng.permutation(movable).tolist()
            rows, pivots = self._reduced(order)
            if not (others := [place for place in order if place not in pivots]):
                break
            direction = np.zeros(points.shape[1])
            direction[others[0]], direction[pivots] = 1, -rows[: len(pivots), others[0]]
            rates = faces @ direction
            met = np.abs(rates) > 1e-12
            rooms = (np.stack([floors, ceilings]) - points @ faces.T)[..., met] / rates[met]
            back, forth = rooms.min(0).max(1), rooms.max(0).min(1)
            steps = np.where(back < forth, back + rng.random(len(points)) * (forth - back), 0)
            points = points + steps[:, None] * direction
        return points

    def rounded(self, points: Points, lows: Points, highs: Points) -> Points:
        """Nearby points that can be set and meet the constraints. A row is NaN if none was found.

        Columns are fixed one by one, the coarsest first, each within the room that the later ones
        can still make up for. So the last part of a mixture takes up the rounding of the others.
        """
        points, lows, highs = points.copy(), lows.copy(), highs.copy()
        is_held = (lows == highs).all(0)
        order = sorted((p for p in self.columns if not is_held[p]), key=self._coarseness)
        weights, limits = self._implied(order)
        for place in reversed(order):
            low, high, own = lows[:, place].copy(), highs[:, place].copy(), weights[:, place]
            lows[:, place] = highs[:, place] = 0
            up, down = np.maximum(weights[own != 0], 0).T, np.minimum(weights[own != 0], 0).T
            rests = np.stack([highs @ up + lows @ down, lows @ up + highs @ down])
            rooms = (limits[own != 0].T[:, None] - rests) / own[own != 0]
            rooms = np.where(own[own != 0] > 0, rooms, rooms[::-1])
            low, high = np.maximum(low, rooms[0].max(1)), np.minimum(high, rooms[1].min(1))
            points[:, place] = self._factors[place].nearest(points[:, place], low, high)
            lows[:, place] = highs[:, place] = points[:, place]
        return np.where(self.holds(points)[:, None], points, np.nan)

    def _coarseness(self, place: int) -> float:
        factor = self._factors[place]
        if factor.interval is None:
            return float(np.ptp(self.ends[:, place]) / len(factor.levels))
        return factor.interval.spacing or 0.0

    def _reduced(self, order: Sequence[int]) -> tuple[Float[np.ndarray, "e d+1"], list[int]]:
        """The equalities and their right sides in reduced row echelon form, and the pivots."""
        is_equality = self._limits[:, 0] == self._limits[:, 1]
        rows, pivots = np.c_[self._weights, self._limits[:, 0]][is_equality], list[int]()
        for place in order:
            done = len(pivots)
            if done < len(rows) and np.abs(rows[done:, place]).max() > 0:
                best = done + np.abs(rows[done:, place]).argmax()
                rows[[done, best]] = rows[[best, done]]
                pivot = rows[done] / rows[done, place]
                rows = _difference(rows, np.outer(rows[:, place], pivot))
                rows[done] = pivot
                pivots.append(place)
        return rows, pivots

    def _implied(self, order: Sequence[int]) -> tuple[Points, Float[np.ndarray, "p 2"]]:
        """The constraints, and those that follow when each equality is solved for one column."""
        rows, pivots = self._reduced(order)
        through = self._weights[:, pivots] @ rows[: len(pivots)]
        weights = np.r_[self._weights, rows[:, :-1], _difference(self._weights, through[:, :-1])]
        return weights, np.r_[self._limits, rows[:, [-1, -1]], self._limits - through[:, -1:]]


def _difference(first: Points, second: Points) -> Points:
    """With 0 where the two cancel but for rounding."""
    return np.where(np.isclose(first, second, rtol=1e-12, atol=0), 0, first - second)
