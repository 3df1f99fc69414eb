"""Costs over a box of decisions and a box of conditions, and their true worst cases.

It needs only NumPy and SciPy, so that each peer can run in an environment of its own.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import differential_evolution

_STEP, _DOUBLINGS = 0.02, 9
"""A response lasts 2⁹ steps of 0.02 s."""
_EFFORT = 5e-4


class Span(NamedTuple):
    low: float
    high: float
    log: bool = False


Box = dict[str, Span]


def at_shares(box: Box, shares: np.ndarray) -> np.ndarray:
    columns = [
        low * (high / low) ** share if log else low + (high - low) * share
        for (low, high, log), share in zip(box.values(), np.moveaxis(shares, -1, 0), strict=True)
    ]
    return np.stack(columns, -1)


def lattice(box: Box, side: int) -> np.ndarray:
    return at_shares(box, np.array([*itertools.product(np.linspace(0, 1, side), repeat=len(box))]))


class Case(NamedTuple):
    decisions: Box
    conditions: Box
    """For a tolerance problem, the offsets of the first decisions."""
    cost: Callable[[np.ndarray, np.ndarray], np.ndarray]
    """Of rows of decisions and of conditions, which broadcast."""
    budget: int
    is_perturbed: bool = False
    growth: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    """The closed loop's largest rate of growth. It diverges if that is above 0."""

    @property
    def dense(self) -> np.ndarray:
        return lattice(self.conditions, {1: 201, 2: 61, 3: 15}.get(len(self.conditions), 7))

    def worst(self, x: np.ndarray) -> float:
        return float(self.cost(x, self.dense).max())

    def diverges(self, x: np.ndarray) -> bool:
        return self.growth is not None and bool(self.growth(x, self.dense).max() > 0)

    def optimum(self) -> tuple[float, np.ndarray]:
        """Differential evolution against the worst conditions so far, until there is no worse."""
        active, best = lattice(self.conditions, 2), (np.inf, np.zeros(0))
        fewest = 60 if self.is_perturbed else 3  # Those are cheap, and have several basins.
        for seed in range(fewest + 5):

            def worst(shares: np.ndarray, active: np.ndarray = active) -> np.ndarray:
                return self.cost(at_shares(self.decisions, shares.T)[:, None], active).max(1)

            found = differential_evolution(
                worst,
                [(0, 1)] * len(self.decisions),
                strategy="rand1bin",
                tol=1e-4,
                polish=False,
                updating="deferred",
                vectorized=True,
                rng=seed,
            )
            x = at_shares(self.decisions, found.x)
            costs = self.cost(x, self.dense)
            best = min(best, (float(costs.max()), x), key=lambda pair: pair[0])
            active = np.unique(np.r_[active, self.dense[[costs.argmax()]]], axis=0)
            if seed >= fewest - 1 and costs.max() <= found.fun + 1e-4 * abs(found.fun):
                break
        return best


class _Loop(NamedTuple):
    dynamics: np.ndarray
    """Position, speed, integral, filter, two states of delay, reference, sine and cosine."""
    error: np.ndarray
    force: np.ndarray


def _loop(gains: dict[str, np.ndarray], plant: dict[str, np.ndarray]) -> _Loop:
    """A mass on a spring under PID control, with the delay as a Padé approximant of order 2."""
    given = {"weight": 1.0, "friction": 0.3, "pulsation": 1.0, "shaking": 0.0} | gains | plant
    own = dict(
        zip(given, (a[..., None] for a in np.broadcast_arrays(*given.values())), strict=True)
    )
    position, speed, integral, lagged, first, second, reference, sine, cosine = np.eye(9)
    rate, zero = (position - lagged) / own["filter"], 0 * own["kp"]
    force = own["kp"] * (own["weight"] * reference - position) + own["ki"] * integral
    force = force - own["kd"] * rate
    pushes = force - second + own["shaking"] * sine - position - own["friction"] * speed
    rows = [
        speed + zero,
        pushes / own["mass"],
        reference - position + zero,
        rate,
        second / own["delay"],
        (12 * (force - first) - 6 * second) / own["delay"],
        0 * reference + zero,
        own["pulsation"] * cosine,
        -own["pulsation"] * sine,
    ]
    return _Loop(np.stack(rows, -2), reference - position, force)


def _named(names: tuple[Box, Box], x: np.ndarray, theta: np.ndarray) -> _Loop:
    gains, plant = (
        dict(zip(box, np.moveaxis(rows, -1, 0), strict=True))
        for box, rows in zip(names, (x, theta), strict=True)
    )
    return _loop(gains, plant | ({"shaking": np.array(4.0)} if "pulsation" in plant else {}))


def _response_cost(names: tuple[Box, Box], x: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """The root of the mean squared error after a step, with a charge for the force."""
    loop, one = _named(names, x, theta), np.eye(9)
    advance = np.linalg.solve(one - loop.dynamics * _STEP / 2, one + loop.dynamics * _STEP / 2)
    total = (
        np.outer(loop.error, loop.error)
        + _EFFORT * loop.force[..., None] * loop.force[..., None, :]
    )
    with np.errstate(all="ignore"):
        for _ in range(_DOUBLINGS):
            total = total + advance.swapaxes(-1, -2) @ total @ advance
            advance = advance @ advance
        start = one[6] + one[8]
        return np.fmin(np.sqrt(np.abs(total @ start @ start) / 2**_DOUBLINGS), 1e12)


def _growth(names: tuple[Box, Box], x: np.ndarray, theta: np.ndarray) -> np.ndarray:
    return np.linalg.eigvals(_named(names, x, theta).dynamics[..., :6, :6]).real.max(-1)


def _controller(gains: Box, plant: Box) -> Case:
    names = gains, plant
    return Case(*names, partial(_response_cost, names), 150, growth=partial(_growth, names))


def _perturbed(
    cost: Callable[[np.ndarray], np.ndarray],
    spans: list[Span],
    tolerances: list[float],
    budget: int,
) -> Case:
    def moved(x: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        widths = [(0, 0)] * (offsets.ndim - 1) + [(0, len(spans) - len(tolerances))]
        return cost(x + np.pad(offsets, widths))

    offsets = {name: Span(-own, own) for name, own in zip("abcdef", tolerances, strict=False)}
    return Case(dict(zip("abcdef", spans, strict=False)), offsets, moved, budget, True)


def _polynomial(z: np.ndarray) -> np.ndarray:
    """That of Bertsimas, Nohadani and Teo (2010)."""
    x, y = np.moveaxis(z, -1, 0)
    in_x = np.polyval([2, -12.2, 21.2, -6.4, -4.7, 6.2, 0], x)
    in_y = np.polyval([1, -11, 43.3, -74.8, 56.9, -10, 0], y)
    return in_x + in_y - x * y * (4.1 + 0.1 * x * y - 0.4 * y - 0.4 * x)


def _two_wells(z: np.ndarray) -> np.ndarray:
    """The deeper well is too narrow for the tolerance."""
    narrow = np.exp(-((z - [0.25, 0.3, 0.7]) ** 2).sum(-1) / 0.03)
    return 1.5 - 1.2 * narrow - 0.9 * np.exp(-((z - [0.7, 0.65, 0.3]) ** 2).sum(-1) / 0.25)


def _valley(z: np.ndarray) -> np.ndarray:
    """Six coupled settings. The cost rises steeply on one side of each, so the best is set back."""
    off = z - [0.6, 0.4, 0.55, 0.45, 0.6, 0.35]
    off = off + 0.4 * np.roll(off, 1, -1)
    return 1 + (np.exp(3 * off) - 3 * off - 1).sum(-1)


_PID = {
    "kp": Span(0.5, 40, True),
    "ki": Span(0.1, 30, True),
    "kd": Span(0.2, 15, True),
    "filter": Span(0.01, 0.3, True),
}
_PLANT = {"mass": Span(0.5, 2), "delay": Span(0.01, 0.12)}
CASES = {
    "step": _controller(_PID | {"weight": Span(0, 1)}, _PLANT | {"friction": Span(0.1, 1)}),
    "swayed": _controller(_PID, _PLANT | {"pulsation": Span(0.5, 4, True)}),
    "shaken": _controller(_PID, _PLANT | {"pulsation": Span(0.5, 12, True)}),
    "polynomial": _perturbed(_polynomial, [Span(-0.95, 3.2), Span(-0.45, 4.4)], [0.35] * 2, 60),
    "two-wells": _perturbed(_two_wells, [Span(0, 1)] * 3, [0.1] * 3, 70),
    "valley": _perturbed(_valley, [Span(0, 1)] * 6, [0.1] * 4, 100),
}
